package instances

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"

	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/host/router"
	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

// plugin is one installed plugin, across the restarts of its process.
type plugin struct {
	host       *Host
	entry      *catalog.Entry
	supervised *supervisor.Plugin
	process    atomic.Pointer[process]
	lists      itemLists
	// saving keeps an older copy of a data set from being stored after a newer one.
	saving sync.Mutex
}

// process is a plugin's process with its link to the router.
type process struct {
	*supervisor.Process
	port *router.Port
	// service is the process's, over the link if the plugin takes calls there.
	service pluginpb.PluginServiceClient
}

func newPlugin(h *Host, entry *catalog.Entry, options supervisor.Options) *plugin {
	p := &plugin{host: h, entry: entry}
	p.supervised = supervisor.New(entry.Command, options, p.link)
	return p
}

// link joins a new process to the router.
func (p *plugin) link(ctx context.Context, started *supervisor.Process) error {
	description, err := p.host.catalog.Refresh(ctx, p.entry.Source, started)
	if err != nil {
		return err
	}
	port := p.host.router.Attach(p.entry.Name)
	opened := make(chan struct{})
	routing, stop := context.WithCancel(context.Background())
	p.host.links.Go(func() {
		<-started.Context().Done()
		port.Close(started.Err()) // first, so that the other plugins learn the real cause
		stop()
	})
	p.host.links.Go(func() {
		_ = port.Run(routing, linkOpener{started, opened})
		started.Fail(errors.New("ended its link to the frame"))
	})
	linked := &process{started, port, started}
	if description.GetLinkCalls() {
		linked.service = started.Through(port)
	}
	p.process.Store(linked)
	select {
	case <-opened:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// linkOpener tells when the link is open, which must come before any instance.
type linkOpener struct {
	pluginpb.PluginServiceClient
	opened chan struct{}
}

func (l linkOpener) Link(ctx context.Context, options ...grpc.CallOption) (pluginpb.PluginService_LinkClient, error) {
	defer close(l.opened)
	return l.PluginServiceClient.Link(ctx, options...)
}

// running returns the plugin's process, which it starts if need be.
func (p *plugin) running(ctx context.Context) (*process, error) {
	if _, err := p.supervised.Process(ctx); err != nil {
		return nil, err
	}
	return p.process.Load(), nil
}
