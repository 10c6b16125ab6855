package monitor

import (
	"testing"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func TestSlowWatcherLosesTheOldestAndIsToldHowMany(t *testing.T) {
	f := &feed{hub: NewHub(), listeners: map[*listener]struct{}{}, tried: make(chan struct{})}
	slow, quick := &Watcher{wake: make(chan struct{}, 1)}, &Watcher{wake: make(chan struct{}, 1)}
	for _, w := range []*Watcher{slow, quick} {
		f.listeners[&listener{watcher: w, feed: f}] = struct{}{}
	}
	const excess = 10
	for i := range int64(queueLength + excess) {
		update := instances.Update{Readings: []*data.Reading{{Value: pbconv.ValueTo(item.Int(i))}}}
		f.tell(nil, func(l *listener) { l.deliver(update) })
		if b, _ := quick.Next(t.Context()); b.Lost != 0 || len(b.Readings) != 1 || b.Readings[0].GetValue().GetInteger() != i {
			t.Fatalf("the quick watcher got %+v for value %d", b, i)
		}
	}
	f.tell(nil, func(l *listener) { l.deliver(instances.Update{Lost: 5}) })
	b, _ := slow.Next(t.Context())
	if first := b.Readings[0].GetValue().GetInteger(); b.Lost != excess+5 || len(b.Readings) != queueLength || first != excess {
		t.Errorf("lost %d, kept %d from value %d on", b.Lost, len(b.Readings), first)
	}
}
