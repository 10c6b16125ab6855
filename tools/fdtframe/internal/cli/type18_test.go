package cli

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fdtframe/fdtframe/tools/sim/type18sim"
)

// type18Network is what the simulated line and the simulated PLC both offer.
type type18Network interface {
	Device(number int) *type18sim.Device
	Add(type18sim.StationConfig) (*type18sim.Device, error)
}

// TestType18Commands runs one session on each way to CC-Link stations.
func TestType18Commands(t *testing.T) {
	t.Parallel()
	for kind, options := range map[string]string{"type18": "?name=S", "slmp": "?name=S&models=2:SIM-DRIVE"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			plant := demoBus(t, kind)
			testscript.Run(t, testscript.Params{
				Dir: "testdata/type18",
				Setup: func(env *testscript.Env) error {
					err := setUp(env)
					env.Setenv("BUS", plant.Buses()[kind]+options)
					env.Setenv("FDTFRAME_DEVICE_FILES", filepath.Join(env.Getenv("ROOT"), "examples", "profiles"))
					return err
				},
				Condition: func(name string) (bool, error) { return name == kind, nil },
				Cmds: map[string]func(*testscript.TestScript, bool, []string){
					"exits": exits, "station": onStation(plant.Bus(kind).(type18Network)),
				},
			})
		})
	}
}

// onStation is "station NUMBER leaves|returns|joins|has WORD", past the product. WORD is what RWw0 holds.
func onStation(network type18Network) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, _ bool, args []string) {
		switch station := number(ts, args[0]); args[1] {
		case "leaves", "returns":
			network.Device(station).SetPlugged(args[1] == "returns")
		case "joins":
			_, err := network.Add(type18sim.StationConfig{Station: station, Device: "io"})
			ts.Check(err)
		case "has":
			if got := network.Device(station).Outputs().Words[0]; int(got) != number(ts, args[2]) {
				ts.Fatalf("RWw0 of station %d is %d, want %s", station, got, args[2])
			}
		default:
			ts.Fatalf("unknown verb %s", args[1])
		}
	}
}
