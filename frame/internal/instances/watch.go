package instances

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// WatchKind is what a subscription delivers.
type WatchKind int32

const (
	WatchValues = WatchKind(pluginpb.WatchKind_WATCH_KIND_UNSPECIFIED) // that the device publishes
	WatchTrend  = WatchKind(pluginpb.WatchKind_WATCH_KIND_TREND)
	WatchEvents = WatchKind(pluginpb.WatchKind_WATCH_KIND_EVENTS)
)

// Update is one delivery of a subscription.
type Update struct {
	Readings []*data.Reading
	Events   []*data.Event
	// Lost counts what was dropped before it.
	Lost uint64
}

// Watch runs one subscription until it fails or ctx ends, and always returns an
// error. The first update says that it has begun. The interval is a trend's, or 0.
func (d *DTM) Watch(ctx context.Context, kind WatchKind, items []string, interval time.Duration, deliver func(Update)) error {
	in, err := d.online(ctx)
	if err != nil {
		return err
	}
	if !in.Can(pluginpb.Capability_CAPABILITY_WATCH) {
		return fault.New(fault.Unsupported, "its DTM, %s, takes no subscriptions", in.dtmType.GetName())
	}
	stream, err := in.client.Watch(ctx, &pluginpb.WatchRequest{Instance: in.ID, Kind: pluginpb.WatchKind(kind), Items: items, IntervalMs: uint32(interval.Milliseconds())})
	for err == nil {
		var update *pluginpb.WatchResponse
		if update, err = stream.Recv(); err == nil {
			deliver(Update{Readings: update.GetReadings(), Events: update.GetEvents(), Lost: update.GetLost()})
		}
	}
	if errors.Is(err, io.EOF) || fault.KindOf(err) == fault.Canceled && ctx.Err() == nil {
		return fault.New(fault.Aborted, "the DTM ended the subscription")
	}
	return err
}

// Acknowledge acknowledges an event, such as an alarm. The caller has recorded the intent.
func (d *DTM) Acknowledge(ctx context.Context, event string) error {
	in, err := d.online(ctx)
	if err != nil {
		return err
	}
	_, err = in.client.Acknowledge(ctx, &pluginpb.AcknowledgeRequest{Instance: in.ID, Event: event})
	return afterChange(err)
}
