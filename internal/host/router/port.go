package router

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// maxPendingAudits bounds the audit records of one plugin that wait for the disk.
const maxPendingAudits = 1024

// Port is the router's end of one plugin process's link.
type Port struct {
	router *Router
	name   string
	out    *link.Outbox
	audits errgroup.Group
	calls  pendingCalls

	// Guarded by router.mu.
	closed             bool
	asClient, asServer map[uint64]*connection
}

// Attach makes a port for a started plugin. A restarted plugin gets a new one.
func (r *Router) Attach(plugin string) *Port {
	p := &Port{
		router: r, name: plugin, out: link.NewOutbox(),
		asClient: map[uint64]*connection{}, asServer: map[uint64]*connection{},
	}
	p.audits.SetLimit(maxPendingAudits)
	return p
}

// Run opens the link and routes until it fails or ctx ends. It then closes the
// port, and returns a fault.Crashed error that names the plugin.
func (p *Port) Run(ctx context.Context, client pluginpb.PluginServiceClient) error {
	ctx, cancel := context.WithCancel(ctx)
	var sender sync.WaitGroup
	stream, err := client.Link(ctx)
	if err == nil {
		sender.Go(func() {
			// A failed send shows in Recv too, and with the real cause.
			_ = p.out.Run(ctx, func(batch []*link.Envelope) error {
				return stream.Send(&pluginpb.LinkRequest{Envelopes: batch})
			})
		})
		err = p.receive(ctx, stream)
	}
	cause := fault.New(fault.Crashed, "plugin %s stopped", p.name)
	cause.Plugin = p.name
	if fault.KindOf(pbconv.StatusFrom(err)) == fault.Busy {
		cause.Message += ": it sent a message past the size limit"
	}
	p.Close(cause)
	cancel()
	sender.Wait()
	_ = p.audits.Wait() // audits answer their own errors
	return cause
}

func (p *Port) receive(ctx context.Context, stream pluginpb.PluginService_LinkClient) error {
	for {
		batch, err := stream.Recv()
		if err != nil {
			return err
		}
		p.router.mu.Lock()
		for _, e := range batch.GetEnvelopes() {
			p.route(ctx, e)
		}
		p.router.mu.Unlock()
	}
}

// Close unbinds the plugin's instances and aborts their connections with cause.
// Call it before killing a frozen plugin, to give its children the real reason.
func (p *Port) Close(cause error) {
	r := p.router
	r.mu.Lock()
	defer r.mu.Unlock()
	if p.closed {
		return
	}
	p.closed = true
	p.calls.close()
	for id, bound := range r.instances {
		if bound.port == p {
			r.unbind(id, cause)
		}
	}
}

// audit stores a record off the routing path, since that waits for the disk.
func (p *Port) audit(ctx context.Context, e *link.Envelope) {
	answer := func(id uint64, err error) {
		payload, _ := proto.Marshal(&pluginpb.AuditRecord{Id: id}) // a number always marshals
		p.out.Offer(&link.Envelope{
			Kind: link.Response, InvokeId: e.GetInvokeId(), Error: pbconv.ErrorTo(err),
			PayloadType: e.GetPayloadType(), Payload: payload,
		})
	}
	record := &pluginpb.AuditRecord{}
	store := p.router.hooks.Audit
	switch {
	case p.own(e.GetInstance()) == nil || proto.Unmarshal(e.GetPayload(), record) != nil:
		answer(0, fault.New(fault.Invalid, "plugin %s sent a bad audit record", p.name))
	case store == nil:
		answer(0, fault.New(fault.Denied, "there is no audit trail to record the change in"))
	case !p.audits.TryGo(func() error { answer(store(ctx, e.GetInstance(), record)); return nil }):
		answer(0, fault.New(fault.Busy, "more than %d audit records are waiting", maxPendingAudits))
	}
}

// own returns an instance only if it lives in this port's plugin.
func (p *Port) own(id uint64) *instance {
	if bound := p.router.instances[id]; bound != nil && bound.port == p {
		return bound
	}
	return nil
}
