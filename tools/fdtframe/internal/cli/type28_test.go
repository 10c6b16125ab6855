package cli

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/type28sim"
)

// TestType28Commands uses a Type 28 line, on which every command is a new management node.
func TestType28Commands(t *testing.T) {
	plant, err := sim.Start(sim.Options{Only: []string{"type28"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { plant.Close() })
	line := plant.Bus("type28").(*type28sim.Line)
	testscript.Run(t, testscript.Params{
		Files:               []string{"testdata/type28.txtar"},
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("BUS", line.URL())
			env.Setenv("TMPDIR", os.TempDir()) // the script's own is too long for a socket
			env.Setenv("XDG_CACHE_HOME", filepath.Join(env.WorkDir, ".cache"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits,
			"power": func(_ *testscript.TestScript, off bool, args []string) { line.Node(args[0]).SetPlugged(!off) },
			"plug-in": func(ts *testscript.TestScript, _ bool, args []string) {
				_, err := line.Add(type28sim.NodeConfig{Device: "io", Tag: args[0], Node: number(ts, args[1])})
				ts.Check(err)
			},
		},
	})
}
