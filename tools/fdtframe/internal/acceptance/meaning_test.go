package acceptance

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim"
)

func TestARerangeNamesTheValuesThatChangeTheirMeaning(t *testing.T) {
	t.Parallel()
	const advice = "HI_LIM keeps its number, so 80 kPa becomes 80 bar; write 0.8 to keep its meaning"
	s := newSite(t, sim.Options{Text: "buses: {hse: {links: [{devices: [{tag: PT-1, blocks: {AI1: {HI_LIM: 80}}}]}]}}"})
	s.file("plant.yaml", "devices: {PT-1: {blocks: {AI1: {OUT_SCALE: {EU_100: 1, UNITS_INDEX: bar}}}}}")
	s.run(0, "plan", "plant.yaml").prints(advice, "1 value to check")

	var dryRun struct {
		Warnings []string
		Cautions []struct {
			Path, Code string
			Suggested  json.Number
		}
	}
	s.run(0, "write", "PT-1/AI1/OUT_SCALE", "{EU_100: 1, UNITS_INDEX: bar}", "--dry-run", "--json").decode(&dryRun)
	if c := dryRun.Cautions; len(c) != 1 || c[0].Path != "PT-1/AI1/HI_LIM" || c[0].Code != "unit-changed" || len(dryRun.Warnings) != 1 {
		t.Fatalf("the dry run gives %+v", dryRun)
	}

	s.run(0, applyAll...).prints(advice, "1 of 1 device done; 1 value to check")
	s.holds("PT-1", "AI1/OUT_SCALE.UNITS_INDEX", "bar", "AI1/HI_LIM", "80")

	// The suggested value trips where the old one did.
	s.must(s.Device("PT-1").Set("AI1/HI_PRI", "7"))
	s.must(s.Device("PT-1").Hold(1, 79))
	s.run(0, "report", "--run", "last", "--offline", "--out", "report.html")
	if page, err := os.ReadFile(filepath.Join(s.dir, "report.html")); err != nil || !strings.Contains(string(page), advice) {
		t.Errorf("the report lacks the advice: %v", err)
	}
	s.run(0, "write", "PT-1/AI1/HI_LIM", dryRun.Cautions[0].Suggested.String(), "--yes")
	s.holds("PT-1", "AI1/ALARM_SUM.CURRENT", "[]")
	s.must(s.Device("PT-1").Hold(1, 81))
	s.holds("PT-1", "AI1/ALARM_SUM.CURRENT", "[high]")

	s.run(0, "write", "PT-1/AI1/OUT_SCALE.EU_100", "0.1", "--yes", "--allow-mode-change").prints("HI_LIM 0.8 bar is far outside OUT_SCALE, which is 0 to 0.1 bar")
	s.file("direct.star", `write("PT-1/AI1/L_TYPE", "direct")`)
	s.run(0, "run", "direct.star", "--yes", "--allow-mode-change").says("OUT will give a number in kPa as bar")
}

func TestASubscriptionFollowsAnotherHostsRerange(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: "buses: {hse: {macrocycle: 50ms, links: [{devices: [{tag: PT-1}]}]}}"})
	s.must(s.Device("PT-1").Hold(1, 61))
	watch := s.start("watch", "--subscribe", "PT-1/AI1/OUT.VALUE")
	awaitSample := func(sample string) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); !strings.Contains(watch.stdout.String(), sample); time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("no %q in:\n%s", sample, watch.output())
			}
		}
	}
	awaitSample(" 61 kPa")
	s.must(s.Device("PT-1").Set("AI1/OUT_SCALE", "{EU_100: 1, UNITS_INDEX: bar}"))
	awaitSample(" 0.61 bar")
	if samples := watch.stdout.String(); strings.Contains(samples, " 0.61 kPa") {
		t.Errorf("a sample has the wrong unit:\n%s", samples)
	}
}

func TestAZeroTrimIsSentAndASkippedWriteSaysSo(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: "buses: {hse: {links: [{devices: [{tag: PT-1, troubles: [strict-modes]}]}]}}"})
	device := s.Device("PT-1")
	s.must(device.Hold(1, 2))
	s.run(0, "write", "PT-1/AI1/PV_FTIME", "0", "--yes").prints("nothing was sent")
	s.file("plant.yaml", "devices: {PT-1: {blocks: {TB1: {CAL_POINT_LO: 0}}}}")
	if s.run(0, applyAll...); s.writes() != 0 {
		t.Fatalf("wrote %s", written(device))
	}

	s.run(0, "write", "PT-1/TB1/CAL_POINT_LO", "0", "--yes", "--allow-mode-change").says("trims the sensor")
	s.holds("PT-1", "TB1/PRIMARY_VALUE.VALUE", "0", "TB1/MODE_BLK.ACTUAL", "Auto")

	// A trim whose answer is lost is neither repeated nor undone by another.
	s.must(device.LoseAnswers("TB1/CAL_POINT_LO", 1))
	lost := s.run(1, "write", "PT-1/TB1/CAL_POINT_LO", "1", "--yes", "--allow-mode-change").says("outcome unknown")
	s.holds("PT-1", "TB1/PRIMARY_VALUE.VALUE", "1", "TB1/MODE_BLK.ACTUAL", "Auto")
	if strings.Count(written(device), "CAL_POINT_LO") != 2 || strings.Contains(lost.output(), "has its old values") {
		t.Errorf("wrote %s, and said %s", written(device), lost.output())
	}
}
