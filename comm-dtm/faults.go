package commdtm

import (
	"bytes"
	"context"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fdtframe/fdtframe/internal/wait"
)

const (
	// reorderWait is how long a packet waits for another to overtake it.
	reorderWait = 50 * time.Millisecond
	// maxHeld bounds the packets held back in one direction. More are lost.
	maxHeld = 4096
)

var faultType = LayerType{
	Name:    "fault",
	Options: []string{"seed", "drop", "duplicate", "reorder", "corrupt", "delay", "late", "cut", "direction"},
	New:     newFaults,
}

// faultPlan says how often each fault strikes.
type faultPlan struct {
	drop, duplicate, reorder, corrupt, late float64
	delay                                   time.Duration
}

func newFaults(o *Options, below Opener) (Opener, error) {
	plan := faultPlan{
		drop: o.Share("drop", 0), duplicate: o.Share("duplicate", 0), reorder: o.Share("reorder", 0),
		corrupt: o.Share("corrupt", 0), late: o.Share("late", 1), delay: o.Duration("delay", 0),
	}
	seed, cut := uint64(o.Int("seed", 1, 0, math.MaxInt)), int64(o.Int("cut", 0, 0, math.MaxInt))
	down, up := plan, plan
	switch o.Choice("direction", "both", "send", "receive") {
	case "send":
		up = faultPlan{}
	case "receive":
		down = faultPlan{}
	}
	var openings atomic.Uint64
	return Wrap(below, func(beneath Layer) Layer {
		// Each opening and direction has its own sequence, so that the timing of one cannot shift another.
		n := 2 * openings.Add(1)
		f := &faultLayer{inbox: newInbox(), beneath: beneath, cutAfter: cut}
		f.down = &lane{plan: down, random: rand.New(rand.NewPCG(seed, n)), layer: f, deliver: beneath.Send}
		f.up = &lane{plan: up, random: rand.New(rand.NewPCG(seed, n+1)), layer: f, deliver: f.deliverUp}
		f.start(f.read)
		return f
	}), nil
}

// faultLayer spoils traffic on purpose, the same way for the same seed.
type faultLayer struct {
	*inbox
	beneath  Layer
	down, up *lane
	cutAfter int64
	packets  atomic.Int64
}

var errCut = ErrReceiveFailed.errorf("the fault layer has cut the connection")

// cuts counts a packet, and cuts the connection if it is one too many.
func (f *faultLayer) cuts() bool {
	if f.cutAfter == 0 || f.packets.Add(1) <= f.cutAfter {
		return false
	}
	f.beneath.Close()
	return true
}

func (f *faultLayer) Send(ctx context.Context, packet Packet) error {
	if err := f.sendable(ctx); err != nil {
		return err
	}
	if f.cuts() {
		return errCut
	}
	return f.down.pass(ctx, packet)
}

func (f *faultLayer) read() error {
	for {
		packet, err := f.beneath.Receive(f.alive)
		if err != nil && f.packets.Load() <= f.cutAfter {
			return err
		}
		if f.cuts() {
			return errCut
		}
		if err := f.up.pass(f.alive, packet); err != nil {
			return err
		}
	}
}

func (f *faultLayer) deliverUp(_ context.Context, packet Packet) error {
	f.put(packet)
	return nil
}

func (f *faultLayer) Endpoint() Endpoint { return f.beneath.Endpoint() }

func (f *faultLayer) Close() error {
	err := f.shut(f.beneath.Close)
	f.down.wait()
	f.up.wait()
	return err
}

// lane is one direction of a fault layer.
type lane struct {
	plan    faultPlan
	layer   *faultLayer
	deliver func(context.Context, Packet) error

	mu          sync.Mutex
	random      *rand.Rand
	held        int
	overtaken   chan struct{} // closed when a packet has passed those that wait for one
	lastDelayed chan struct{} // closed when the latest delayed packet has gone
	holding     sync.WaitGroup
}

// fate is what happens to one packet.
type fate struct {
	copies  int
	flip    int // the bit to spoil, or -1
	delay   time.Duration
	reorder bool
}

func (l *lane) draw(size int) fate {
	l.mu.Lock()
	defer l.mu.Unlock()
	strikes := func(share float64) bool { return l.random.Float64() < share }
	f := fate{copies: 1, flip: -1, reorder: strikes(l.plan.reorder)}
	if strikes(l.plan.duplicate) {
		f.copies = 2
	}
	if strikes(l.plan.drop) {
		f.copies = 0
	}
	if strikes(l.plan.corrupt) && size > 0 {
		f.flip = l.random.IntN(8 * size)
	}
	if strikes(l.plan.late) {
		f.delay = l.plan.delay
	}
	return f
}

func (l *lane) pass(ctx context.Context, packet Packet) error {
	f := l.draw(len(packet.Data))
	for range f.copies {
		spoilt := Packet{Data: bytes.Clone(packet.Data), Peer: packet.Peer}
		if f.flip >= 0 {
			spoilt.Data[f.flip/8] ^= 1 << (f.flip % 8)
		}
		if f.delay > 0 || f.reorder {
			l.hold(spoilt, f)
		} else if err := l.deliverAndOvertake(ctx, spoilt); err != nil {
			return err
		}
	}
	return nil
}

func (l *lane) deliverAndOvertake(ctx context.Context, packet Packet) error {
	err := l.deliver(ctx, packet)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.overtaken != nil {
		close(l.overtaken)
		l.overtaken = nil
	}
	return err
}

func (l *lane) hold(packet Packet, f fate) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.held == maxHeld || l.layer.closed() {
		return
	}
	l.held++
	alive := l.layer.alive
	var overtaken, earlier, sent chan struct{}
	if f.reorder {
		if l.overtaken == nil {
			l.overtaken = make(chan struct{})
		}
		overtaken = l.overtaken
	} else {
		earlier, sent = l.lastDelayed, make(chan struct{})
		l.lastDelayed = sent
	}
	// A held packet that cannot be sent is one more loss, so the errors below are not reported.
	l.holding.Go(func() {
		defer l.release()
		if wait.Sleep(alive, f.delay) != nil {
			return
		}
		if f.reorder {
			await(alive, overtaken, time.After(reorderWait))
			_ = l.deliver(alive, packet)
			return
		}
		if earlier != nil { // a delay alone keeps the order, as a stream needs
			await(alive, earlier, nil)
		}
		_ = l.deliverAndOvertake(alive, packet)
		close(sent)
	})
}

func await(ctx context.Context, event <-chan struct{}, limit <-chan time.Time) {
	select {
	case <-event:
	case <-limit:
	case <-ctx.Done():
	}
}

func (l *lane) release() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held--
}

// wait returns when nothing is held. The layer must be closed.
func (l *lane) wait() {
	l.mu.Lock()
	idle := l.held == 0 // the lock also lets a hold that began before the close finish
	l.mu.Unlock()
	if !idle {
		l.holding.Wait()
	}
}
