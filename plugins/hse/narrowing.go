package hse

import (
	"math"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// narrowing fits a request's values to the wire, and remembers the first that
// does not fit. Cutting one short would send the request to another device or object.
type narrowing struct{ err error }

func (n *narrowing) fail(format string, args ...any) {
	if n.err == nil {
		n.err = fault.New(fault.Invalid, format, args...)
	}
}

func (n *narrowing) u8(what string, value uint32) uint8 {
	if value > math.MaxUint8 {
		n.fail("the %s %d does not fit 8 bits", what, value)
	}
	return uint8(value)
}

func (n *narrowing) u16(what string, value uint32) uint16 {
	if value > math.MaxUint16 {
		n.fail("the %s %d does not fit 16 bits", what, value)
	}
	return uint16(value)
}

// address has a 16-bit selector, unless it names an H1 node.
func (n *narrowing) address(a *fftypes.DataLinkAddress) hsewire.Address {
	link := n.u16("link id", a.GetLinkId())
	if link == 0 || a.GetNodeId() == 0 {
		return hsewire.LinkAddress(link) | hsewire.Address(n.u16("selector", a.GetSelector()))
	}
	return hsewire.NodeAddress(link, n.u8("node id", a.GetNodeId()), n.u8("selector", a.GetSelector()))
}

// smAddress needs no selector.
func (n *narrowing) smAddress(a *fftypes.DataLinkAddress) hsewire.Address {
	address := n.address(a)
	if address.Link() != 0 && a.GetNodeId() != 0 && a.GetSelector() == 0 {
		address |= hsewire.SelectorSM
	}
	return address
}
