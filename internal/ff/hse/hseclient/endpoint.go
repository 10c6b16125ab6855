package hseclient

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// endpoint is one socket and the requests that wait on it.
type endpoint struct {
	client    *Client
	transport Transport
	life      context.Context
	end       context.CancelCauseFunc
	// unasked takes the messages that no request waits for, on the reading goroutine.
	unasked func(*hsewire.Message)
	window  window

	port      atomic.Uint32 // where the session has moved; 0 for the dialled port
	maxLength atomic.Int64
	answered  atomic.Int64 // when, by now
	invokeID  atomic.Uint32

	sending sync.Mutex // keeps message numbers in the order of sending
	number  uint32
	buf     []byte

	mu      sync.Mutex
	waiting map[uint32]waiter
}

// waiter is what an answer must look like, beyond its invoke id.
type waiter struct {
	service hsewire.Service
	address hsewire.Address
	answers chan<- hsewire.Message
}

// now is the clock of all times kept as a duration.
func (e *endpoint) now() time.Duration { return time.Since(e.client.started) }

func (c *Client) newEndpoint(unasked func(*hsewire.Message)) *endpoint {
	e := &endpoint{client: c, unasked: unasked, waiting: map[uint32]waiter{}}
	e.life, e.end = context.WithCancelCause(c.life)
	e.window.slots = make(turn, c.config.Window)
	e.maxLength.Store(hsewire.MaxMessageSize)
	// An answer meant for an earlier user of the same port then matches nothing.
	e.invokeID.Store(rand.Uint32())
	return e
}

func (e *endpoint) dial(ctx context.Context, port uint16) (err error) {
	if e.life.Err() != nil {
		return context.Cause(e.life)
	}
	ctx, cancel := context.WithTimeout(ctx, e.client.config.Timeout)
	defer cancel()
	if e.transport, err = e.client.config.Dial(ctx, port); err != nil {
		if fault.KindOf(err) != fault.Invalid {
			err = fault.New(fault.NoConnection, "cannot reach %s: %w", e.client.config.Name, err)
		}
		e.end(err)
		return err
	}
	e.client.tasks.Go(e.read)
	e.client.tasks.Go(func() {
		<-e.life.Done()
		_ = e.transport.Close()
	})
	return nil
}

func (e *endpoint) send(m *hsewire.Message) error {
	e.sending.Lock()
	defer e.sending.Unlock()
	e.number++
	m.Version, m.Number = e.client.config.Version, e.number
	m.Options |= hsewire.WithNumber
	data, err := m.Append(e.buf[:0])
	if err != nil {
		return fault.New(fault.Invalid, "%w", err)
	}
	e.buf = data
	if limit := e.maxLength.Load(); int64(len(data)) > limit {
		return fault.New(fault.Invalid, "%s of %d octets: %s takes at most %d", m.Service, len(data), e.client.config.Name, limit)
	}
	if err := e.transport.Send(e.life, data, uint16(e.port.Load())); err != nil {
		e.lost(err)
		return context.Cause(e.life)
	}
	return nil
}

// expect gives a request its invoke id, under which answers go to the channel.
func (e *endpoint) expect(m *hsewire.Message, answers chan<- hsewire.Message) {
	m.Options |= hsewire.WithInvokeID
	m.InvokeID = e.invokeID.Add(1)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.waiting[m.InvokeID] = waiter{m.Service, m.Address, answers}
}

func (e *endpoint) forget(m *hsewire.Message) {
	if m.Options&hsewire.WithInvokeID == 0 {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.waiting, m.InvokeID)
}

func (w waiter) answeredBy(m *hsewire.Message) bool {
	switch {
	case w.service == hsewire.FindTagQuery:
		return m.Service == hsewire.FindTagReply && m.Kind == hsewire.Request
	case m.Service != w.service || m.Kind == hsewire.Request:
		return false
	}
	return m.Address == w.address || w.service == hsewire.Initiate || w.service.Protocol() == hsewire.FDA
}

func (e *endpoint) receive(m *hsewire.Message, port uint16) {
	if m.Options&hsewire.WithInvokeID == 0 || !e.handOver(m, port) {
		e.stray(m)
	}
}

func (e *endpoint) handOver(m *hsewire.Message, port uint16) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	w, ok := e.waiting[m.InvokeID]
	if !ok || !w.answeredBy(m) {
		return false
	}
	if m.Service == hsewire.OpenSession && m.Kind == hsewire.Response {
		e.port.CompareAndSwap(0, uint32(port))
	}
	select {
	case w.answers <- *m:
		return true
	default:
		return false
	}
}

func (e *endpoint) stray(m *hsewire.Message) {
	if m.Kind == hsewire.Response {
		e.client.timers.sawDuplicate(m.InvokeID)
	}
	e.unasked(m)
}

// read drops what it cannot decode, like a datagram that never came.
func (e *endpoint) read() {
	for {
		data, port, err := e.transport.Receive()
		if err != nil {
			e.lost(err)
			return
		}
		for len(data) > 0 {
			var m hsewire.Message
			if m, data, err = hsewire.Decode(data); err == nil {
				e.receive(&m, port)
			}
		}
	}
}

func (e *endpoint) lost(err error) {
	e.end(fault.New(fault.NoConnection, "lost the connection to %s: %w", e.client.config.Name, err))
}
