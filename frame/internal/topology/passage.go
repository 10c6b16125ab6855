package topology

import (
	"context"
	"sync"
)

// largePlant is the number of devices past which a passage closes DTMs behind it, so
// many at a time. An open device takes about 50 kB in all, and a connection on its bus.
const largePlant, closedAtOnce = 2048, 256

// passage is one walk through many devices.
type passage struct {
	mu   sync.Mutex
	left []*Node
}

type passageKey struct{}

// Passing returns a context for work that goes through many devices, and calls Leave after each.
func Passing(ctx context.Context) context.Context {
	return context.WithValue(ctx, passageKey{}, &passage{})
}

func passageOf(ctx context.Context) *passage {
	walk, _ := ctx.Value(passageKey{}).(*passage)
	return walk
}

// usage says who has asked for the DTMs of a device and its blocks since they were last closed.
type usage struct {
	mu   sync.Mutex // held while a passage closes them
	used bool
	// only is nil unless one passage has been the only user.
	only *passage
}

func (u *usage) note(ctx context.Context) {
	walk := passageOf(ctx)
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.used && u.only != walk {
		walk = nil
	}
	u.used, u.only = true, walk
}

// Leave says that the passage is done with a device. In a large plant its DTMs are
// then closed, unless anyone else has used them. They open again on the next need.
func (p *Plant) Leave(ctx context.Context, device *Node) {
	p.mu.RLock()
	large := len(p.byTag) > largePlant
	p.mu.RUnlock()
	walk := passageOf(ctx)
	if !large || walk == nil || device == nil || device.Kind() != Device {
		return
	}
	var own []*Node
	for _, n := range walk.leave(device) {
		if !n.usage.mu.TryLock() {
			continue // someone else is at it
		}
		if n.usage.only == walk {
			own = append(own, n)
		} else {
			n.usage.mu.Unlock()
		}
	}
	p.release(ctx, own)
	for _, n := range own {
		n.usage.used, n.usage.only = false, nil
		n.usage.mu.Unlock()
	}
}

// leave returns the devices to close, once there are enough.
func (w *passage) leave(device *Node) (due []*Node) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.left = append(w.left, device); len(w.left) >= closedAtOnce {
		due, w.left = w.left, nil
	}
	return due
}
