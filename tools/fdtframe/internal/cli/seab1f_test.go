package cli

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/seab1fsim"
)

// TestSEAB1FCommands uses a SEAB 1F line, on which every command is a new master.
func TestSEAB1FCommands(t *testing.T) {
	plant, err := sim.Start(sim.Options{Only: []string{"seab1f"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { plant.Close() })
	line := plant.Bus("seab1f").(*seab1fsim.Line)
	testscript.Run(t, testscript.Params{
		Files:               []string{"testdata/seab1f.txtar"},
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("BUS", line.URL())
			env.Setenv("TMPDIR", os.TempDir()) // the script's own is too long for a socket
			env.Setenv("XDG_CACHE_HOME", filepath.Join(env.WorkDir, ".cache"))
			return nil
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
