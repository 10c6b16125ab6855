package dtm

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Conn is an FDT connection to the parent's channel, or an inner connection of
// one. It is safe for concurrent use. Once it has ended it stays so: see [Dialer].
type Conn struct {
	env     *Env
	parent  *Conn
	key     connKey
	refs    references
	reports *reportQueue
	done    chan struct{}

	// Guarded by the client's lock.
	err         error
	indication  proto.Message
	inners      map[*Conn]struct{}
	pending     []*pendingCall
	lifetime    context.Context
	endLifetime context.CancelFunc
}

// Connect opens an FDT connection to the parent's channel. A channel that refuses
// in the bus's own words gives that response together with a fault.Refused error.
func (e *Env) Connect(ctx context.Context, request proto.Message) (*Conn, proto.Message, error) {
	conn := &Conn{env: e, key: connKey{connection: e.server.client.lastID.Add(1)}, done: make(chan struct{})}
	e.mu.Lock()
	allowed := e.communicating
	if allowed {
		addTo(&e.conns, conn)
	}
	e.mu.Unlock()
	if !allowed {
		return nil, nil, fault.New(fault.NoConnection, "the DTM is offline")
	}
	return conn.open(ctx, &link.Envelope{Kind: link.Connect, Instance: e.id}, request)
}

// Open runs a transaction that opens an inner connection, such as FMS Initiate.
// Refusals are as for Connect.
func (c *Conn) Open(ctx context.Context, request proto.Message) (*Conn, proto.Message, error) {
	return c.newInner().open(ctx, &link.Envelope{Kind: link.Open}, request)
}

func (c *Conn) client() *client { return c.env.server.client }

func (c *Conn) newInner() *Conn {
	root := c
	if c.parent != nil {
		root = c.parent
	}
	key := connKey{root.key.connection, c.client().lastID.Add(1)}
	return &Conn{env: c.env, parent: root, key: key, refs: root.refs, done: make(chan struct{})}
}

func (c *Conn) open(ctx context.Context, opening *link.Envelope, request proto.Message) (*Conn, proto.Message, error) {
	if err := c.client().register(c); err != nil {
		return nil, nil, err
	}
	kind := opening.GetKind()
	answer, response, err := c.exchange(ctx, opening, request)
	if err == nil && answer.GetClosed() {
		err = fault.New(fault.Refused, "the channel refused: %v", response)
	}
	if err != nil {
		c.Abort(nil)
		return nil, response, err
	}
	if kind == link.Subscribe {
		c.refs.subscription = answer.GetReference()
	} else {
		c.refs.communication = answer.GetReference()
	}
	return c, response, nil
}

func (c *Conn) exchange(ctx context.Context, e *link.Envelope, request proto.Message) (*link.Envelope, proto.Message, error) {
	if err := pack(e, request, c.refs); err != nil {
		return nil, nil, err
	}
	answer, err := c.client().call(ctx, c, e)
	if err != nil {
		return nil, nil, err
	}
	response, err := unpack(answer)
	if err != nil && answer.GetError() == nil {
		err = unreadable(err)
	}
	return answer, response, err
}

// Transact sends a request and waits for its response. A refusal that the bus
// words as a message is a response, not an error. Ending ctx cancels the request.
func (c *Conn) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	if isAbsent(request) {
		return nil, fault.New(fault.Invalid, "a transaction needs a request")
	}
	_, response, err := c.exchange(ctx, &link.Envelope{Kind: link.Transact}, request)
	return response, err
}

// Reference returns the FDT communication reference.
func (c *Conn) Reference() string { return c.refs.communication }

// Disconnect ends the connection in good order, and returns once the channel has
// closed its inner ones. request may be nil. Whatever the result, it is closed afterwards.
func (c *Conn) Disconnect(ctx context.Context, request proto.Message) (proto.Message, error) {
	if c.Err() != nil {
		return nil, nil
	}
	defer c.Abort(nil)
	_, response, err := c.exchange(ctx, &link.Envelope{Kind: link.Disconnect}, request)
	return response, err
}

// Abort ends the connection at once, with its inner ones and all pending
// requests. request is the bus's abort message, or nil.
func (c *Conn) Abort(request proto.Message) {
	client := c.client()
	client.mu.Lock()
	wasOpen := client.end(c, fault.New(fault.Aborted, "the DTM aborted the connection"))
	client.mu.Unlock()
	if wasOpen {
		e := &link.Envelope{Kind: link.Abort, Connection: c.key.connection, Inner: c.key.inner}
		_ = pack(e, request, c.refs) // the abort stands without its message
		client.out.Put(e)
	}
}

// Done is closed when the connection has ended: FDT's OnAbort.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err is nil while the connection is open, and then says why it ended.
func (c *Conn) Err() error {
	select {
	case <-c.done:
		return c.err
	default:
		return nil
	}
}

// Indication returns the bus's message that came with the channel's abort, if any.
func (c *Conn) Indication() proto.Message {
	if c.Err() == nil {
		return nil
	}
	return c.indication
}

// AfterEnd calls f in a goroutine of its own once the connection has ended. A
// gateway uses it to pass an abort on. Until then it costs no goroutine. stop
// cancels the call, and reports whether it came in time.
func (c *Conn) AfterEnd(f func()) (stop func() bool) {
	client := c.client()
	client.mu.Lock()
	defer client.mu.Unlock()
	if c.lifetime == nil {
		c.lifetime, c.endLifetime = context.WithCancel(context.Background())
		if c.err != nil {
			c.endLifetime()
		}
	}
	return context.AfterFunc(c.lifetime, f)
}

// Sequence sends requests that the channel runs in order, with nothing else of
// this connection between them. There is one result for each request that ran,
// and one for the first that did not.
func (c *Conn) Sequence(ctx context.Context, times SequenceTimes, requests ...proto.Message) ([]Result, error) {
	sequence := &pluginpb.Sequence{TimeMs: link.Milliseconds(times.Limit), DelayMs: link.Milliseconds(times.Delay)}
	for _, request := range requests {
		packed, err := anyTo(request, c.refs)
		if err != nil {
			return nil, err
		}
		sequence.Requests = append(sequence.Requests, packed)
	}
	_, response, err := c.exchange(ctx, &link.Envelope{Kind: link.Sequence}, sequence)
	if err != nil {
		return nil, err
	}
	answer, _ := response.(*pluginpb.SequenceResults)
	results := make([]Result, len(answer.GetResults()))
	for i, result := range answer.GetResults() {
		results[i] = resultFrom(result)
	}
	return results, nil
}
