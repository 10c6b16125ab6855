package topology

import (
	"strings"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// ValueIn returns an item's value in a data set: its default, under whatever is stored for it or its members.
func ValueIn(values []item.Setting, it item.Item) item.Value {
	value := it.Default
	for _, setting := range values {
		for _, leaf := range setting.Leaves() {
			if leaf.Item == it.ID {
				value = leaf.Value
			} else if member, ok := strings.CutPrefix(leaf.Item, it.ID+"."); ok {
				value = value.With(member, leaf.Value)
			}
		}
	}
	return value
}
