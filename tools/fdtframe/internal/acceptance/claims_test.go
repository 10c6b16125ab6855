package acceptance

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func (c *command) omits(texts ...string) *command {
	c.t.Helper()
	for _, text := range texts {
		if strings.Contains(c.output(), text) {
			c.t.Errorf("%q says %q:\n%s", c.Args[1:], text, c.output())
		}
	}
	return c
}

func TestABlockThatStaysOutOfServiceFailsEveryApply(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	device := s.Device("PT-0001")
	s.must(device.Set("AI1/MODE_BLK.TARGET", "OOS"))
	s.must(device.Set("AI1/XD_SCALE.UNITS_INDEX", "degC"))
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {MODE_BLK.TARGET: Auto}}}}")
	s.run(1, applyAll...).says("LEFT OUT OF SERVICE: PT-0001/AI1", "in OOS instead of Auto", "0 of 1 device done")
	s.run(1, applyAll...).says("nothing differs, but it is in OOS instead of Auto", "0 of 1 device done")
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "Auto", "AI1/MODE_BLK.ACTUAL", "OOS")
}

func TestABlockThatRunsInAnotherModeIsNamedInTheSummary(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {PID1: {MODE_BLK.TARGET: Cas}}}}")
	s.run(0, applyAll...).says("not in its target mode: PT-0001/PID1 is in ", "1 of 1 device done, with 1 block not in the target mode")
	var outcome struct {
		MissedModes []struct{ Path, Target, Actual string } `json:"missed_modes"`
	}
	s.run(0, append(applyAll, "--json")...).decode(&outcome)
	if len(outcome.MissedModes) != 1 || outcome.MissedModes[0].Target != "Cas" || outcome.MissedModes[0].Actual == "Cas" {
		t.Fatalf("missed modes: %+v", outcome.MissedModes)
	}
	s.holds("PT-0001", "PID1/MODE_BLK.ACTUAL", outcome.MissedModes[0].Actual)
}

func TestAWriteOfAnotherHostKeepsTheBlockFromService(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	device := s.Device("PT-0001")
	var once sync.Once
	device.OnWrite(func(write ffsim.Write) {
		if write.Path == "AI1/HI_PRI" {
			once.Do(func() { _ = device.Set("AI1/LOW_CUT", "3") })
		}
	})
	s.run(1, applyAll...).says("half configured and in OOS", "another host has set LOW_CUT to 3")
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "OOS", "AI1/LOW_CUT", "3")
	s.run(0, "apply", s.file("other.yaml", "devices: {PT-0001: {blocks: {AI2: {HI_PRI: 3}}}}"), "--yes").says("PT-0001/AI1 is left as it is")
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "OOS")
	// The other host has also set a value that the run had written, and that the next file does not give.
	s.must(device.Set("AI1/PV_FTIME", "4"))
	s.file("plant.yaml", strings.Replace(rerange, "PV_FTIME: 0.1", "", 1))
	s.run(0, applyAll...)
	s.holds("PT-0001", append(reranged, "AI1/PV_FTIME", "4")...)
}

func TestTheRunThatCompletesARerangeRepeatsItsCautions(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.must(s.Device("PT-0001").Set("AI1/HI_LIM", "80"))
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {OUT_SCALE: {EU_100: 100, UNITS_INDEX: bar}}}}}")
	s.cutOff("AI1/OUT_SCALE", applyAll...)
	s.run(0, applyAll...).prints("80 kPa becomes 80 bar")
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "Auto")
}

func TestAScriptThatLeavesABlockOutOfServiceFails(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	const stop = `write("PT-0001/AI1/XD_SCALE.UNITS_INDEX", "degC")` + "\n"
	s.run(0, "run", s.file("mended.star", stop+`write("PT-0001/AI1/XD_SCALE.UNITS_INDEX", "kPa")`), "--yes", "--allow-mode-change")
	s.run(1, "run", s.file("left.star", stop), "--yes", "--allow-mode-change").says("FAIL  PT-0001/AI1 is in service")
	s.holds("PT-0001", "AI1/MODE_BLK.ACTUAL", "OOS")
}

func TestABlockThatAnotherHostPutsBackIsNotReportedAsInOOS(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	device := s.Device("PT-0001")
	device.OnWrite(func(write ffsim.Write) {
		if write.Path == "AI1/XD_SCALE" {
			device.OnWrite(nil)
			for _, scale := range []string{"AI1/XD_SCALE", "AI1/OUT_SCALE"} {
				_ = device.Set(scale, "{EU_100: 300, UNITS_INDEX: kPa}")
			}
			_ = device.Set("AI1/MODE_BLK.TARGET", "Auto")
		}
	})
	s.run(1, applyAll...).says("another host has set", "and in Auto").omits("in OOS", "OUT OF SERVICE")
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "Auto", "AI1/XD_SCALE.EU_100", "300", "AI1/OUT_SCALE.EU_100", "300")
}

