package type28_test

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/plugins/type28"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim/type28sim"
)

const sensor, drive = "AUT-TT-01", "AUT-DRV-05"

// rig is a management node on a simulated line.
type rig struct {
	*type28sim.Line
	t     *testing.T
	frame *dtmtest.Frame
	bus   *dtmtest.Node
}

func startLine(t *testing.T, config type28sim.Config) *type28sim.Line {
	t.Helper()
	line, err := type28sim.Start(config, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { line.Close() })
	return line
}

func attach(t *testing.T, line *type28sim.Line, settings dtm.Settings) rig {
	frame := dtmtest.New(t, type28.Plugin())
	frame.Settings = settings
	return rig{line, t, frame, frame.Root("type28", dtm.Identity{Address: line.URL()})}
}

func demo(t *testing.T) rig {
	t.Parallel()
	return attach(t, startLine(t, type28sim.Demo()), dtm.Settings{})
}

func (r rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// census lists the nodes as ADDRESS:TAG.
func (r rig) census() string {
	r.t.Helper()
	var nodes []string
	for _, identity := range r.bus.Scan(commdtm.ChannelID) {
		nodes = append(nodes, identity.Address+":"+identity.Tag)
	}
	return strings.Join(nodes, " ")
}

func (r rig) device(tag string) *dtmtest.Node {
	r.t.Helper()
	found := r.bus.Scan(commdtm.ChannelID)
	i := slices.IndexFunc(found, func(id dtm.Identity) bool { return id.Tag == tag })
	if i < 0 {
		r.t.Fatalf("no %s in %+v", tag, found)
	}
	return r.bus.Add(commdtm.ChannelID, "type28device", found[i])
}

func (r rig) expect(node *dtmtest.Node, id, want string) {
	r.t.Helper()
	if got := node.Read(id); got.Err != nil || got.Value.String() != want {
		r.t.Errorf("%s is %v (%v), want %s", id, got.Value, got.Err, want)
	}
}

// invoke runs a command line such as "add-mapping address=192.0.2.1 node=5".
func (r rig) invoke(node *dtmtest.Node, line string) (dtm.Value, error) {
	r.t.Helper()
	words := strings.Fields(line)
	procedures := node.Instance.(dtm.ProcedureLister).Procedures()
	procedure := procedures[slices.IndexFunc(procedures, func(p dtm.Procedure) bool { return p.Name == words[0] })]
	call := dtm.Call{Arguments: map[string]dtm.Value{}}
	for _, argument := range procedure.Arguments {
		value := argument.Default
		for _, word := range words[1:] {
			if text, ok := strings.CutPrefix(word, argument.ID+"="); ok {
				value = item.Text(text)
			}
		}
		value, err := argument.Type.Coerce(value)
		r.must(err)
		call.Arguments[argument.ID] = value
	}
	return procedure.Run(r.t.Context(), call)
}

func (r rig) run(node *dtmtest.Node, lines ...string) (last dtm.Value) {
	r.t.Helper()
	for _, line := range lines {
		var err error
		if last, err = r.invoke(node, line); err != nil {
			r.t.Fatalf("%s: %v", line, err)
		}
	}
	return last
}

func (r rig) refuses(node *dtmtest.Node, line, want string) {
	r.t.Helper()
	if _, err := r.invoke(node, line); err == nil || !strings.Contains(err.Error(), want) {
		r.t.Errorf("%s: got %v, want %q", line, err, want)
	}
}

func (r rig) findings(node *dtmtest.Node) (codes []string) {
	r.t.Helper()
	findings, err := node.Instance.(dtm.Diagnoser).Diagnose(r.t.Context())
	r.must(err)
	for _, f := range findings {
		codes = append(codes, f.Code)
	}
	return codes
}

// watch subscribes to an item, and returns a function that gives its latest reading.
func (r rig) watch(node *dtmtest.Node, id string) func() dtm.Reading {
	var mu sync.Mutex
	var latest dtm.Reading
	var watching sync.WaitGroup
	ctx, stop := context.WithCancel(context.Background())
	r.t.Cleanup(func() { stop(); watching.Wait() })
	watching.Go(func() {
		err := node.Instance.(dtm.Watcher).Watch(ctx, dtm.WatchRequest{Items: []string{id}}, func(update dtm.Update) error {
			mu.Lock()
			defer mu.Unlock()
			if len(update.Readings) > 0 {
				latest = update.Readings[0]
			}
			return nil
		})
		if ctx.Err() == nil {
			r.t.Errorf("the watch ended: %v", err)
		}
	})
	return func() dtm.Reading {
		mu.Lock()
		defer mu.Unlock()
		return latest
	}
}
