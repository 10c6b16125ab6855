package cli

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fdtframe/fdtframe/tools/sim/type28sim"
)

// TestType28Commands uses a Type 28 line, on which every command is a new management node.
func TestType28Commands(t *testing.T) {
	t.Parallel()
	line := demoBus(t, "type28").Bus("type28").(*type28sim.Line)
	testscript.Run(t, testscript.Params{
		Files:               []string{"testdata/type28.txtar"},
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("BUS", line.URL())
			return setUp(env)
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
