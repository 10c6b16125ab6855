package monitor

import (
	"context"
	"sync"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
)

// queueLength is how much of each kind a watcher can fall behind.
const queueLength = 8192

// Watcher is one caller's view. A slow one loses what is oldest and holds up nobody.
type Watcher struct {
	listeners []*listener

	mu     sync.Mutex
	queues queues
	wake   chan struct{}
}

type queues struct {
	readings queue[*data.Reading]
	events   queue[*api.DeviceEvent]
	gaps     queue[*api.Gap]
	failures queue[*api.Failure]
	lost     uint64 // before they reached the frame
}

type queue[T any] struct {
	entries []T
	lost    uint64
}

func (q *queue[T]) add(entry T) {
	if len(q.entries) == queueLength {
		q.entries = q.entries[1:]
		q.lost++
	}
	q.entries = append(q.entries, entry)
}

// Batch is all that has gathered since the last one.
type Batch struct {
	Readings []*data.Reading
	Events   []*api.DeviceEvent
	Gaps     []*api.Gap
	Failures []*api.Failure
	Lost     uint64
}

func (w *Watcher) add(put func(*queues)) {
	w.mu.Lock()
	put(&w.queues)
	w.mu.Unlock()
	signal(w.wake)
}

// Begun waits until every subscription has begun or failed once, and returns the
// error of each source, in order.
func (w *Watcher) Begun(ctx context.Context) ([]error, error) {
	errs := make([]error, len(w.listeners))
	for i, l := range w.listeners {
		select {
		case <-l.begun:
			errs[i] = l.firstErr
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return errs, nil
}

// Next waits for news.
func (w *Watcher) Next(ctx context.Context) (Batch, error) {
	for {
		select {
		case <-w.wake:
		case <-ctx.Done():
			return Batch{}, ctx.Err()
		}
		w.mu.Lock()
		q := w.queues
		w.queues = queues{}
		w.mu.Unlock()
		b := Batch{q.readings.entries, q.events.entries, q.gaps.entries, q.failures.entries, q.lost + q.readings.lost + q.events.lost}
		if len(b.Readings)+len(b.Events)+len(b.Gaps)+len(b.Failures) > 0 || b.Lost > 0 {
			return b, nil
		}
	}
}

// Close ends the feeds that nobody else listens to.
func (w *Watcher) Close() {
	for _, l := range w.listeners {
		_ = l.leave(context.Background()) // a feed's stop does not fail
	}
}
