package dtm

import (
	"context"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/wait"
)

// Fanout lets all subscribers to one object share one subscription below. The zero value is ready.
type Fanout[K comparable] struct {
	mu      sync.Mutex
	objects map[K]*sharedObject
}

type sharedObject struct {
	// turn orders starting and stopping, so that a set-up never races the removal of the last one.
	turn wait.Turn
	// users counts joins under way and subscribers; guarded by the Fanout's lock.
	users int
	feed  *Feed
}

// Feed is the [Sink] of one shared subscription.
type Feed struct {
	stop func(context.Context) error

	mu    sync.Mutex
	sinks map[Sink]struct{}
	err   error
}

// Join adds a subscriber to an object. For the first one it calls start, which
// subscribes below and passes the reports to feed. Calling leave for the last one
// calls the stop that start returned.
func (f *Fanout[K]) Join(
	ctx context.Context, key K, sink Sink,
	start func(ctx context.Context, feed *Feed) (stop func(context.Context) error, err error),
) (leave func(context.Context) error, err error) {
	object := f.use(key, +1)
	feed, err := object.join(ctx, sink, start)
	if err != nil {
		f.use(key, -1)
		return nil, err
	}
	var once sync.Once
	return func(ctx context.Context) (err error) {
		once.Do(func() {
			defer f.use(key, -1)
			err = object.leave(ctx, feed, sink)
		})
		return err
	}, nil
}

func (f *Fanout[K]) use(key K, change int) *sharedObject {
	f.mu.Lock()
	defer f.mu.Unlock()
	object := f.objects[key]
	if object == nil {
		if f.objects == nil {
			f.objects = map[K]*sharedObject{}
		}
		object = &sharedObject{turn: wait.NewTurn()}
		f.objects[key] = object
	}
	if object.users += change; object.users == 0 {
		delete(f.objects, key)
	}
	return object
}

func (o *sharedObject) join(
	ctx context.Context, sink Sink, start func(context.Context, *Feed) (func(context.Context) error, error),
) (*Feed, error) {
	if err := o.turn.Take(ctx); err != nil {
		return nil, err
	}
	defer o.turn.Release()
	if o.feed != nil {
		if o.feed.add(sink) {
			return o.feed, nil
		}
		_ = o.stop(ctx) // the feed was aborted, so little is left to undo
	}
	feed := &Feed{}
	feed.add(sink)
	var err error
	if feed.stop, err = start(ctx, feed); err != nil {
		return nil, err
	}
	o.feed = feed
	return feed, nil
}

func (o *sharedObject) leave(ctx context.Context, feed *Feed, sink Sink) error {
	_ = o.turn.Take(context.Background()) // giving up here would leave the device set up for good
	defer o.turn.Release()
	feed.mu.Lock()
	delete(feed.sinks, sink)
	last := len(feed.sinks) == 0
	feed.mu.Unlock()
	if !last || o.feed != feed {
		return nil
	}
	return o.stop(ctx)
}

func (o *sharedObject) stop(ctx context.Context) error {
	stop := o.feed.stop
	o.feed = nil
	if stop == nil {
		return nil
	}
	ctx, cancel := cleanupContext(ctx)
	defer cancel()
	return stop(ctx)
}

func (f *Feed) add(sink Sink) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err == nil {
		addTo(&f.sinks, sink)
	}
	return f.err == nil
}

// Report passes a message to every subscriber.
func (f *Feed) Report(message proto.Message) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for sink := range f.sinks {
		sink.Report(message)
	}
}

// Lost tells every subscriber of dropped reports.
func (f *Feed) Lost(count uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for sink := range f.sinks {
		sink.Lost(count)
	}
}

// Abort ends every subscriber's subscription. The next to join starts a new one.
func (f *Feed) Abort(cause error, indication proto.Message) {
	f.mu.Lock()
	f.err = abortCause(cause)
	f.mu.Unlock()
	for _, sink := range snapshot(&f.mu, &f.sinks) {
		sink.Abort(cause, indication)
	}
}
