package ffassign

import (
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Goal is the tag and address that a device is to have.
type Goal struct {
	ID string
	// Tag is empty to keep the device's.
	Tag string
	// Address is 0 to keep the device's, or to pick a free one if it has none.
	Address uint8
	// Reserved addresses are never picked.
	Reserved []uint8
	// Clear asks for no tag and a default address, whatever Tag and Address say.
	Clear bool
}

// ParseGoal checks what a user wrote, without the bus.
func ParseGoal(id, tag, address string, reserved []string) (Goal, error) {
	goal := Goal{ID: id, Tag: strings.TrimRight(tag, " ")}
	if len(goal.Tag) > ffod.TagSize || strings.ContainsFunc(tag, func(r rune) bool { return r < ' ' || r > '~' }) {
		return Goal{}, fault.New(fault.Invalid, "the tag %q must be at most %d printable ASCII characters", tag, ffod.TagSize)
	}
	if address != "" {
		var err error
		if goal.Address, err = ParseAddress(address); err != nil {
			return Goal{}, err
		}
		if goal.Address < firstAddress || goal.Address > lastAddress {
			return Goal{}, fault.New(fault.Invalid, "the address %s is outside %s to %s, which a device can be given",
				address, FormatAddress(firstAddress), FormatAddress(lastAddress))
		}
	}
	for _, text := range reserved {
		// An address of another bus's form reserves nothing here.
		if address, err := ParseAddress(text); err == nil {
			goal.Reserved = append(goal.Reserved, address)
		}
	}
	return goal, nil
}

// pickOrder puts last the addresses that link masters are often set not to probe.
var pickOrder = [][2]uint8{{0x20, 0x24}, {0x15, 0x1F}, {0xDF, lastAddress}, {0x25, 0xDE}}

// settle fills in what the goal leaves open, and refuses one that cannot be reached.
func (g *Goal) settle(device Node, nodes []Node) error {
	if g.Clear {
		g.Tag, g.Address = "", 0
		return roomToWait(device, nodes)
	}
	if g.Tag == "" {
		g.Tag = device.Tag
	}
	if g.Address == 0 && !device.Unassigned() {
		g.Address = device.Address
	}
	if g.Address == 0 {
		g.Address = g.freeAddress(nodes)
	}
	switch {
	case g.Tag == "":
		return fault.New(fault.Invalid, "%s has no tag, and needs one before it can have an address", device)
	case g.Address == 0:
		return fault.New(fault.Conflict, "no address is free for %s", device)
	case g.reachedBy(device):
		return nil
	}
	return g.obstacle(device, nodes)
}

func (g *Goal) reachedBy(device Node) bool {
	return device.Tag == g.Tag && (device.Address == g.Address || g.Clear && device.Unassigned())
}

func (g *Goal) obstacle(device Node, nodes []Node) error {
	for _, other := range nodes {
		switch {
		case other.Address == device.Address:
		case other.Address == g.Address && other.Err != nil:
			return fault.New(fault.Conflict, "the address %s is in use by a node that does not answer", FormatAddress(g.Address))
		case other.Address == g.Address:
			return fault.New(fault.Conflict, "the address %s is in use by %s", FormatAddress(g.Address), other)
		case other.Tag == g.Tag:
			return fault.New(fault.Conflict, "the tag %s is in use by %s at %s", g.Tag, other.ID, FormatAddress(other.Address))
		}
	}
	return roomToWait(device, nodes)
}

// roomToWait refuses to send a device to a default address when none is free.
func roomToWait(device Node, nodes []Node) error {
	waiting := 0
	for _, other := range nodes {
		if other.Unassigned() {
			waiting++
		}
	}
	if !device.Unassigned() && waiting >= DefaultAddresses {
		return fault.New(fault.Conflict, "every default address is in use, so %s would drop off the link: assign or remove a waiting device first", device)
	}
	return nil
}

func (g *Goal) freeAddress(nodes []Node) uint8 {
	for _, span := range pickOrder {
		for address := span[0]; address <= span[1]; address++ {
			used := slices.ContainsFunc(nodes, func(n Node) bool { return n.Address == address })
			if !used && !slices.Contains(g.Reserved, address) {
				return address
			}
		}
	}
	return 0
}
