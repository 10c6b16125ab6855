// Package topology is the topology of a project, brought to life: it finds devices,
// gives each its DTM, and opens the instances that an operation needs.
//
// It checks no permission and writes no journal; its callers do.
package topology

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/host/router"
	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

const (
	// lifeCycleTimeout limits a call that opens, saves or releases instances.
	lifeCycleTimeout = 30 * time.Second
	saveInterval     = 5 * time.Second
)

// Config is what a plant is made from.
type Config struct {
	Store      *store.Store
	Catalog    *catalog.Catalog
	Settings   *pluginpb.Settings
	Supervisor supervisor.Options
	Log        *slog.Logger
	// Follow rescans a channel when its DTM says that something has joined or left.
	Follow bool
}

// Plant is safe for concurrent use.
type Plant struct {
	store   *store.Store
	catalog *catalog.Catalog
	log     *slog.Logger
	router  *router.Router
	hosts   map[*catalog.Entry]*host
	files   deviceFiles
	changes signal

	mu sync.RWMutex
	tree

	addingBus sync.Mutex
	scanning  chan struct{} // holds a token during a scan of whole buses
	instances sync.Map      // by id; the router must not wait for mu
	intents   sync.Map      // open audit entries of DTMs, by number, with their instance
	stirred   sync.Map      // ids of nodes whose channels have changed

	stop       context.CancelFunc
	background sync.WaitGroup
	links      sync.WaitGroup
}

// Open loads the topology. It starts no plugin.
func Open(ctx context.Context, config Config) (*Plant, error) {
	p := &Plant{
		store: config.Store, catalog: config.Catalog, log: cmp.Or(config.Log, slog.New(slog.DiscardHandler)),
		hosts: map[*catalog.Entry]*host{}, scanning: make(chan struct{}, 1),
		files: deviceFiles{settings: cmp.Or(config.Settings, &pluginpb.Settings{})},
	}
	p.router = router.New(router.Hooks{
		Online:         p.onlineChanged,
		Audit:          p.auditForDTM,
		ChannelChanged: func(instance uint64, _ string) { p.stirred.Store(instance, nil) },
	})
	config.Supervisor.Log, config.Supervisor.Changed = p.log, p.changes.raise
	for _, entry := range p.catalog.Entries() {
		p.hosts[entry] = newHost(p, entry, config.Supervisor)
	}
	if err := p.load(ctx); err != nil {
		return nil, err
	}
	if err := p.loadDeviceFiles(ctx); err != nil {
		return nil, errors.Join(err, os.RemoveAll(p.files.root))
	}
	ctx, p.stop = context.WithCancel(context.WithoutCancel(ctx))
	p.every(ctx, saveInterval, p.Save)
	if config.Follow {
		p.every(ctx, time.Second, p.rescanStirred)
	}
	return p, nil
}

func (p *Plant) every(ctx context.Context, interval time.Duration, work func(context.Context) error) {
	p.background.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(interval):
			}
			if err := work(ctx); err != nil && ctx.Err() == nil {
				p.log.Warn(err.Error())
			}
		}
	})
}

// Close has every DTM end its connections, children first, saves their data
// sets and stops the plugins.
func (p *Plant) Close() error {
	p.stop()
	p.background.Wait()
	ctx := context.Background()
	p.release(ctx, p.Roots())
	var stopping sync.WaitGroup
	for _, h := range p.hosts {
		stopping.Go(h.plugin.Close)
	}
	stopping.Wait()
	p.links.Wait()
	return os.RemoveAll(p.files.root)
}

// Catalog returns the installed plugins.
func (p *Plant) Catalog() *catalog.Catalog { return p.catalog }

// Revision returns a number that rises when the topology or the state of a node
// or plugin changes, and a channel that is closed when it next does.
func (p *Plant) Revision() (uint64, <-chan struct{}) { return p.changes.next() }

// record stores what a scan or a DTM has found. A read-only project does
// without, since all of it can be found again.
func (p *Plant) record(change func(*store.Tx) error) error {
	if p.store.ReadOnly() {
		return nil
	}
	return p.store.Update(change)
}

type signal struct {
	mu      sync.Mutex
	count   uint64
	waiting chan struct{}
}

func (s *signal) raise() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count++
	if s.waiting != nil {
		close(s.waiting)
		s.waiting = nil
	}
}

func (s *signal) next() (uint64, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.waiting == nil {
		s.waiting = make(chan struct{})
	}
	return s.count, s.waiting
}
