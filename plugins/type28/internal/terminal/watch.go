package terminal

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/fdtframe/fdtframe/dtm"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Watch passes on every cycle, and bad quality once when the cycles stop.
func (d *device) Watch(ctx context.Context, request dtm.WatchRequest, send func(dtm.Update) error) error {
	if request.Kind != dtm.WatchValues {
		return fault.New(fault.Unsupported, "a Type 28 node has no trends or events")
	}
	objects := make([]object, len(request.Items))
	for i, id := range request.Items {
		if objects[i], _ = d.object(id); !objects[i].published {
			return fault.New(fault.Unsupported, "%s is not an RTC object, so it can be polled but not subscribed to", id)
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
	for err = send(dtm.Update{}); err == nil; {
		report, ended := subscription.Next(ctx)
		if err = ctx.Err(); err != nil {
			break
		}
		update := dtm.Update{Lost: report.Lost}
		if publication, ok := report.Message.(*pb.PublicationReport); ok || ended != nil {
			for i, o := range objects {
				got, problem := o.in(publication)
				update.Readings = append(update.Readings, o.reading(request.Items[i], got, cmp.Or(ended, problem)))
			}
		}
		err = errors.Join(ended, send(update))
	}
	_, leaveErr := subscription.Unsubscribe(ctx, &pb.UnsubscribeRequest{})
	return errors.Join(err, leaveErr)
}

func (o object) in(publication *pb.PublicationReport) (*pb.Object, error) {
	if problem := publication.GetProblem(); problem != "" {
		return nil, fault.New(fault.NoConnection, "%s", problem)
	}
	i := slices.IndexFunc(publication.GetObject(), func(got *pb.Object) bool { return got.GetObjectNumber() == uint32(o.number) })
	if i < 0 {
		return nil, fault.New(fault.NotFound, "the node does not publish object %d", o.number)
	}
	return publication.GetObject()[i], nil
}
