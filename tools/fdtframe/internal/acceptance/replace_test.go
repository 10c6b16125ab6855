package acceptance

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// spareSite has PT-0001, and a spare that swap plugs in in its place.
func spareSite(t *testing.T) (s *site, swap func()) {
	s = newSite(t, sim.Options{Text: `buses: {hse: {links: [{devices: [
  {tag: PT-0001, serial: 1, blocks: {AI2: {LO_PRI: 6}}}, {serial: 2, troubles: [unplugged]}]}]}}`})
	return s, func() {
		s.must(s.Device(serial(1)).Stage(ffsim.Unplugged))
		s.must(s.Device(serial(2)).Clear(ffsim.Unplugged))
	}
}

func TestReplaceRefusesARecordWithGaps(t *testing.T) {
	t.Parallel()
	s, swap := spareSite(t)
	s.run(0, "write", "PT-0001/AI1/HI_PRI", "3", "--yes")
	swap()
	s.run(2, "replace", "PT-0001", "--yes").says("knows nothing of RB, TB1, AI2, PID1", "--partial")
	if id := s.Device(serial(2)).Identity(); id.Tag != "" || len(s.Device(serial(2)).Writes()) > 0 {
		t.Fatalf("the spare was changed: %+v", id)
	}
	s.run(0, "replace", "PT-0001", "--yes", "--partial").says("restored in part: the spare keeps its own values in RB, TB1, AI2, PID1")
	s.holds(serial(2), "AI1/HI_PRI", "3", "AI2/LO_PRI", "0")
}

func TestReplaceRestoresTheNewestKnowledgeAndListsRealChanges(t *testing.T) {
	t.Parallel()
	s, swap := spareSite(t)
	old := s.Device(serial(1))
	s.run(0, "upload")
	s.must(old.Set("AI1/OUT_SCALE.UNITS_INDEX", "mbar"))
	s.must(old.Set("AI1/HI_LIM", "70"))
	s.run(0, "read", "PT-0001/AI1/HI_LIM")
	s.must(old.Set("AI1/LO_LIM", "7"))
	s.run(0, "plan", s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {LO_LIM: 7}}}}"), "--check")
	s.run(0, "write", "PT-0001/AI2/MODE_BLK.TARGET", "OOS", "--yes")
	swap()
	s.run(0, "replace", "PT-0001", "--dry-run").says("all read at "+time.Now().Format("2006-"), "AI2 went from Auto to OOS", "gets Auto").omits("STRATEGY")
	s.run(0, "replace", "PT-0001", "--dry-run", "--keep-modes").omits("gets Auto")
	var outcome struct {
		Changes []struct {
			Path     string
			From, To any
		}
	}
	s.run(0, "replace", "PT-0001", "--yes", "--json").decode(&outcome)
	s.holds(serial(2), "AI1/OUT_SCALE.UNITS_INDEX", "mbar", "AI1/HI_LIM", "70", "AI1/LO_LIM", "7", "AI2/LO_PRI", "6", "AI2/MODE_BLK.ACTUAL", "Auto")
	var paths []string
	for _, change := range outcome.Changes {
		if paths = append(paths, change.Path); change.From == nil || fmt.Sprint(change.From) == fmt.Sprint(change.To) {
			t.Errorf("%+v is no real change", change)
		}
	}
	if !slices.Contains(paths, "PT-0001/AI1/HI_LIM") {
		t.Errorf("the changes are %q", paths)
	}
}

func TestACutOffReplaceSaysWhatCompletesIt(t *testing.T) {
	t.Parallel()
	s, swap := spareSite(t)
	s.run(0, "upload")
	swap()
	reached, release := s.holdAt(serial(2), "AI1/MODE_BLK")
	c := s.start("replace", "PT-0001", "--yes")
	<-reached
	s.must(c.Process.Kill())
	c.status()
	release()

	const advice = "'fdtframe replace PT-0001' completes it"
	s.run(0, "apply", s.file("empty.yaml", "devices: {}"), "--yes").says(advice)
	s.holds(serial(2), "AI2/LO_PRI", "0")
	s.run(0, "replace", "PT-0001", "--yes").says(advice)
	s.holds(serial(2), "AI2/LO_PRI", "6", "AI1/MODE_BLK.ACTUAL", "Auto")
	s.run(0, "bus", "list").omits("unfinished")
}

func TestReplaceStopsNoDeviceThatSomeoneElseHasPutInService(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: `buses: {hse: {links: [{devices: [
  {tag: PT-0001, serial: 1, blocks: {AI1: {XD_SCALE.EU_100: 50}}}, {tag: PT-0001, serial: 2, troubles: [unplugged]}]}]}}`})
	s.run(0, "upload")
	s.must(s.Device(serial(1)).Stage(ffsim.Unplugged))
	s.must(s.Device(serial(2)).Clear(ffsim.Unplugged))
	if s.run(2, "replace", "PT-0001", "--yes").says("--allow-mode-change"); s.writes() > 0 {
		t.Fatalf("wrote %s", written(s.Device(serial(2))))
	}
	s.run(0, "replace", "PT-0001", "--yes", "--allow-mode-change")
	s.holds(serial(2), "AI1/XD_SCALE.EU_100", "50")
}
