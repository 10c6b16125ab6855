package link

import (
	"context"
	"runtime"
	"sync"
)

const (
	// maxQueued bounds an outbox, in octets as weight counts them.
	maxQueued = 32 << 20
	// maxBatch suits gRPC, which clears a buffer of 1 MiB for any message over 32 KiB.
	maxBatch = 31 << 10
	// envelopeOverhead is roughly an empty envelope's size in memory.
	envelopeOverhead = 256
	// maxKept is the longest queue whose room is used again.
	maxKept = 1024
)

// Outbox queues envelopes for one stream. Whatever has gathered while a batch
// was being sent goes out as the next one; it never waits to fill a batch.
type Outbox struct {
	mu     sync.Mutex
	room   sync.Cond
	queue  []*Envelope
	queued int
	closed bool
	wake   chan struct{}
}

func NewOutbox() *Outbox {
	o := &Outbox{wake: make(chan struct{}, 1)}
	o.room.L = &o.mu
	return o
}

func weight(e *Envelope) int {
	return envelopeOverhead + len(e.GetPayload()) + len(e.GetPayloadType()) + len(e.GetError().GetMessage()) +
		len(e.GetChannel()) + len(e.GetReference())
}

// Put queues an envelope, and waits for room if there is none.
func (o *Outbox) Put(e *Envelope) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.queued >= maxQueued && !o.closed {
		o.room.Wait()
	}
	o.add(e)
}

// Offer queues an envelope if there is room. Reports and calls get only half of it,
// so that a flood of them cannot crowd out answers.
func (o *Outbox) Offer(e *Envelope) bool {
	limit := maxQueued
	if e.GetKind() == Report || e.GetKind() == Call {
		limit /= 2
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.queued >= limit {
		return false
	}
	o.add(e)
	return true
}

// Force queues an envelope even past the bound. It is for the one that ends a
// connection, whose number is bounded already.
func (o *Outbox) Force(e *Envelope) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.add(e)
}

func (o *Outbox) add(e *Envelope) {
	if o.closed {
		return
	}
	o.queue = append(o.queue, e)
	o.queued += weight(e)
	if len(o.queue) == 1 {
		select {
		case o.wake <- struct{}{}:
		default:
		}
	}
}

// Run sends batches until ctx ends or send fails. Afterwards envelopes are
// discarded. send must not keep a batch.
func (o *Outbox) Run(ctx context.Context, send func([]*Envelope) error) error {
	defer o.close()
	var batch []*Envelope
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-o.wake:
		}
		// Go runs a goroutine that was woken next, ahead of those that are about to add to the batch.
		runtime.Gosched()
		for batch = o.take(batch); len(batch) > 0; batch = o.take(batch) {
			if err := send(batch); err != nil {
				return err
			}
		}
	}
}

// take returns the next batch, and uses the room of the one that has been sent again.
func (o *Outbox) take(sent []*Envelope) []*Envelope {
	clear(sent)
	o.mu.Lock()
	defer o.mu.Unlock()
	count, size := 0, 0
	for ; count < len(o.queue) && size < maxBatch; count++ {
		size += weight(o.queue[count])
	}
	batch := append(sent[:0], o.queue[:count]...)
	clear(o.queue[:count])
	switch {
	case count < len(o.queue):
		o.queue = o.queue[count:]
	case cap(o.queue) > maxKept:
		o.queue = nil
	default:
		o.queue = o.queue[:0]
	}
	o.queued -= size
	o.room.Broadcast()
	return batch
}

func (o *Outbox) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed, o.queue, o.queued = true, nil, 0
	o.room.Broadcast()
}

// Fits reports whether an envelope is small enough to pass on. One that is not
// could break the receiver's stream, and so take down a plugin that did no wrong.
func Fits(e *Envelope) bool {
	const slack = 64 << 10
	return weight(e)+len(e.ProtoReflect().GetUnknown()) <= MaxPayloadSize+slack
}
