// Package dtmtest runs plugins inside a test, joined by the real router over
// real gRPC, and holds the rules that every channel must pass.
package dtmtest

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/host/router"
	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// patience is how long the kit waits for what should come at once, even on a busy machine.
const patience = 30 * time.Second

// Frame stands in for the frame. It releases everything when the test ends.
type Frame struct {
	// Settings go to the instances added afterwards.
	Settings dtm.Settings

	tb      testing.TB
	router  *router.Router
	plugins []*process
	running sync.WaitGroup

	mu      sync.Mutex
	nodes   []*Node
	made    map[*dtm.Type]made
	audits  []Audit
	changes []string
	// opening makes Open one at a time, so that made belongs to the caller.
	opening sync.Mutex
}

type process struct {
	plugin dtm.Plugin
	client pluginpb.PluginServiceClient
	port   *router.Port
	stop   func()
}

type made struct {
	instance dtm.Instance
	env      *dtm.Env
}

// Audit is a change that a DTM recorded with Env.Audited.
type Audit struct {
	Device string
	Change dtm.Change
	// Done says that the outcome was recorded too, and Err what it was.
	Done bool
	Err  error
}

// New starts plugins. Start a simulator first, so that it outlasts them.
func New(tb testing.TB, plugins ...dtm.Plugin) *Frame {
	tb.Helper()
	f := &Frame{tb: tb, made: map[*dtm.Type]made{}}
	f.router = router.New(router.Hooks{Audit: f.audit, ChannelChanged: f.channelChanged})
	tb.Cleanup(f.close)
	for _, plugin := range append(slices.Clone(plugins), probePlugin()) {
		f.plugins = append(f.plugins, f.start(plugin))
	}
	return f
}

func (f *Frame) start(plugin dtm.Plugin) *process {
	f.tb.Helper()
	plugin.Types = slices.Clone(plugin.Types)
	for i := range plugin.Types {
		f.recordInstances(&plugin.Types[i])
	}
	server := grpc.NewServer(append(link.ServerOptions(), grpc.WaitForHandlers(true))...)
	if err := plugin.Register(server); err != nil {
		f.tb.Fatal(err)
	}
	listener := bufconn.Listen(1 << 18)
	conn, err := grpc.NewClient("passthrough:///"+plugin.Name, append(link.DialOptions(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))...)
	if err != nil {
		f.tb.Fatal(err)
	}
	p := &process{plugin: plugin, client: pluginpb.NewPluginServiceClient(conn), port: f.router.Attach(plugin.Name)}
	p.stop = sync.OnceFunc(func() {
		_ = conn.Close()
		server.Stop()
	})
	// Both end, with errors that say so, when stop is called.
	f.running.Go(func() { _ = server.Serve(listener) })
	f.running.Go(func() { _ = p.port.Run(context.Background(), p.client) })
	return p
}

func (f *Frame) recordInstances(t *dtm.Type) {
	construct := t.New
	if construct == nil {
		return
	}
	t.New = func(ctx context.Context, env *dtm.Env) (dtm.Instance, error) {
		instance, err := construct(ctx, env)
		f.mu.Lock()
		defer f.mu.Unlock()
		f.made[t] = made{instance, env}
		return instance, err
	}
}

func (f *Frame) close() {
	for _, node := range slices.Backward(f.nodes) {
		node.Close()
	}
	for _, p := range f.plugins {
		p.stop()
	}
	f.running.Wait()
}

// Crash cuts a plugin's link as its death would. Its instances are released.
func (f *Frame) Crash(plugin string) {
	for _, p := range f.plugins {
		if p.plugin.Name == plugin {
			crash := fault.New(fault.Crashed, "plugin %s stopped", plugin)
			crash.Plugin = plugin
			p.port.Close(crash)
			return
		}
	}
	f.tb.Fatalf("no plugin %q", plugin)
}

func (f *Frame) audit(_ context.Context, _ uint64, record *pluginpb.AuditRecord) (uint64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if id := record.GetId(); id != 0 {
		f.audits[id-1].Done, f.audits[id-1].Err = true, pbconv.ErrorFrom(record.GetError())
		return id, nil
	}
	change := dtm.Change{Item: record.GetItem(), From: pbconv.ValueFrom(record.GetOldValue()), To: pbconv.ValueFrom(record.GetNewValue())}
	f.audits = append(f.audits, Audit{Device: record.GetDevice(), Change: change})
	return uint64(len(f.audits)), nil
}

// Audits returns what the DTMs have recorded so far.
func (f *Frame) Audits() []Audit {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.audits)
}

func (f *Frame) channelChanged(_ uint64, channel string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.changes = append(f.changes, channel)
}

// ChangedChannels returns the channel of each call of Env.ChannelChanged so far.
func (f *Frame) ChangedChannels() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.changes)
}

// Eventually waits until a condition holds, and fails the test if it never does.
func Eventually(tb testing.TB, what string, condition func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("waited in vain until %s", what)
		}
	}
}
