package type18device

import (
	"context"
	"errors"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/bus/type18/type18link"
	pb "github.com/fdtframe/fdtframe/proto/type18"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Watch sends each item at first, and again when its value or quality changes.
func (d *device) Watch(ctx context.Context, request dtm.WatchRequest, send func(dtm.Update) error) error {
	if request.Kind != dtm.WatchValues {
		return fault.New(fault.Unsupported, "a Type 18 station has no trends or events")
	}
	for _, id := range request.Items {
		if _, ok := d.memoryWord(id); ok {
			return fault.New(fault.Unsupported, "%s is not cyclic data, so it can be polled but not subscribed to", id)
		}
		if _, err := d.point(id); err != nil && !strings.EqualFold(id, stateItem.ID) {
			return err
		}
	}
	conn, err := d.dialer.Conn(ctx)
	if err != nil {
		return err
	}
	subscription, _, err := conn.Subscribe(ctx, &pb.SubscribeRequest{})
	if err != nil {
		return err
	}
	if err = send(dtm.Update{}); err == nil {
		err = d.relay(ctx, subscription, request.Items, send)
	}
	_, leaveErr := subscription.Unsubscribe(ctx, &pb.UnsubscribeRequest{})
	return errors.Join(err, leaveErr)
}

// relay ends a lost subscription with bad readings, so that nobody is left with the last good ones.
func (d *device) relay(ctx context.Context, subscription *dtm.Subscription, ids []string, send func(dtm.Update) error) error {
	last := map[string]dtm.Reading{}
	for {
		next, ended := subscription.Next(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		update := dtm.Update{Lost: next.Lost}
		if message, ok := next.Message.(*pb.ImageReport); ok || ended != nil {
			report, err := d.checked(message.GetImage())
			if ended != nil {
				err = ended
			}
			update.Readings = d.changes(last, ids, report, err)
		}
		if len(update.Readings) > 0 || update.Lost > 0 {
			if err := send(update); err != nil {
				return err
			}
		}
		if ended != nil {
			return ended
		}
	}
}

func (d *device) changes(last map[string]dtm.Reading, ids []string, report type18link.Report, err error) (changed []dtm.Reading) {
	for _, id := range ids {
		now := d.reading(id, report, err)
		if before, known := last[id]; !known || before.Quality != now.Quality || !before.Value.Identical(now.Value) {
			changed, last[id] = append(changed, now), now
		}
	}
	return changed
}
