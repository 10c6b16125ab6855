package dtm

import (
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// The types of package item that every DTM needs.
type (
	// Item describes one parameter.
	Item = item.Item
	// Value is a parameter's value.
	Value = item.Value
	// Setting is a value for an item.
	Setting = item.Setting
	// Reading is the result of reading one item.
	Reading = item.Reading
)

// Errorf returns an error whose kind reaches the user's program. See package fault.
func Errorf(kind fault.Kind, format string, args ...any) error {
	return fault.New(kind, format, args...)
}