func TestADeviceThatDiedInARunFailsOnlyFilesThatNameIt(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 2)
	s.cutOff("AI1/OUT_SCALE", append(applyAll, "--only", "PT-0001")...)
	s.must(s.Device("PT-0001").Stage("unplugged"))
	s.file("other.yaml", "devices: {PT-0002: {blocks: {AI2: {HI_PRI: 3}}}}")
	s.run(0, "apply", "other.yaml", "--yes").says("1 of 1 device done", "fdtframe replace PT-0001", "fdtframe device remove PT-0001")
	s.holds("PT-0002", "AI2/HI_PRI", "3")
	s.run(1, append(applyAll, "--only", "PT-0001")...)
	s.must(s.Device("PT-0001").Clear("unplugged"))
	s.run(0, "apply", "other.yaml", "--yes").says("is completed")
	s.holds("PT-0001", reranged...)
}

// post makes a unary call of the API as JSON, and returns the status and the answer's text.
func (st *station) post(method string, request any, into any) (int, string) {
	st.t.Helper()
	body, err := json.Marshal(request)
	st.must(err)
	response := st.send("POST", "/fdtframe.api.v1.FrameService/"+method, st.Token, "application/json", string(body))
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	st.must(err)
	if into != nil {
		st.must(json.Unmarshal(text, into))
	}
	return response.StatusCode, string(text)
}

func TestConsentCoversTheUnit(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {HI_LIM: 45}}}}")
	var plan struct{ Changes []struct{ Unit string } }
	s.run(0, "plan", "plant.yaml", "--out", "saved.plan", "--json").decode(&plan)
	st := s.serve()
	type object = map[string]any
	var shown struct{ Plan struct{ Digest string } }
	st.post("Write", object{"path": "PT-0001/AI1/HI_LIM", "value": object{"number": 45}, "dryRun": true}, &shown)
	reviewed := st.planDigest("plant.yaml")

	s.must(s.Device("PT-0001").Set("AI1/OUT_SCALE.UNITS_INDEX", "bar"))
	for name, consent := range map[string]object{
		"digest":  {"digest": shown.Plan.Digest},
		"dry run": {},
		"seen":    {"expected": object{"text": "+Inf"}, "expectedUnit": "kPa"},
	} {
		consent["path"], consent["value"] = "PT-0001/AI1/HI_LIM", object{"number": 45}
		if status, text := st.post("Write", consent, nil); status == 200 || !strings.Contains(text, "unit") {
			t.Errorf("a write held to what was %s gives %d %s", name, status, text)
		}
	}
	if st.planDigest("plant.yaml") == reviewed {
		t.Error("a plan in bar has the digest of the one in kPa")
	}
	s.file("back.yaml", "devices: {PT-0001: {blocks: {AI1: {OUT_SCALE.UNITS_INDEX: kPa}}}}")
	reviewed = st.planDigest("back.yaml")
	s.must(s.Device("PT-0001").Set("AI1/LO_LIM", "1"))
	if st.planDigest("back.yaml") == reviewed {
		t.Error("a plan with a new caution has the digest of the one without")
	}
	s.run(1, "apply", "saved.plan", "--yes").says("has changed")
	if s.holds("PT-0001", "AI1/HI_LIM", "+Inf"); plan.Changes[0].Unit != "kPa" {
		t.Errorf("the plan was in %q", plan.Changes[0].Unit)
	}
}

func (st *station) planDigest(file string) string {
	st.t.Helper()
	st.run(0, "plan", file, "--out", "digest.plan")
	content, err := os.ReadFile(filepath.Join(st.dir, "digest.plan"))
	st.must(err)
	var saved struct{ Consent string }
	st.must(json.Unmarshal(content, &saved))
	return saved.Consent
}

// whenWritten has another host set a value once fdtframe has written a path.
func (s *site) whenWritten(written, path, value string) {
	device := s.Device("PT-0001")
	device.OnWrite(func(write ffsim.Write) {
		if write.Path == written {
			_ = device.Set(path, value)
		}
	})
}

func TestABlockThatAnotherHostStopsDuringTheRunIsNotDone(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.whenWritten("AI2/HI_PRI", "AI1/MODE_BLK.TARGET", "OOS")
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {MODE_BLK.TARGET: Auto}, AI2: {HI_PRI: 3}}}}")
	s.run(1, applyAll...).says("PT-0001/AI1", "has become OOS during the run")
}

func TestABlockThatAWriteToItsTransducerStopsIsNotDone(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.whenWritten("TB1/STRATEGY", "AI1/XD_SCALE.UNITS_INDEX", "degC")
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {TB1: {STRATEGY: 3}}}}")
	s.run(1, applyAll...).says("LEFT OUT OF SERVICE: PT-0001/AI1", "nothing was written to it")
	s.holds("PT-0001", "AI1/MODE_BLK.ACTUAL", "OOS")
}

func TestABlockThatIsStartedAfterTheReviewIsNotStopped(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.must(s.Device("PT-0001").Set("AI2/MODE_BLK.TARGET", "OOS"))
	s.whenWritten("AI1/XD_SCALE", "AI2/MODE_BLK.TARGET", "Auto")
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {XD_SCALE.EU_100: 50}, AI2: {XD_SCALE.EU_100: 50}}}}")
	s.run(0, "plan", "plant.yaml", "--out", "saved.plan")
	s.run(1, "apply", "saved.plan", "--yes", "--allow-mode-change").says("put in service since the plan was shown")
	s.holds("PT-0001", "AI2/XD_SCALE.EU_100", "100", "AI2/MODE_BLK.TARGET", "Auto")
}
