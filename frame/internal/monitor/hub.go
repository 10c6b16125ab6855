// Package monitor shares polls and subscriptions between callers, and keeps them
// going through faults.
package monitor

import (
	"context"
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
)

// Mode is how values or events get to the frame.
type Mode int

const (
	Poll Mode = iota
	Subscribe
	Trend
	Events
)

// Source is one thing to watch.
type Source struct {
	// Path names it in what the watcher receives.
	Path string
	Node *topology.Node
	// Item is empty for events.
	Item string
}

// Hub runs one feed for each thing that anyone watches.
type Hub struct {
	mu    sync.Mutex // also guards every feed and listener
	feeds map[feedKey]*feed
	work  sync.WaitGroup
}

// feedKey has no item for a poll, which reads all that is wanted of a node at once.
type feedKey struct {
	node     *topology.Node
	mode     Mode
	item     string
	interval time.Duration
}

type feed struct {
	feedKey
	hub       *Hub
	listeners map[*listener]struct{}
	stop      context.CancelFunc
	joined    chan struct{} // wakes a poll for a new listener
	// tried is closed once a subscription has first begun or failed. err is its latest failure.
	tried chan struct{}
	err   error
}

// listener is one source of one watcher.
type listener struct {
	Source
	watcher *Watcher
	feed    *feed
	order   int       // among its watcher's sources
	served  bool      // it has had its first poll
	heard   time.Time // when it was last known to be receiving
	outage  error     // what interrupted it, until it is back
}

func NewHub() *Hub { return &Hub{feeds: map[feedKey]*feed{}} }

// Wait returns when the feeds of watchers that were closed have ended.
func (h *Hub) Wait() { h.work.Wait() }

// Watch begins to collect from sources. The watcher must be closed.
func (h *Hub) Watch(mode Mode, interval time.Duration, sources []Source) *Watcher {
	w := &Watcher{hub: h, wake: make(chan struct{}, 1)}
	h.mu.Lock()
	defer h.mu.Unlock()
	for i, source := range sources {
		key := feedKey{node: source.Node, mode: mode, interval: interval}
		if mode != Poll {
			key.item = source.Item
		}
		l := &listener{Source: source, order: i, watcher: w, feed: h.feed(key), heard: time.Now()}
		l.feed.listeners[l] = struct{}{}
		w.listeners = append(w.listeners, l)
		signal(l.feed.joined)
		if l.feed.err != nil {
			l.interrupted(l.feed.err)
		}
	}
	return w
}

func (h *Hub) feed(key feedKey) *feed {
	if f := h.feeds[key]; f != nil {
		return f
	}
	ctx, stop := context.WithCancel(context.Background())
	f := &feed{feedKey: key, hub: h, listeners: map[*listener]struct{}{}, stop: stop, joined: make(chan struct{}, 1), tried: make(chan struct{})}
	h.feeds[key] = f
	if key.mode == Poll {
		close(f.tried)
		h.work.Go(func() { f.poll(ctx) })
	} else {
		h.work.Go(func() { f.subscribe(ctx) })
	}
	return f
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// interrupted tells a subscription's listener that nothing comes for now.
func (l *listener) interrupted(cause error) {
	first := l.outage == nil
	if first {
		l.outage, l.heard = cause, time.Now()
	}
	l.watcher.add(func(q *queues) {
		if l.feed.mode != Events {
			q.readings.add(instances.FailedReading(l.Path, cause))
		} else if first && !Unsupported(cause) {
			q.failures.add(&api.Failure{Path: l.Path, Error: pbconv.ErrorTo(cause)})
		}
	})
}

// receiving ends an outage, and reports it as a gap.
func (l *listener) receiving() {
	now := time.Now()
	if l.outage != nil {
		gap := &api.Gap{Path: l.Path, From: pbconv.TimeTo(l.heard), To: pbconv.TimeTo(now), Cause: pbconv.ErrorTo(l.outage)}
		l.watcher.add(func(q *queues) { q.gaps.add(gap) })
	}
	l.outage, l.heard = nil, now
}
