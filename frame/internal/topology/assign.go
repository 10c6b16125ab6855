package topology

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/store"
)

// Assign gives the device a tag and address. The caller has journaled it, and
// calls Explore to find the blocks of a device that had none.
func (n *Node) Assign(ctx context.Context, a instances.Assignment) error {
	assigned, err := n.DTM.Assign(ctx, a)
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
