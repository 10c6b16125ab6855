package topology

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Assignment is a tag and address for a device.
type Assignment struct {
	Tag string
	// Address is empty to keep it, or to have a free one picked.
	Address string
	// Reserved addresses are meant for other devices.
	Reserved []string
}

// CheckAssign has the parent's DTM check a tag and address without the bus, and
// returns them in their usual form.
func (n *Node) CheckAssign(ctx context.Context, a Assignment) (*data.Identity, error) {
	return n.assign(ctx, a, true)
}

// Assign gives the device a tag and address. The caller has journaled it, and
// calls Explore to find the blocks of a device that had none.
func (n *Node) Assign(ctx context.Context, a Assignment) error {
	// Its connections would not survive, and are better closed while the device still answers.
	n.plant.release(ctx, []*Node{n})
	assigned, err := n.assign(ctx, a, false)
	if err != nil {
		return err
	}
	return n.edit(func(i *Info) {
		identity := inherit(assigned, i.Identity)
		identity.Serial = cmp.Or(identity.GetSerial(), i.Identity.GetSerial())
		if identity.Details == nil {
			identity.Details = proto.CloneOf(i.Identity).GetDetails()
		}
		i.Identity, i.Presence = identity, store.Present
		i.epoch++
	})
}

func (n *Node) assign(ctx context.Context, a Assignment, check bool) (*data.Identity, error) {
	info := n.Info()
	if info.Parent == nil {
		return nil, fault.New(fault.Unsupported, "%s is on no channel that could give it a tag or address", n.Name())
	}
	parent, err := info.Parent.Online(ctx)
	if err != nil {
		return nil, err
	}
	response, err := parent.Assign(ctx, &pluginpb.AssignRequest{
		Instance: parent.ID, Channel: info.Channel, Device: info.Identity,
		Tag: a.Tag, Address: a.Address, Reserved: a.Reserved, Check: check,
	})
	if err == nil && response.GetIdentity() == nil {
		err = parent.miscounted("identities", 0, 1)
	}
	return response.GetIdentity(), err
}
