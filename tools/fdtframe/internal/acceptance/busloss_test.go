package acceptance

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/seab1fsim"
	"github.com/fdtframe/fdtframe/tools/sim/type18sim"
)

// outputJobs are for a bus that has no demo file, since its outputs are off.
var outputJobs = map[string]struct{ options, plant string }{
	"slmp": {"transport=udp&outputs=on&", "devices: {PLC-01: {items: {RY3: true}}, PLC-05: {items: {RWw2: 1200}}}"},
}

func newBusSite(t *testing.T, bus string) *site {
	s := newSite(t, sim.Options{Only: []string{bus}})
	s.file("plant.yaml", s.DemoFiles()[bus]+outputJobs[bus].plant)
	return s
}

// lossy returns a command's arguments for a bus that loses a tenth of its packets.
func (s *site) lossy(bus string, try trial, args ...string) []string {
	line, inStep := s.Bus(bus).(*type18sim.Line)
	if !inStep {
		return s.through(bus, outputJobs[bus].options+"fault.drop=0.1", try.Uint64N(1<<31), args...)
	}
	// The connection to this line is its clock as well as its wire, so frames are lost on the line itself.
	line.SetNoise(func([]byte) bool { return try.IntN(10) == 0 })
	return args
}

// parameterWrites lists what the blocks of FF devices were sent.
func (s *site) parameterWrites() (lines []string) {
	for _, device := range s.Devices() {
		for _, w := range device.Writes() {
			if w.Path != "" {
				lines = append(lines, fmt.Sprintf("%s/%s: %x", device.Identity().ID, w.Path, w.Data))
			}
		}
	}
	return lines
}

func TestFaultsOnEveryBusLetApplyConverge(t *testing.T) {
	if !*soak {
		t.Skip("time-outs make this slow; make soak runs it")
	}
	t.Parallel()
	for _, bus := range slices.Sorted(maps.Keys(newSite(t, sim.Options{}).Buses())) {
		t.Run(bus, func(t *testing.T) {
			t.Parallel()
			undisturbed := newBusSite(t, bus)
			undisturbed.run(0, undisturbed.through(bus, outputJobs[bus].options+"fault.drop=0", 1, applyAll...)...)
			eachSeed(t, 1, 3, func(t *testing.T, try trial) {
				s := newBusSite(t, bus)
				for runs := 1; ; runs++ {
					apply := s.start(s.lossy(bus, try, applyAll...)...)
					if try.count("runs of apply", 1); apply.status() == 0 {
						break
					}
					if t.Logf("run %d:\n%s", runs, apply.output()); runs == 5 {
						t.FailNow()
					}
				}
				if line, ok := s.Bus(bus).(*type18sim.Line); ok {
					line.SetNoise(nil)
				}
				s.run(0, "plan", "plant.yaml", "--check", "--full", "--bus", bus+"="+s.Buses()[bus])
				if unplanned := strays(s.parameterWrites(), undisturbed.parameterWrites()); len(unplanned) > 0 {
					t.Errorf("an undisturbed run does not write %q", unplanned)
				}
			})
		})
	}
}

// A serial line doubles nothing, but loses commands and their confirmations alike.
func TestFaultsNeverPulseAnOutputTwice(t *testing.T) {
	t.Parallel()
	eachSeed(t, 1, 20, func(t *testing.T, try trial) {
		s := newSite(t, sim.Options{Only: []string{"seab1f"}})
		s.run(0, s.through("seab1f", "commands=on&stations=5&fault.drop=0", try.seed, "scan")...)
		write := s.start(s.through("seab1f", "commands=on&stations=5&fault.drop=0.2", try.seed, "write", "SEAB-05/PULSE32", "true", "--yes")...)
		checkAtMostOnce(t, try, write, write.status(), s.Bus("seab1f").(*seab1fsim.Line).Station(5).Commands())
	})
}
