package ffdevice

import (
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

const (
	// featureReports is the bit of FEATURE_SEL without which no alert is sent.
	featureReports = 1
	// defaultConfirmTime is for a device that would never repeat an alert.
	defaultConfirmTime = uint64(20 * time.Second / ff.Tick)
)

// joinEvents delivers the block's alerts: those of one alert object, or for an
// index in the block itself those of all.
func (c *blockConnection) joinEvents(ctx context.Context, sink dtm.Sink, index uint32) (undo, error) {
	alerts := c.vfd.Alerts
	switch {
	case alerts.Contains(index):
		alerts = ffod.Range{Start: index, Count: 1}
	case !c.extent.Contains(index):
		return nil, fault.New(fault.Invalid, "index %d is neither an alert object nor in %s", index, c.block.Name)
	case alerts.Count == 0:
		return nil, fault.New(fault.Unsupported, "%s has no alert objects", c.device.name())
	}
	own := &blockAlerts{Sink: sink, block: c.block.Index}
	var steps []func() (undo, error)
	for i := range alerts.Count {
		steps = append(steps, func() (undo, error) { return c.joinAlert(ctx, own, alerts.Start+i) })
	}
	// Reports go on last, so that the alerts that were waiting have somewhere to go.
	return inOrder(ctx, append(steps, func() (undo, error) {
		return c.device.reporting.Join(ctx, c.vfd.Number, own, func(ctx context.Context, _ *dtm.Feed) (undo, error) {
			return c.enableReports(ctx)
		})
	})...)
}

func (c *blockConnection) joinAlert(ctx context.Context, sink dtm.Sink, alert uint32) (undo, error) {
	key := feedKey{kind: alertFeed, vfd: c.vfd.Number, index: alert}
	return c.device.feeds.Join(ctx, key, sink, func(ctx context.Context, feed *dtm.Feed) (undo, error) {
		return c.subscribe(ctx, feed, reported{kind: alertFeed, index: alert})
	})
}

// blockAlerts keeps other blocks' alerts from a BTM, since all blocks share the alert objects.
type blockAlerts struct {
	dtm.Sink
	block uint32
}

func (b *blockAlerts) Report(message proto.Message) {
	notification, _ := message.(*fms.FmsEventNotification)
	// An alert that cannot be read goes to every BTM rather than to none.
	if alert, err := ffod.DecodeAlert(notification.GetCommunicationData().GetByteArray()); err != nil || alert.BlockIndex == b.block {
		b.Sink.Report(message)
	}
}

func (c *blockConnection) acknowledge(ctx context.Context, request *fms.FmsAcknowledgeEventNotificationRequest) (proto.Message, error) {
	if index := request.GetIndex().GetIndex(); !c.vfd.Alerts.Contains(index) {
		return nil, fault.New(fault.Invalid, "index %d is no alert object of %s", index, c.device.name())
	}
	return c.conn.Transact(ctx, request)
}

// enableReports sets what the resource block needs to send alerts (EVT-9).
func (c *blockConnection) enableReports(ctx context.Context) (undo, error) {
	resource, ok := c.vfd.Resource()
	if !ok {
		return nil, nil
	}
	set := func(name string, change func(value []byte) error) func() (undo, error) {
		return func() (undo, error) {
			index := resource.Index + uint32(resource.Table().Param(name).Index)
			from, err := c.client().ReadFitting(ctx, index, 0, fmsclient.Sized(resource.Table().Param(name).Type.Size))
			if err != nil {
				return nil, err
			}
			to := slices.Clone(from)
			if err := change(to); err != nil {
				return nil, err
			}
			return c.device.adjust(ctx, adjustment{vfd: c.vfd, name: name, index: index, from: from, to: to})
		}
	}
	return inOrder(ctx,
		set("CONFIRM_TIME", func(value []byte) error {
			if ff.Uint(value) == 0 {
				ff.PutUint(value, defaultConfirmTime)
			}
			return nil
		}),
		set("LIM_NOTIFY", func(value []byte) error {
			if ff.Uint(value) != 0 {
				return nil
			}
			most, err := layout.ReadNumber(ctx, c.client(), resource, "MAX_NOTIFY")
			ff.PutUint(value, most)
			return err
		}),
		set("FEATURE_SEL", func(value []byte) error {
			if len(value) == 0 {
				return fault.New(fault.Other, "FEATURE_SEL of %s is empty", c.device.name())
			}
			ff.SetBit(value, featureReports, true)
			return nil
		}),
	)
}
