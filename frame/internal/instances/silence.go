package instances

import (
	"context"
	"slices"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// noteAnswer tells the node whether some readings show its device to be silent, or to answer.
func (d *DTM) noteAnswer(readings []*data.Reading) {
	answered := false
	for _, reading := range readings {
		if reading.GetError() == nil {
			answered = true
		} else if fault.Silent(pbconv.ErrorFrom(reading.GetError())) {
			d.node.SetSilent(true)
			return
		}
	}
	if answered {
		d.node.SetSilent(false)
	}
}

// CanDiagnose reports whether Diagnose asks the device anything.
func (d *DTM) CanDiagnose(ctx context.Context) bool {
	in, err := d.offline(ctx)
	return err == nil && in.Can(pluginpb.Capability_CAPABILITY_DIAGNOSE)
}

// Probe reads one item, the primary value if there is one, and returns the error of a device that does not answer.
func (d *DTM) Probe(ctx context.Context) error {
	items, err := d.Items(ctx)
	readable := slices.DeleteFunc(item.Leaves(items), func(it item.Item) bool { return it.Access == item.Command || it.OnDemand })
	if len(readable) == 0 {
		return err
	}
	chosen := max(slices.IndexFunc(readable, func(it item.Item) bool { return it.Role == item.PrimaryValue }), 0)
	if err := d.Read(ctx, []string{readable[chosen].ID}, false)[0].Err; fault.Away(err) {
		return err
	}
	return nil
}
