package cli

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fdtframe/fdtframe/tools/sim/seab1fsim"
)

// TestSEAB1FCommands uses a SEAB 1F line, on which every command is a new master.
func TestSEAB1FCommands(t *testing.T) {
	t.Parallel()
	line := demoBus(t, "seab1f").Bus("seab1f").(*seab1fsim.Line)
	testscript.Run(t, testscript.Params{
		Files:               []string{"testdata/seab1f.txtar"},
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("BUS", line.URL())
			return setUp(env)
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits,
			"connect": func(ts *testscript.TestScript, cut bool, args []string) {
				line.Station(uint8(number(ts, args[0]))).SetConnected(!cut)
			},
			"add-station": func(ts *testscript.TestScript, _ bool, args []string) {
				_, err := line.Add(seab1fsim.StationConfig{Address: number(ts, args[0]), Counters: []int{77}})
				ts.Check(err)
			},
		},
	})
}
