package h1

import (
	"context"
	"errors"
	"slices"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffassign"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
	"github.com/fdtframe/fdtframe/plugins/internal/h1channel"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func (b *bus) Scan(ctx context.Context, request dtm.ScanRequest) ([]dtm.Found, error) {
	if request.Offline {
		return nil, fault.New(fault.Unsupported, "an H1 link cannot be scanned offline")
	}
	link, err := b.link(ctx)
	if err != nil {
		return nil, err
	}
	checkDrops := b.WatchScan()
	link.Resweep()
	nodes, err := ffassign.Survey(ctx, link)
	if err = errors.Join(err, context.Cause(link.Context())); err != nil {
		return nil, err
	}
	var found []dtm.Found
	for _, node := range nodes {
		if !errors.Is(node.Err, h1link.ErrAbsent) {
			found = append(found, dtm.Found{Identity: h1channel.Identity(node), Err: node.Err})
		}
	}
	return found, checkDrops(len(found))
}

func (b *bus) Assign(ctx context.Context, wanted dtm.Assignment) (dtm.Identity, error) {
	if err := b.avoidUnpolled(&wanted); err != nil {
		return dtm.Identity{}, err
	}
	return h1channel.Assign(wanted, func(goal ffassign.Goal) (dtm.Identity, error) {
		if err := b.assigning.Take(ctx); err != nil {
			return dtm.Identity{}, err
		}
		defer b.assigning.Release()
		link, err := b.link(ctx)
		if err != nil {
			return dtm.Identity{}, err
		}
		link.Resweep()
		node, err := ffassign.Assign(ctx, link, goal)
		return h1channel.Identity(node), err
	})
}

// avoidUnpolled keeps a device from an address at which nobody would find it again.
func (b *bus) avoidUnpolled(wanted *dtm.Assignment) error {
	unpolled := b.config.Unpolled
	if address, err := ffassign.ParseAddress(wanted.Address); err == nil && unpolled.Contains(address) {
		return fault.New(fault.Invalid, "address %s is among the unpolled ones (fun, nun), where a device stays invisible", ffassign.FormatAddress(address))
	}
	wanted.Reserved = slices.Clone(wanted.Reserved)
	for i := range unpolled.Count {
		wanted.Reserved = append(wanted.Reserved, ffassign.FormatAddress(unpolled.First+i))
	}
	return nil
}
