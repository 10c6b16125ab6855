package h1

import (
	"cmp"

	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// narrowing remembers the first value that does not fit the wire. Cutting one
// short would send the request to another device or object.
type narrowing struct{ err error }

func (n *narrowing) fail(err error) { n.err = cmp.Or(n.err, err) }

func fit[T uint8 | uint16](n *narrowing, what string, value uint32) T {
	if value != uint32(T(value)) {
		n.fail(fault.New(fault.Invalid, "the %s %d is too great for H1, which ends at %d", what, value, ^T(0)))
	}
	return T(value)
}

func (n *narrowing) node(id uint32) uint8 {
	if id < h1wire.FirstNode {
		n.fail(fault.New(fault.Invalid, "the request needs a node id of at least %d, not %d", h1wire.FirstNode, id))
	}
	return fit[uint8](n, "node id", id)
}
