package h1link

import (
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
)

// Listener takes what one of a device's VCRs sends about one object.
type Listener struct {
	Source h1wire.Address
	Index  uint16
	// Period is how often a publisher is compelled; 0 for a report source, which uses its token.
	Period time.Duration
	// Report must not block.
	Report func(h1wire.Message)

	due time.Time
}

// Listen delivers reports, and puts a publisher on the schedule, until stop is called.
func (l *Link) Listen(listener Listener) (stop func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	listener.due = time.Now()
	l.listeners[&listener] = struct{}{}
	l.wake()
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.listeners, &listener)
	}
}

func (l *Link) report(source h1wire.Address, m h1wire.Message) {
	var interested []*Listener
	l.mu.Lock()
	for listener := range l.listeners {
		if listener.Source == source && listener.Index == m.Index {
			interested = append(interested, listener)
		}
	}
	l.mu.Unlock()
	for _, listener := range interested {
		listener.Report(m)
	}
}

// dueCompels also tells whether there is a schedule at all. A late compel does not shift the later ones.
func (l *Link) dueCompels() (frames []h1wire.Frame, scheduled bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for p := range l.listeners {
		if p.Period == 0 {
			continue
		}
		if scheduled = true; !now.Before(p.due) {
			frames = append(frames, h1wire.Frame{Control: h1wire.Compel, To: p.Source})
			p.due = p.due.Add((now.Sub(p.due)/p.Period + 1) * p.Period)
		}
	}
	return frames, scheduled
}

// untilCompel shortens a pause that would delay a publication.
func (l *Link) untilCompel(pause time.Duration) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	for p := range l.listeners {
		if p.Period > 0 {
			pause = min(pause, time.Until(p.due))
		}
	}
	return pause
}
