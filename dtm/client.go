package dtm

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fdtframe/fdtframe/internal/link"
	"github.com/fdtframe/fdtframe/internal/pbconv"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// client is the table of a process's connections towards parent channels.
type client struct {
	out    *link.Outbox
	lastID atomic.Uint64

	mu      sync.Mutex
	ended   error
	conns   map[connKey]*Conn
	pending map[uint64]*pendingCall
}

type connKey struct{ connection, inner uint64 }

type pendingCall struct {
	conn   *Conn
	answer chan *link.Envelope
}

func newClient(out *link.Outbox) *client {
	return &client{out: out, conns: map[connKey]*Conn{}, pending: map[uint64]*pendingCall{}}
}

// call sends a request and waits for its answer. conn is nil for a request to the frame.
func (c *client) call(ctx context.Context, conn *Conn, request *link.Envelope) (*link.Envelope, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	id := c.lastID.Add(1)
	request.InvokeId = id
	if deadline, ok := ctx.Deadline(); ok {
		request.TimeoutMs = milliseconds(max(time.Until(deadline), time.Millisecond))
	}
	call := &pendingCall{conn, make(chan *link.Envelope, 1)}
	if err := c.begin(id, call); err != nil {
		return nil, err
	}
	if conn != nil {
		request.Connection, request.Inner = conn.key.connection, conn.key.inner
	}
	c.out.Put(request)
	select {
	case answer := <-call.answer:
		return answer, nil
	case <-ctx.Done():
	}
	c.mu.Lock()
	c.forget(id)
	c.mu.Unlock()
	if conn != nil {
		c.out.Put(&link.Envelope{Kind: link.Cancel, Connection: conn.key.connection, Inner: conn.key.inner, InvokeId: id})
	}
	return nil, ctx.Err()
}

func milliseconds(d time.Duration) uint32 {
	return uint32(min(max(d+time.Millisecond-1, 0)/time.Millisecond, math.MaxUint32))
}

func (c *client) begin(id uint64, call *pendingCall) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case call.conn != nil && call.conn.err != nil:
		return fault.New(fault.InvalidReference, "the connection has ended: %w", call.conn.err)
	case c.ended != nil:
		return c.ended
	case call.conn != nil:
		addTo(&call.conn.pending, id)
	}
	c.pending[id] = call
	return nil
}

func (c *client) forget(id uint64) {
	if call := c.pending[id]; call != nil && call.conn != nil {
		delete(call.conn.pending, id)
	}
	delete(c.pending, id)
}

func (c *client) register(conn *Conn) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if parent := conn.parent; parent != nil {
		if parent.err != nil {
			return fault.New(fault.InvalidReference, "the connection has ended: %w", parent.err)
		}
		addTo(&parent.inners, conn)
	}
	c.conns[conn.key] = conn
	return nil
}

// receive runs on the link's goroutine, and so never runs a DTM's code or blocks.
func (c *client) receive(e *link.Envelope) {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := connKey{e.GetConnection(), e.GetInner()}
	if e.GetKind() == link.Response {
		// The key check keeps one parent from answering what was asked of another.
		if call := c.pending[e.GetInvokeId()]; call != nil && call.key() == key {
			c.forget(e.GetInvokeId())
			call.answer <- e
		}
	}
	conn := c.conns[key]
	switch {
	case conn == nil:
	case e.GetKind() == link.Report && conn.reports != nil:
		conn.reports.add(e)
	case e.GetKind() == link.AbortIndication:
		conn.indication, _ = unmarshal(e.GetPayloadType(), e.GetPayload()) // the abort stands without it
		c.end(conn, abortCause(pbconv.ErrorFrom(e.GetError())))
	case e.GetKind() == link.Response && e.GetClosed():
		c.end(conn, fault.New(fault.Aborted, "the connection was closed"))
	}
}

func (p *pendingCall) key() connKey {
	if p.conn == nil {
		return connKey{}
	}
	return p.conn.key
}

// abortCause makes sure that a request cut off by an abort never looks like one that did not run.
func abortCause(err error) error {
	switch {
	case err == nil:
		return fault.New(fault.Aborted, "the channel aborted the connection")
	case fault.HadNoEffect(err):
		return fault.New(fault.Aborted, "%w", err)
	}
	return err
}

// end closes a connection with its inner ones and fails their requests, without
// a word to the channel (ABT-2 to ABT-4). It reports whether conn was still open.
func (c *client) end(conn *Conn, cause error) bool {
	if conn.err != nil {
		return false
	}
	conn.err = cause
	for inner := range conn.inners {
		c.end(inner, cause)
	}
	for id := range conn.pending {
		c.fail(id, cause)
	}
	delete(c.conns, conn.key)
	if conn.parent != nil {
		delete(conn.parent.inners, conn)
	} else {
		conn.env.mu.Lock()
		delete(conn.env.conns, conn)
		conn.env.mu.Unlock()
	}
	close(conn.done)
	if conn.endLifetime != nil {
		conn.endLifetime()
	}
	return true
}

func (c *client) fail(id uint64, cause error) {
	c.pending[id].answer <- &link.Envelope{Error: pbconv.ErrorTo(cause)}
	c.forget(id)
}

func (c *client) close(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ended = cause
	for _, conn := range c.conns {
		c.end(conn, cause)
	}
	for id := range c.pending {
		c.fail(id, cause)
	}
}
