package hseclient

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// invokeStride is odd, so invoke ids recur only after all have been used, and large,
// so an id that a peer has got slightly wrong is not that of another request.
const invokeStride = 0x9E3779B1

// endpoint is one socket and the requests that wait on it.
type endpoint struct {
	client    *Client
	session   *Session // nil for system management
	dialect   *atomic.Pointer[dialect]
	transport Transport
	life      context.Context
	end       context.CancelCauseFunc
	window    window

	port      atomic.Uint32 // where the session has moved; 0 for the dialled port
	maxLength atomic.Int64
	answered  atomic.Int64 // when, by Client.now
	starved   atomic.Int64 // when a request last timed out with nothing answered meanwhile
	invokeID  atomic.Uint32
	// concurrent says that the peer has answered a probe while it was still at work on a command.
	concurrent atomic.Bool
	// repeatedInitiate says that an Initiate was sent more than once.
	repeatedInitiate atomic.Bool

	sending sync.Mutex // keeps message numbers in the order of sending
	number  uint32
	buf     []byte

	mu      sync.Mutex
	waiting map[uint32]waiter
	// echoes and aliases say that an FMS answer has had its connection's address, and an address that is nobody's.
	echoes, aliases bool
}

func (c *Client) newEndpoint(session *Session) *endpoint {
	e := &endpoint{client: c, session: session, dialect: &c.sessionDialect, waiting: map[uint32]waiter{}}
	if session == nil {
		e.dialect = &c.smDialect
	}
	e.life, e.end = context.WithCancelCause(c.life)
	e.window.slots = make(wait.Turn, c.config.Window)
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
	if filter, ok := e.transport.(Filter); ok {
		filter.OnStranger(func(from netip.Addr) {
			e.drop(0, "from another IP address, "+from.String()+", which may be the one to give as the bus")
		})
	}
	e.client.tasks.Go(e.read)
	e.client.tasks.Go(func() {
		<-e.life.Done()
		_ = e.transport.Close()
	})
	return nil
}

func (e *endpoint) send(m *hsewire.Message, d dialect) error {
	e.sending.Lock()
	defer e.sending.Unlock()
	e.number++
	m.Number = e.number
	data, err := e.client.encode(e.buf[:0], m, d)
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

// tell sends a message that has no answer.
func (e *endpoint) tell(m hsewire.Message) { _ = e.send(&m, *e.dialect.Load()) }

func (e *endpoint) read() {
	for {
		data, port, err := e.transport.Receive()
		if err != nil {
			e.lost(err)
			return
		}
		for len(data) > 0 {
			// A message that cannot be read does not cost those behind it, if its length can.
			size, err := hsewire.Size(data)
			if err != nil || size > len(data) {
				size = len(data)
			}
			e.receive(data[:size], port)
			data = data[size:]
		}
	}
}

// noteSilence records that a request has failed for want of an answer, if nothing else was answered since it began.
func (e *endpoint) noteSilence(began time.Duration) {
	if time.Duration(e.answered.Load()) < began {
		e.starved.Store(int64(e.client.now()))
	}
}

func (e *endpoint) lost(err error) {
	e.end(fault.New(fault.NoConnection, "lost the connection to %s: %w", e.client.config.Name, err))
}
