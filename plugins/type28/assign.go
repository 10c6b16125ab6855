package type28

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/internal/text/numeral"
	"github.com/fdtframe/fdtframe/plugins/type28/internal/manager"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func parseNode(text string) (uint8, error) {
	node, ok := numeral.Uint(strings.TrimSpace(text), 8)
	if !ok || !wire.IsTerminal(node) {
		return 0, fault.New(fault.Invalid, "address %q is not a NodeID from %d to %d", text, wire.FirstNode, wire.LastNode)
	}
	return uint8(node), nil
}

// Assign finds the node by its MAC address, and changes what differs.
func (b *bus) Assign(ctx context.Context, a dtm.Assignment) (identity dtm.Identity, err error) {
	var id uint8
	if a.Address != "" {
		if id, err = parseNode(a.Address); err != nil {
			return identity, err
		}
		identity.Address = strconv.Itoa(int(id))
	}
	if identity.Tag = a.Tag; a.Tag != "" {
		if err := wire.CheckTag(a.Tag); err != nil {
			return identity, fault.New(fault.Invalid, "%w", err)
		}
	}
	if a.Check {
		return identity, nil
	}
	b.assigning.Lock()
	defer b.assigning.Unlock()
	target, err := b.find(ctx, a.Device.Serial, id)
	if err == nil {
		identity, err = b.identify(ctx, target)
	}
	if err == nil && a.Tag != "" && a.Tag != identity.Tag {
		err = b.writeTag(ctx, target, a.Tag)
	}
	if err == nil && id != 0 && id != target.Node {
		err = b.manager.Renumber(ctx, target, id)
		target.Node = id
	}
	if err != nil {
		return identity, err
	}
	return b.identify(ctx, target)
}

// find also makes sure that the wanted ID is not another node's.
func (b *bus) find(ctx context.Context, serial string, wanted uint8) (manager.Target, error) {
	mac, err := wire.ParseMAC(serial)
	if err != nil {
		return manager.Target{}, fault.New(fault.Invalid, "a node's id is its MAC address: %w", err)
	}
	census, err := b.manager.Census(ctx)
	if err != nil {
		return manager.Target{}, err
	}
	for _, other := range census.Present {
		if other.Node == wanted && other.MAC != mac {
			return manager.Target{}, fault.New(fault.Refused, "address %d is in use by %s", wanted, other.MAC)
		}
	}
	i := slices.IndexFunc(census.Present, func(t manager.Target) bool { return t.MAC == mac })
	if i < 0 {
		return manager.Target{}, fault.New(fault.NotFound, "%s has not joined the line", mac)
	}
	return census.Present[i], nil
}

func (b *bus) writeTag(ctx context.Context, target manager.Target, tag string) error {
	results, err := b.manager.Write(ctx, target, nrt, wire.Datum{Object: wire.TagObject, Data: []byte(tag)})
	if err == nil && results[0].Code != 0 {
		return manager.Refusal(results[0].Code, "node %d does not take a tag", target.Node)
	}
	return err
}
