//go:build unix

package vendortest

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/btm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// modesPlugin has an AI block with procedures that need OOS, and a bus of valves that never come back from it.
func modesPlugin() dtm.Plugin {
	// With hang, a procedure goes on until it is cancelled.
	hang := []dtm.Item{{ID: "hang", Type: item.BoolType(), Default: item.Bool(false)}}
	trim := func(ctx context.Context, block *btm.Block, call dtm.Call) (dtm.Value, error) {
		err := block.Set(ctx, "XD_SCALE.EU_100", item.Float(99))
		if err == nil && call.Arguments["hang"].Bool() {
			<-ctx.Done()
			err = ctx.Err()
		}
		return dtm.Value{}, err
	}
	ai := btm.Type{Name: "trimmed-ai", Extends: ff.BlockByName("AI"), Matches: []dtm.Match{{Manufacturer: "0x0000AA", Type: "0x0002", Profile: "0x0101"}}}
	ai.Procedures = []btm.Procedure{
		{Name: "declared", Arguments: hang, Mode: "OOS", Run: trim},
		{Name: "undeclared", Arguments: hang, Run: func(ctx context.Context, block *btm.Block, call dtm.Call) (dtm.Value, error) {
			if err := block.Set(ctx, "MODE_BLK.TARGET", item.Text("OOS")); err != nil {
				return dtm.Value{}, err
			}
			if _, err := trim(ctx, block, call); err != nil {
				return dtm.Value{}, err
			}
			return dtm.Value{}, block.Set(ctx, "MODE_BLK.TARGET", item.Text("Auto"))
		}},
	}
	return dtm.Plugin{Name: "toy", Version: "1.0.0", Types: []dtm.Type{
		ai.DTM(),
		{Name: "bus", Kind: dtm.KindCommunication, Schemes: []string{"toy"}, Offers: valveBus,
			New: func(context.Context, *dtm.Env) (dtm.Instance, error) { return valves{}, nil }},
		{Name: "valve", Requires: valveBus, Matches: []dtm.Match{{Support: dtm.Generic}},
			New: func(_ context.Context, env *dtm.Env) (dtm.Instance, error) {
				values := map[string]dtm.Value{"SPAN": item.Int(1), "TARGET": item.Text("Auto"), "ACTUAL": item.Text("Auto")}
				return &stuckValve{findings: valveFindings[env.Identity().Tag], values: values}, nil
			}},
	}}
}

var valveBus = []dtm.Category{{ID: "AAAAAAAA-0000-0000-0000-000000000009"}}

// valveFindings has what each valve says of its being stuck.
var valveFindings = map[string][]dtm.Finding{
	"OWN-WORDS":  {{Status: dtm.Failure, Item: "ACTUAL", Text: "bleibt außer Betrieb"}},
	"OTHER-ITEM": {{Status: dtm.Failure, Item: "SPAN", Text: "bad span"}},
	"MUTE":       nil,
	"AT-WORK":    {{Status: dtm.Normal, ExplainsMode: true, Text: "in OOS for a self-test"}},
}

type valves struct{}

func (valves) Items(context.Context) ([]dtm.Item, error) { return nil, nil }

func (valves) Channels(context.Context) ([]dtm.Channel, error) {
	return []dtm.Channel{{ID: "a", Offers: valveBus}}, nil
}

func (valves) Scan(context.Context, dtm.ScanRequest) (found []dtm.Found, _ error) {
	for tag := range valveFindings {
		found = append(found, dtm.Found{Identity: dtm.Identity{Tag: tag, Serial: "id-" + tag, Address: tag}})
	}
	return found, nil
}

type stuckValve struct {
	mu       sync.Mutex
	values   map[string]dtm.Value
	findings []dtm.Finding
}

func (*stuckValve) Items(context.Context) ([]dtm.Item, error) {
	return []dtm.Item{
		{ID: "SPAN", Type: item.UintType(16), Access: item.Config},
		{ID: "TARGET", Type: item.TextType(0), Access: item.Config, Role: item.TargetMode},
		{ID: "ACTUAL", Type: item.TextType(0), Role: item.ActualMode},
	}, nil
}

func (v *stuckValve) Read(_ context.Context, ids []string) (readings []dtm.Reading, _ error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, id := range ids {
		readings = append(readings, dtm.Reading{Value: v.values[id]})
	}
	return readings, nil
}

func (v *stuckValve) Write(_ context.Context, id string, value dtm.Value) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.values[id] = value
	if value.Text() == "OOS" {
		v.values["ACTUAL"] = value
	}
	return nil
}

func (v *stuckValve) Plan(_ context.Context, request dtm.PlanRequest) (plan dtm.Plan, _ error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	auto, oos, span := item.Text("Auto"), item.Text("OOS"), request.Wanted[0].Value
	if old := v.values["SPAN"]; !old.Equal(span) {
		plan.Changes = []dtm.Change{{Item: "SPAN", From: old, To: span}}
		plan.Steps = []dtm.Step{
			{Item: "TARGET", Value: oos, Old: auto, Role: dtm.EnterMode, Interrupts: true},
			{Item: "SPAN", Value: span, Old: old},
			{Item: "TARGET", Value: auto, Old: oos, Role: dtm.FinalMode},
		}
	}
	return plan, nil
}

