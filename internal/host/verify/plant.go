package verify

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/grpc"

	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/host/router"
	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

// plant joins the plugin to its real parents and children, through the frame's router.
type plant struct {
	*session
	catalog *catalog.Catalog
	router  *router.Router
	members map[*catalog.Entry]*member
	// nodes has parents before their children.
	nodes []*instance
	seen  map[string]bool
	stop  []func()
}

// member is a running plugin.
type member struct {
	pluginpb.PluginServiceClient
	port *router.Port
}

func (s *session) newPlant() (*plant, error) {
	others, err := catalog.Load(s.ctx, s.Others, s.CacheDir, supervisor.Options{})
	if err != nil {
		return nil, err
	}
	p := &plant{session: s, router: router.New(router.Hooks{}), members: map[*catalog.Entry]*member{}, seen: map[string]bool{}}
	var subject *catalog.Entry
	if p.catalog, subject, err = others.With(s.described); err != nil {
		return nil, err
	}
	tap := &tappedLink{session: s, arrived: make(chan *link.Envelope)}
	s.upstream.Store(new(tap.pass))
	p.join(subject, s.plugin, tap)
	return p, nil
}

func (p *plant) join(entry *catalog.Entry, plugin, linked pluginpb.PluginServiceClient) *member {
	m := &member{plugin, p.router.Attach(entry.Name)}
	p.members[entry] = m
	p.work.Go(func() { _ = m.port.Run(p.ctx, linked) }) // its end shows in the calls
	return m
}

func (p *plant) member(entry *catalog.Entry) (*member, error) {
	if m := p.members[entry]; m != nil {
		return m, nil
	}
	process, err := supervisor.Start(p.ctx, entry.Command, supervisor.Options{})
	if err != nil {
		return nil, err
	}
	p.stop = append(p.stop, process.Stop)
	return p.join(entry, process, process), nil
}

func (p *plant) add(t *catalog.Type, sp *specimen, parent uint64, channel string) (*instance, error) {
	m, err := p.member(t.Plugin)
	if err != nil {
		return nil, err
	}
	opening := &pluginpb.Opening{Instance: p.lastID.Add(1), Type: t.GetName(), Identity: sp.identity}
	if m.PluginServiceClient == p.plugin {
		opening = p.opening(sp)
	}
	in, err := p.openIn(m.PluginServiceClient, sp, opening)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", t.GetName(), err)
	}
	p.router.Bind(in.id, m.port, parent, channel)
	p.nodes = append(p.nodes, in)
	return in, in.communicate(true)
}

func (p *plant) isSubject(in *instance) bool { return in.plugin == p.plugin }

func (p *plant) close() {
	for _, in := range slices.Backward(p.nodes) {
		if err := in.close(); err != nil && p.isSubject(in) {
			p.fail(stateMachine, "type %s on a bus: %w", in.GetName(), err)
		}
		p.router.Unbind(in.id)
	}
	for _, stop := range p.stop {
		stop()
	}
}

// tappedLink gives the router the session's link, so that the referee sees its traffic.
type tappedLink struct {
	pluginpb.PluginServiceClient
	grpc.ClientStream
	session *session
	arrived chan *link.Envelope
}

func (t *tappedLink) Link(context.Context, ...grpc.CallOption) (pluginpb.PluginService_LinkClient, error) {
	return t, nil
}

func (t *tappedLink) pass(e *link.Envelope) {
	select {
	case t.arrived <- e:
	case <-t.session.ctx.Done():
	}
}

func (t *tappedLink) Recv() (*pluginpb.LinkResponse, error) {
	select {
	case e := <-t.arrived:
		return &pluginpb.LinkResponse{Envelopes: []*link.Envelope{e}}, nil
	case <-t.session.ctx.Done():
		return nil, t.session.ctx.Err()
	}
}

func (t *tappedLink) Send(batch *pluginpb.LinkRequest) error {
	for _, e := range batch.GetEnvelopes() {
		t.session.send(e)
	}
	return nil
}
