package acceptance

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

const (
	h1Devices = `[{tag: PT-1, serial: 1}, {tag: FV-1, model: valve, serial: 2}, {serial: 42}]`
	h1Plant   = `devices:
  PT-2:
    id: 0000AA0002-PT-000042
    address: 0x20
    blocks:
      AI1:
        tag: PT-2-AI
        XD_SCALE: {EU_0: 0, EU_100: 10, UNITS_INDEX: bar}
        OUT_SCALE: {EU_0: 0, EU_100: 10, UNITS_INDEX: bar}
        HI_LIM: 8.5
        MODE_BLK.TARGET: Auto
  PT-1:
    blocks:
      AI1:
        XD_SCALE: {EU_0: 0, EU_100: 250, UNITS_INDEX: kPa}
  FV-1:
    blocks:
      PID1: {GAIN: 0.8}
`
)

func newH1Site(t *testing.T, keys string) *site {
	return newSite(t, sim.Options{Text: "buses: {h1: {devices: " + h1Devices + keys + "}}"})
}

func TestOnePlantFileGivesTheSameThroughDirectH1AsThroughALinkingDevice(t *testing.T) {
	t.Parallel()
	type outcome struct {
		Changes, Devices any
		Writes           map[string][]string
	}
	commission := func(s *site) (o outcome) {
		file := s.file("plant.yaml", h1Plant)
		s.run(3, "plan", file, "--check", "--json").decode(&o)
		s.run(0, "apply", file, "--yes", "--allow-mode-change")
		s.run(0, "plan", file, "--check", "--full")
		s.run(0, "export", "--json").decode(&o)
		s.holds("PT-2", "AI1/HI_LIM", "8.5")
		o.Writes = map[string][]string{}
		for _, device := range s.Devices() {
			o.Writes[device.Identity().Tag] = strings.Fields(written(device))
		}
		// The linking device has blocks of its own.
		delete(o.Devices.(map[string]any), "LD-1")
		return o
	}
	direct := commission(newH1Site(t, ""))
	linked := commission(newSite(t, sim.Options{Text: "buses: {hse: {links: [{devices: " + h1Devices + "}]}}"}))
	if diff := cmp.Diff(linked, direct); diff != "" || direct.Changes == nil || len(direct.Devices.(map[string]any)) != 3 || len(direct.Writes["PT-2"]) == 0 {
		t.Errorf("direct H1 gave %.200v, which differs:\n%s", direct, diff)
	}
}

func TestEveryCommandWorksOnDirectH1(t *testing.T) {
	t.Parallel()
	s := newH1Site(t, ", scheduler: true")
	s.run(0, "scan").says("PT-1", "RB TB1 AI1 AI2 PID1", "0xF8", "3 devices")
	s.must(s.Device("PT-1").Hold(1, 25))
	s.run(0, "read", "PT-1/AI1/OUT").says("Good", "25")
	s.run(0, "health", "PT-1").says("normal")
	s.run(0, "channel", "show", "h1", "bus").says("H1 link")
	s.run(0, "transact", "PT-1", s.file("identify.json", `{"FmsIdentifyRequest": {}}`), "--capture", "h1.pcap").says("Pressure transmitter")
	s.run(0, "decode", "h1.pcap").says("PR  probe response", "FMS Initiate request", "FMS Identify response")
	s.run(2, "decode", "h1", "340000").says("check sequence")
	s.run(2, "scan", "--project", "other.fdtproj", "--bus", s.Buses()["h1"]+"?fun=0xF0&nun=9").says("nun", "before 0xF8")
	if s.writes() != 0 {
		t.Errorf("looking wrote %d times", s.writes())
	}

	s.run(0, "write", "PT-1/AI1/HI_LIM", "20", "--yes")
	s.holds("PT-1", "AI1/HI_LIM", "20")
	s.run(0, "watch", "PT-1/AI1/OUT", "--subscribe", "--count", "2").says("25")
	s.must(s.Device("PT-1").Set("AI1/HI_PRI", "8"))
	s.must(s.Device("PT-1").Set("AI2/HI_PRI", "8"))
	s.must(s.Device("PT-1").Set("AI2/HI_LIM", "-5"))
	s.run(0, "events", "PT-1/AI2", "--count", "1").says("PT-1/AI2/")
	s.run(0, "audit").says("plugin h1", "link object")
}

func TestAWatchOnDirectH1ShowsADropOutAndTheReturn(t *testing.T) {
	t.Parallel()
	s := newH1Site(t, "")
	s.run(0, "scan")
	device := s.Device("PT-1")
	// One of the two is the link's scheduler, and the other its visitor.
	watches := []*command{s.start("watch", "PT-1/AI1/OUT", "--json"), s.start("watch", "PT-1/AI1/OUT", "--json", "--subscribe")}
	lastLines := func(what string, holds func(line string) bool) {
		t.Helper()
		dtmtest.Eventually(t, what, func() bool {
			return !slices.ContainsFunc(watches, func(c *command) bool {
				lines := strings.Split(strings.TrimSpace(c.stdout.String()), "\n")
				return !holds(lines[len(lines)-1])
			})
		})
	}
	defer func() {
		for _, watch := range watches {
			t.Log(watch.output())
		}
	}()
	good := func(line string) bool { return strings.Contains(line, `"Good"`) }
	lastLines("the values are good", good)
	s.must(device.Stage(ffsim.Unplugged))
	lastLines("the quality is bad", func(line string) bool { return strings.Contains(line, `"quality":"bad"`) && !good(line) })
	s.must(device.Clear(ffsim.Unplugged))
	lastLines("the values are good again", good)
}
