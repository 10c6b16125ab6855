// Package fanout is a table of subscribers in which all who want the same thing
// share one feed. The first to join starts it, and the last to leave stops it.
package fanout

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/fdtframe/fdtframe/internal/wait"
)

// Table holds the feeds, by key K, of subscribers of type S. The zero value is ready.
type Table[K, S comparable] struct {
	mu    sync.Mutex
	slots map[K]*slot[S]
}

// slot is a key that is in use.
type slot[S comparable] struct {
	// turn orders starting and stopping, so that a start never races the stop before it.
	turn wait.Turn
	// users counts subscribers and joins under way; guarded by the table's lock.
	users int
	feed  *Feed[S]
}

// Feed is the subscribers of one started feed.
type Feed[S comparable] struct {
	stop Stop

	mu          sync.Mutex
	subscribers map[S]struct{}
	ended       bool
	welcome     func(S)
}

// Stop ends what a feed's start began. It may be nil.
type Stop = func(context.Context) error

// Join adds a subscriber. For the first one of a key it calls start, which begins
// to pass news to the feed. Calling leave for the last one calls the Stop that
// start returned.
func (t *Table[K, S]) Join(ctx context.Context, key K, subscriber S, start func(context.Context, *Feed[S]) (Stop, error)) (leave Stop, err error) {
	s := t.use(key, +1)
	feed, err := s.join(ctx, subscriber, start)
	if err != nil {
		t.use(key, -1)
		return nil, err
	}
	var once sync.Once
	return func(ctx context.Context) (err error) {
		once.Do(func() {
			defer t.use(key, -1)
			err = s.leave(ctx, feed, subscriber)
		})
		return err
	}, nil
}

func (t *Table[K, S]) use(key K, change int) *slot[S] {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.slots[key]
	if s == nil {
		if t.slots == nil {
			t.slots = map[K]*slot[S]{}
		}
		s = &slot[S]{turn: wait.NewTurn()}
		t.slots[key] = s
	}
	s.users += change
	if s.users == 0 {
		delete(t.slots, key)
	}
	return s
}

func (s *slot[S]) join(ctx context.Context, subscriber S, start func(context.Context, *Feed[S]) (Stop, error)) (*Feed[S], error) {
	if err := s.turn.Take(ctx); err != nil {
		return nil, err
	}
	defer s.turn.Release()
	if s.feed != nil {
		if s.feed.add(subscriber) {
			return s.feed, nil
		}
		_ = s.stop(ctx) // the feed has ended, so little is left to undo
	}
	feed := &Feed[S]{subscribers: map[S]struct{}{subscriber: {}}}
	var err error
	if feed.stop, err = start(ctx, feed); err != nil {
		return nil, err
	}
	s.feed = feed
	return feed, nil
}

func (s *slot[S]) leave(ctx context.Context, feed *Feed[S], subscriber S) error {
	_ = s.turn.Take(context.Background()) // giving up here would leave the feed running for good
	defer s.turn.Release()
	feed.mu.Lock()
	delete(feed.subscribers, subscriber)
	last := len(feed.subscribers) == 0
	feed.mu.Unlock()
	if !last || s.feed != feed {
		return nil
	}
	return s.stop(ctx)
}

func (s *slot[S]) stop(ctx context.Context) error {
	stop := s.feed.stop
	s.feed = nil
	if stop == nil {
		return nil
	}
	return stop(ctx)
}

func (f *Feed[S]) add(subscriber S) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.ended {
		return false
	}
	f.subscribers[subscriber] = struct{}{}
	if f.welcome != nil {
		f.welcome(subscriber)
	}
	return true
}

// Each calls tell for every subscriber. Calls of Each and Welcome's function run
// one at a time, and must not block. A subscriber that has left is told nothing more.
func (f *Feed[S]) Each(tell func(S)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for subscriber := range f.subscribers {
		tell(subscriber)
	}
}

// Welcome calls tell for every subscriber, and from now on for each one that
// joins. It is for a state that all must know, and replaces an earlier Welcome.
func (f *Feed[S]) Welcome(tell func(S)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.welcome = tell
	for subscriber := range f.subscribers {
		tell(subscriber)
	}
}

// End marks the feed as broken, so that the next to join starts a new one. It
// returns the subscribers, who have yet to be told and to leave.
func (f *Feed[S]) End() []S {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ended = true
	return slices.Collect(maps.Keys(f.subscribers))
}
