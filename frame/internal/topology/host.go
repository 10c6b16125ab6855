package topology

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/host/router"
	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// host is one plugin, across the lives of its process.
type host struct {
	plant  *Plant
	entry  *catalog.Entry
	plugin *supervisor.Plugin
	life   atomic.Pointer[life]
	lists  itemLists
	// saving keeps an older copy of a data set from being stored after a newer one.
	saving sync.Mutex
}

// life is a plugin's process with its link to the router.
type life struct {
	*supervisor.Process
	port *router.Port
	// service is the process's, over the link if the plugin takes calls there.
	service pluginpb.PluginServiceClient
}

func newHost(p *Plant, entry *catalog.Entry, options supervisor.Options) *host {
	h := &host{plant: p, entry: entry}
	h.plugin = supervisor.New(entry.Command, options, h.link)
	return h
}

// link joins a new process to the router.
func (h *host) link(ctx context.Context, process *supervisor.Process) error {
	description, err := h.plant.catalog.Refresh(ctx, h.entry.Source, process)
	if err != nil {
		return err
	}
	port := h.plant.router.Attach(h.entry.Name)
	opened := make(chan struct{})
	routing, stop := context.WithCancel(context.Background())
	h.plant.links.Go(func() {
		<-process.Context().Done()
		port.Close(process.Err()) // first, so that the other plugins learn the real cause
		stop()
	})
	h.plant.links.Go(func() {
		_ = port.Run(routing, linkOpener{process, opened})
		process.Fail(errors.New("ended its link to the frame"))
	})
	started := &life{process, port, process}
	if description.GetLinkCalls() {
		started.service = process.Through(port)
	}
	h.life.Store(started)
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
func (h *host) running(ctx context.Context) (*life, error) {
	if _, err := h.plugin.Process(ctx); err != nil {
		return nil, err
	}
	return h.life.Load(), nil
}

// Client returns a plugin's service, for calls that concern no instance.
func (p *Plant) Client(ctx context.Context, plugin *catalog.Entry) (pluginpb.PluginServiceClient, error) {
	return p.hosts[plugin].plugin.Process(ctx)
}

// PluginStatus says what a plugin's process is doing.
func (p *Plant) PluginStatus(plugin *catalog.Entry) supervisor.Status {
	return p.hosts[plugin].plugin.Status()
}

// auditForDTM records a change that a DTM makes to a device of its own accord.
func (p *Plant) auditForDTM(_ context.Context, instance uint64, record *pluginpb.AuditRecord) (uint64, error) {
	if id := record.GetId(); id != 0 {
		if !p.intents.CompareAndDelete(id, instance) {
			return 0, fault.New(fault.Invalid, "audit entry %d is not this DTM's, or has its outcome", id)
		}
		outcome, detail := Outcome(pbconv.ErrorFrom(record.GetError()))
		return id, p.store.Update(func(tx *store.Tx) error { return tx.AuditOutcome(int64(id), outcome, detail) })
	}
	n := p.Node(instance)
	if n == nil {
		return 0, fault.New(fault.NotFound, "the DTM has been removed from the project")
	}
	entry := store.Entry{
		User: "plugin " + n.Info().Plugin, Action: "configure",
		Device: cmp.Or(record.GetDevice(), n.Device().Name()), Path: cmp.Or(record.GetDevice(), n.Path()) + "/" + record.GetItem(),
		Old: store.AuditText(pbconv.ValueFrom(record.GetOldValue())), New: store.AuditText(pbconv.ValueFrom(record.GetNewValue())),
	}
	var id int64
	err := p.store.Update(func(tx *store.Tx) (err error) {
		id, err = tx.Audit(entry)
		return err
	})
	if err != nil {
		return 0, err
	}
	p.intents.Store(uint64(id), instance)
	return uint64(id), nil
}

// Outcome words the result of a write for the audit trail.
func Outcome(err error) (outcome store.Outcome, detail string) {
	switch kind := fault.KindOf(err); {
	case err == nil:
		return store.Done, ""
	case fault.HadNoEffect(err):
		return store.Refused, err.Error()
	case kind == fault.Other || kind == fault.NoConnection || kind == fault.Conflict:
		return store.Failed, err.Error()
	}
	return store.Unknown, err.Error()
}
