package acceptance

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

// otherMaker is a site of untagged transmitters, four to a link, behind a linking device with the given settings.
func otherMaker(t *testing.T, devices int, settings string) *site {
	var text, plant strings.Builder
	fmt.Fprintf(&text, "version: 1\nbuses:\n  hse:\n    macrocycle: 20ms\n    h1_timeout: 50ms\n    %s\n    links:\n", settings)
	plant.WriteString("devices:\n")
	for n := 1; n <= devices; n++ {
		if n%4 == 1 {
			text.WriteString("      - devices:\n")
		}
		fmt.Fprintf(&text, "          - {serial: %d}\n", n)
		fmt.Fprintf(&plant, `  PT-%[1]d:
    id: %[2]s
    blocks:
      AI1:
        tag: PT-%[1]d-AI
        CHANNEL: 1
        L_TYPE: indirect
        OUT_SCALE: {EU_0: 0, EU_100: %[3]d, UNITS_INDEX: bar}
        HI_LIM: %[1]d
        HI_PRI: 7
        MODE_BLK.TARGET: Auto
`, n, serial(n), 100+n)
	}
	s := newSite(t, sim.Options{Text: text.String()})
	s.file("plant.yaml", plant.String())
	return s
}

// commission runs the main job, and judges it by the simulated devices.
func (s *site) commission(devices int) {
	s.t.Helper()
	s.run(0, "scan")
	s.run(0, applyAll...)
	for n := 1; n <= devices; n++ {
		if id := s.Device(serial(n)).Identity(); id.Tag != fmt.Sprint("PT-", n) {
			s.t.Errorf("device %d is %+v", n, id)
		}
		s.holds(serial(n), "AI1/HI_PRI", "7", "AI1/MODE_BLK.ACTUAL", "Auto")
		// Some devices store a float a few bits off.
		for path, want := range map[string]int{"AI1/OUT_SCALE.EU_100": 100 + n, "AI1/HI_LIM": n} {
			if got, err := s.Device(serial(n)).Peek(path); err != nil || math.Abs(got.Float()-float64(want)) > 0.001 {
				s.t.Errorf("%s of device %d is %s, %v; want %d", path, n, got, err, want)
			}
		}
	}
	writes := s.writes()
	if s.run(0, "plan", "plant.yaml", "--check"); s.writes() != writes {
		s.t.Error("plan wrote")
	}
}

func TestTheJobConvergesBehindAnotherMakersLinkingDevice(t *testing.T) {
	t.Parallel()
	for _, settings := range []string{
		"habits: {all: true}",
		"habits: {max_connections: 1, connection_address: initiate, padding: counted, align: 8, answer_address: device, management_held: reads}",
		"habits: {max_connections: 3, when_full: abort-oldest, padding: aligned-if-needed, answer_address: next, management_held: abort}",
		"habits: {max_connections: 2, limit_per: link, padding: aligned, align: 8, full_trailer: true, demands: no-number, initiate_tag: none}",
		"habits: {max_connections: 3, when_full: abort-oldest, connection_address: reused}",
		"habits: {max_connections: 3, when_full: forget-oldest, connection_address: reused}",
	} {
		t.Run(settings, func(t *testing.T) {
			t.Parallel()
			const devices = 8
			otherMaker(t, devices, settings).commission(devices)
		})
	}
}

func TestWhatNeedsAHeldManagementVFDSaysSoAndNoConnectionIsLeftOpen(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: `version: 1
buses:
  hse:
    habits: {all: true}
    links: [{devices: [{tag: PT-1}, {tag: PT-2}]}]
`})
	if scan := s.run(0, "scan").says("AI1"); strings.Count(scan.output(), "management VFD") != 1 {
		t.Errorf("scan does not warn once:\n%s", scan.output())
	}
	s.run(1, "read", "PT-1/SMIB.VfdList").says("management VFD of PT-1", "class 6, code 11")
	if _, connections := s.HSE("hse").Sessions(); connections != 0 {
		t.Errorf("%d connections stay open", connections)
	}
	s.run(1, "watch", "PT-1/AI1/OUT", "--subscribe", "--count", "1").says("needs the configuration session", "polling")
	s.run(0, "watch", "PT-1/AI1/OUT", "--count", "1").says("VALUE")
	if s.writes() != 0 {
		t.Errorf("looking made %d writes", s.writes())
	}
}
