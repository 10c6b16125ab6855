package instances

import (
	"context"
	"sync"
)

// closedAtOnce is how many devices a sweep closes together.
const closedAtOnce = 256

// sweep is one piece of work that goes through many devices, such as a scan or an
// export. It closes the DTMs that only it has used, to bound memory and connections.
type sweep struct {
	mu   sync.Mutex
	done []*DTM
}

type sweepKey struct{}

// WithSweep returns the context for work that goes through many devices. The work
// calls Swept for each device that it is done with.
func WithSweep(ctx context.Context) context.Context {
	return context.WithValue(ctx, sweepKey{}, &sweep{})
}

func sweepOf(ctx context.Context) *sweep {
	s, _ := ctx.Value(sweepKey{}).(*sweep)
	return s
}

// usage says who has asked for the DTMs of a device and its blocks since they were last closed.
type usage struct {
	mu   sync.Mutex // held while a sweep closes them
	used bool
	// only is nil unless one sweep has been the only user.
	only *sweep
}

func (u *usage) note(ctx context.Context) {
	s := sweepOf(ctx)
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.used && u.only != s {
		s = nil
	}
	u.used, u.only = true, s
}

// Swept says that ctx's sweep is done with a device. The device's instances are
// closed with the next batch, unless anyone else has used them.
func Swept(ctx context.Context, device *DTM) {
	s := sweepOf(ctx)
	if s == nil {
		return
	}
	var own []*DTM
	for _, d := range s.add(device) {
		if !d.usage.mu.TryLock() {
			continue // someone else is at it
		}
		if d.usage.only == s {
			own = append(own, d)
		} else {
			d.usage.mu.Unlock()
		}
	}
	Release(ctx, own...)
	for _, d := range own {
		d.usage.used, d.usage.only = false, nil
		d.usage.mu.Unlock()
	}
}

// add returns the devices to close, once there are enough.
func (s *sweep) add(device *DTM) (due []*DTM) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.done = append(s.done, device)
	if len(s.done) >= closedAtOnce {
		due, s.done = s.done, nil
	}
	return due
}