func (v *stuckValve) Diagnose(context.Context) ([]dtm.Finding, error) { return v.findings, nil }

func (d *desk) file(name, content string) {
	must(0, os.WriteFile(filepath.Join(d.dir, name), []byte(content), 0o600))
}

func TestAStuckDeviceIsNotDoneWhateverItsDTMCallsIt(t *testing.T) {
	d := newDesk(t)
	d.toy("plugins/toy", "modes")
	d.file("plant.csv", "device,SPAN\nOWN-WORDS,2\nOTHER-ITEM,2\nMUTE,2\nAT-WORK,2\n")
	outcome := decode[struct {
		Units       []struct{ Path, State string }
		MissedModes []struct{ Path string } `json:"missed_modes"`
	}](d, d.fails(1, "3 of 4 devices not done", "apply plant.csv --plugin-dir plugins --bus toy://x --yes --allow-mode-change --json"))
	for i, path := range []string{"MUTE", "OTHER-ITEM", "OWN-WORDS"} {
		if unit := outcome.Units[i]; unit.Path != path || unit.State != "stranded" {
			t.Errorf("got %+v, want %s stranded", unit, path)
		}
	}
	if len(outcome.MissedModes) != 1 || outcome.MissedModes[0].Path != "AT-WORK" {
		t.Errorf("missed modes: %+v", outcome.MissedModes)
	}
}

// trimDesk returns a desk with the modes plugin, and a transmitter whose AI1 is in Auto.
func trimDesk(t *testing.T) (*desk, *ffsim.Device) {
	d := newDesk(t)
	d.toy("plugins/toy", "modes")
	plant := must(sim.Start(sim.Options{Devices: 1}))
	d.Cleanup(func() { _ = plant.Close() })
	d.says("PT-0001", "scan --plugin-dir plugins --bus "+plant.Buses()["hse"])
	return d, plant.Device("PT-0001")
}

func (d *desk) holds(device *ffsim.Device, path, want string) {
	d.Helper()
	if got := must(device.Peek(path)).String(); got != want {
		d.Errorf("%s is %s, want %s", path, got, want)
	}
}

const invokeOnAI1 = "invoke --plugin-dir plugins PT-0001/AI1 "

func TestAProcedureNeedsConsentToStopItsBlock(t *testing.T) {
	for procedure, shown := range map[string]string{"declared": "Auto -> OOS", "undeclared": "may take the block out of its mode"} {
		t.Run(procedure, func(t *testing.T) {
			d, device := trimDesk(t)
			d.says(shown, invokeOnAI1+procedure+" --dry-run")
			d.fails(2, "--allow-mode-change", invokeOnAI1+procedure+" --yes")
			if writes := device.Writes(); len(writes) > 0 {
				t.Errorf("wrote %v", writes)
			}
			d.says("done", invokeOnAI1+procedure+" --yes --allow-mode-change")
			d.holds(device, "AI1/XD_SCALE.EU_100", "99")
			d.holds(device, "AI1/MODE_BLK.TARGET", "Auto")
		})
	}
}

func TestAnInterruptedProcedureHasItsBlocksModePutBack(t *testing.T) {
	for _, procedure := range []string{"declared", "undeclared"} {
		for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
			t.Run(procedure+"/"+signal.String(), func(t *testing.T) {
				d, device := trimDesk(t)
				first := d.command("fdtframe", strings.Fields(invokeOnAI1+procedure+" hang=true --yes --allow-mode-change")...)
				must(0, first.Start())
				for deadline := time.Now().Add(time.Minute); must(device.Peek("AI1/XD_SCALE.EU_100")).Float() != 99; time.Sleep(20 * time.Millisecond) {
					if time.Now().After(deadline) {
						t.Fatal("the procedure never began")
					}
				}
				d.file("plant.yaml", "devices: {PT-0001: {blocks: {AI2: {HI_PRI: 3}}}}")
				for _, second := range []string{invokeOnAI1 + procedure, "apply plant.yaml --plugin-dir plugins"} {
					d.fails(1, `in progress on PT-0001: "invoke PT-0001/AI1 `+procedure, second+" --yes --allow-mode-change")
				}
				must(0, first.Process.Signal(signal))
				if first.Wait() == nil {
					t.Error("an interrupted procedure exits with 0")
				}
				if signal == syscall.SIGKILL {
					d.holds(device, "AI1/MODE_BLK.TARGET", "OOS")
					d.says("only the block's mode is put back", "apply plant.yaml --plugin-dir plugins --yes")
				}
				d.holds(device, "AI1/MODE_BLK.TARGET", "Auto")
			})
		}
	}
}
