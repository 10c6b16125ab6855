package dtm

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/fanout"
)

// Fanout lets all subscribers to one object share one subscription below. The zero value is ready.
type Fanout[K comparable] struct{ table fanout.Table[K, Sink] }

// Feed is the [Sink] of one shared subscription.
type Feed fanout.Feed[Sink]

func (f *Feed) sinks() *fanout.Feed[Sink] { return (*fanout.Feed[Sink])(f) }

// Join adds a subscriber to an object. For the first one it calls start, which
// subscribes below and passes the reports to feed. Calling leave for the last one
// calls the stop that start returned.
func (f *Fanout[K]) Join(
	ctx context.Context, key K, sink Sink,
	start func(ctx context.Context, feed *Feed) (stop func(context.Context) error, err error),
) (leave func(context.Context) error, err error) {
	return f.table.Join(ctx, key, sink, func(ctx context.Context, sinks *fanout.Feed[Sink]) (fanout.Stop, error) {
		stop, err := start(ctx, (*Feed)(sinks))
		if err != nil || stop == nil {
			return nil, err
		}
		return func(ctx context.Context) error {
			ctx, cancel := cleanupContext(ctx)
			defer cancel()
			return stop(ctx)
		}, nil
	})
}

// Report passes a message to every subscriber.
func (f *Feed) Report(message proto.Message) {
	f.sinks().Each(func(sink Sink) { sink.Report(message) })
}

// Lost tells every subscriber of dropped reports.
func (f *Feed) Lost(count uint64) {
	f.sinks().Each(func(sink Sink) { sink.Lost(count) })
}

// Abort ends every subscriber's subscription. The next to join starts a new one.
func (f *Feed) Abort(cause error, indication proto.Message) {
	for _, sink := range f.sinks().End() {
		sink.Abort(cause, indication)
	}
}
