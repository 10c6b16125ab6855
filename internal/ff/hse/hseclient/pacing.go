package hseclient

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fdtframe/fdtframe/internal/wait"
)

const (
	// On a network that loses nothing, a repeat would only cost bus time, so it comes late.
	maxCalmFloor = 400 * time.Millisecond
	lossyFloor   = 20 * time.Millisecond

	lossyFrom       = 2
	maxLoss         = 16
	answersPerLoss  = 128 // clean answers that make up for one loss
	answersToRegrow = 32
)

// timers learns how long each link takes to answer, and whether the network loses datagrams.
type timers struct {
	calmFloor time.Duration

	mu          sync.Mutex
	links       map[uint16]*linkTimer
	loss, clean int
	// repeated has the invoke ids of the last requests that counted as a loss.
	repeated []uint32
}

// linkTimer is the estimator of RFC 6298.
type linkTimer struct {
	mean, deviation time.Duration
	answered        time.Duration // when, by Client.now
	newest          time.Duration // when the newest request was sent that has been answered
}

// patience is how long to wait before asking again.
func (t *timers) patience(link uint16) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	floor := t.calmFloor
	if t.loss >= lossyFrom {
		floor = min(floor, lossyFloor)
	}
	if l := t.links[link]; l != nil {
		return max(floor, l.mean+max(4*l.deviation, l.mean/2))
	}
	return floor
}

// lastAnswer is when the link last showed that it is working through its queue.
// It also returns how far it has come: when the newest answered request was sent.
func (t *timers) lastAnswer(link uint16) (answered, newest time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.links[link]; l != nil {
		return l.answered, l.newest
	}
	return 0, 0
}

func (t *timers) lossy() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.loss >= lossyFrom
}

// record notes an answer. After a repeat its time says little on a lossy
// network, where it is probably the repeat that was answered.
func (t *timers) record(link uint16, invokeID uint32, sent, now time.Duration, repeated bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	took := now - sent
	if repeated {
		t.loss = min(t.loss+1, maxLoss)
		t.repeated = append(t.repeated[max(len(t.repeated)-maxLoss, 0):], invokeID)
	} else if t.clean++; t.clean >= answersPerLoss {
		t.loss, t.clean = max(t.loss-1, 0), 0
	}
	l := t.links[link]
	if l == nil {
		if t.links == nil {
			t.links = map[uint16]*linkTimer{}
		}
		l = &linkTimer{}
		t.links[link] = l
	}
	l.answered, l.newest = now, max(l.newest, sent)
	switch {
	case repeated && t.loss >= lossyFrom:
	case l.mean == 0:
		l.mean, l.deviation = took, took/2
	default:
		l.deviation += ((took - l.mean).Abs() - l.deviation) / 4
		l.mean += (took - l.mean) / 8
	}
}

func (t *timers) sawLoss() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.loss = min(t.loss+1, maxLoss)
}

// sawDuplicate takes back a loss: a second answer to a repeated request means that the repeat was needless.
func (t *timers) sawDuplicate(invokeID uint32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if at := slices.Index(t.repeated, invokeID); at >= 0 {
		t.repeated = slices.Delete(t.repeated, at, at+1)
		t.loss = max(t.loss-1, 0)
	}
}

// window limits the outstanding requests. FDA does not negotiate that limit, so
// the window closes when the peer refuses one, and opens again slowly.
type window struct {
	// slots is a turn that as many can have as the window is wide.
	slots    wait.Turn
	answers  atomic.Uint32
	mu       sync.Mutex
	withheld int
}

// shrink takes the free slots out of use, as the peer is full without them.
func (w *window) shrink() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.withheld < cap(w.slots)-1 && w.slots.TryTake() {
		w.withheld++
	}
}

// leave ends a request. One that the peer had no room for takes its slot with it.
func (w *window) leave(overflowed bool) {
	if !overflowed && w.answers.Add(1)%answersToRegrow != 0 {
		w.slots.Release()
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if overflowed && w.withheld < cap(w.slots)-1 {
		w.withheld++
		return
	}
	w.slots.Release()
	if !overflowed && w.withheld > 0 {
		w.withheld--
		w.slots.Release()
	}
}
