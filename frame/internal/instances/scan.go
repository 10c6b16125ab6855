package instances

import (
	"context"
	"slices"

	"github.com/fdtframe/fdtframe/internal/host/lifecycle"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Found is a device or block on a channel. With Err, something is at the
// identity's address but did not say what it is.
type Found struct {
	Identity *data.Identity
	Err      error
}

// forScan returns the instance, which for an offline scan is kept off the bus.
func (d *DTM) forScan(ctx context.Context, offline bool) (*instance, error) {
	if offline {
		return d.reach(ctx, lifecycle.Configured)
	}
	return d.online(ctx)
}

// BeginScan returns the channels that ScanChannel can look at. It also forgets
// the DTM's items, since a scan is how a user says that the device has changed.
func (d *DTM) BeginScan(ctx context.Context, offline bool) ([]*data.Channel, error) {
	in, err := d.forScan(ctx, offline)
	if err != nil {
		return nil, err
	}
	in.items.Store(nil)
	if !in.Can(pluginpb.Capability_CAPABILITY_SCAN) {
		return nil, nil
	}
	response, err := in.client.ListChannels(ctx, &pluginpb.ListChannelsRequest{Instance: in.ID})
	return slices.DeleteFunc(response.GetChannels(), func(c *data.Channel) bool { return len(c.GetOffers()) == 0 }), err
}

// ScanChannel returns what is on a channel. Offline, the DTM answers from its
// device files and data set.
func (d *DTM) ScanChannel(ctx context.Context, channel string, offline bool) ([]Found, error) {
	in, err := d.forScan(ctx, offline)
	if err != nil {
		return nil, err
	}
	response, err := in.client.Scan(ctx, &pluginpb.ScanRequest{Instance: in.ID, Channel: channel, Offline: offline})
	return pbconv.Map(response.GetFound(), func(f *pluginpb.Found) Found {
		return Found{Identity: f.GetIdentity(), Err: pbconv.ErrorFrom(f.GetError())}
	}), err
}

// Assignment is a tag and address for a device.
type Assignment struct {
	Tag string
	// Address is empty to keep it, or to have a free one picked.
	Address string
	// Reserved addresses are meant for other devices.
	Reserved []string
	// Clear takes the tag and address away. A DTM that cannot do so leaves them.
	Clear bool
}

// CheckAssign has the parent's DTM check a tag and address for this device without
// the bus, and returns them in their usual form.
func (d *DTM) CheckAssign(ctx context.Context, a Assignment) (*data.Identity, error) {
	return d.assign(ctx, a, true)
}

// Assign has the parent's DTM give this device a tag and address, and returns its
// new identity. Call it through the topology's node, which takes that identity.
func (d *DTM) Assign(ctx context.Context, a Assignment) (*data.Identity, error) {
	// Its connections would not survive, and are better closed while the device still answers.
	Release(ctx, d)
	assigned, err := d.assign(ctx, a, false)
	return assigned, afterChange(err)
}

func (d *DTM) assign(ctx context.Context, a Assignment, check bool) (*data.Identity, error) {
	spec := d.node.Spec()
	if spec.Parent == nil {
		return nil, fault.New(fault.Unsupported, "%s is on no channel that could give it a tag or address", d.node.DeviceName())
	}
	reach := spec.Parent.online
	if check && spec.Temporary { // a temporary node's bus is never contacted
		reach = func(ctx context.Context) (*instance, error) { return spec.Parent.reach(ctx, lifecycle.Configured) }
	}
	parent, err := reach(ctx)
	if err != nil {
		return nil, err
	}
	response, err := parent.client.Assign(ctx, &pluginpb.AssignRequest{
		Instance: parent.ID, Channel: spec.Channel, Device: spec.Identity,
		Tag: a.Tag, Address: a.Address, Reserved: a.Reserved, Clear: a.Clear, Check: check,
	})
	if err == nil && response.GetIdentity() == nil {
		err = parent.miscounted("identities", 0, 1)
	}
	return response.GetIdentity(), err
}
