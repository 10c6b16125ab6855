package acceptance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// instrument is a row of the index, with what only its nameplate and the process know.
type instrument struct {
	tag, simModel, model, unit string
	link, serial, high         int
	measures                   float64
}

// twentyFourInstruments has eight on each of three links: five of one model, two of another and one of the third.
func twentyFourInstruments() (all []instrument) {
	kinds := []instrument{
		{tag: "PT", simModel: ffsim.Pressure, model: "Pressure transmitter", unit: "kPa"},
		{tag: "TT", simModel: ffsim.Temperature, model: "Temperature transmitter", unit: "°C"},
		{tag: "FT", simModel: ffsim.Multifunction, model: "Multifunction controller", unit: "m3/h"},
	}
	serials := rand.New(rand.NewPCG(1, 2)).Perm(9000)
	for n := range 24 {
		i := kinds[(n/8+[]int{0, 0, 0, 0, 0, 1, 1, 2}[n%8])%3]
		i.link, i.serial, i.high, i.measures = 1+n/8, 1000+serials[n], 100+10*n, float64(20+n)
		i.tag = fmt.Sprintf("%s-%d0%d", i.tag, i.link, 1+n%8)
		all = append(all, i)
	}
	return all
}

// No device file is installed, and the devices come into sight in another order than the index has.
func TestFromAnIndexWithNoIDsToMeasuringBehindAnotherMakersLinkingDevice(t *testing.T) {
	t.Parallel()
	instruments := twentyFourInstruments()
	index := "Instrument index, area 1\nTag No.,Service,Segment,Model,LRV,URV,Units,Alarm Hi\n"
	for _, i := range instruments {
		index += fmt.Sprintf("%s,Service of %[1]s,%d,%s,0,%d,%s,%d.5\n", i.tag, i.link, i.model, i.high, i.unit, i.high-10)
	}
	plant := "buses:\n  hse:\n    habits: {all: true}\n    macrocycle: 20ms\n    h1_timeout: 50ms\n    links:\n"
	for onLink := range slices.Chunk(instruments, 8) {
		plant += "      - devices:\n"
		for _, i := range slices.SortedFunc(slices.Values(onLink), func(a, b instrument) int { return a.serial - b.serial }) {
			plant += fmt.Sprintf("          - {serial: %d, model: %s, hold: {1: %g}}\n", i.serial, i.simModel, i.measures)
		}
	}
	s := newSite(t, sim.Options{Text: plant})
	devices := map[string]*ffsim.Device{}
	for _, i := range instruments {
		at := slices.IndexFunc(s.Devices(), func(d *ffsim.Device) bool { return strings.HasSuffix(d.Identity().ID, fmt.Sprintf("-%06d", i.serial)) })
		devices[i.tag] = s.Devices()[at]
	}

	s.run(0, "import", s.file("index.csv", index), "--out", "plant.yaml")
	s.added = false // import makes no project
	if byItself := s.matchInSight(devices, 12); byItself > 0 {
		t.Errorf("%d were paired by themselves before any model was known", byItself)
	}
	s.run(1, "apply", "plant.yaml", "--yes").says("12 of 24 devices done", "it has no id yet")
	if byItself := s.matchInSight(devices, 0); byItself == 0 {
		t.Error("none was paired by itself")
	}
	s.run(0, "apply", "plant.yaml", "--yes").says("24 of 24 devices done")

	for _, i := range instruments {
		if id := devices[i.tag].Identity(); id.Tag != i.tag || id.Node >= 0xF8 {
			t.Fatalf("%s is %+v", i.tag, id)
		}
		s.holds(i.tag, "AI1/TAG_DESC", "Service of "+i.tag, "AI1/MODE_BLK.TARGET", "Auto")
		// One of the habits is to keep a float a few bits off.
		for path, want := range map[string]float64{"XD_SCALE.EU_100": float64(i.high), "OUT_SCALE.EU_100": float64(i.high), "HI_LIM": float64(i.high) - 9.5} {
			if got, err := devices[i.tag].Peek("AI1/" + path); err != nil || math.Abs(got.Float()-want) > 0.001 {
				t.Errorf("%s/AI1/%s is %s, %v; want %g", i.tag, path, got, err, want)
			}
		}
		s.measures(i.tag, i.measures)
	}
	s.run(0, "plan", "plant.yaml", "--check")
}

// matchInSight runs match, and reads the last four digits off the nameplate of each device that it asks about.
// It returns how many devices match paired by itself.
func (s *site) matchInSight(devices map[string]*ffsim.Device, leftOpen int) (byItself int) {
	s.t.Helper()
	var result struct {
		Matches     []struct{ Tag, ID string }
		Open        int
		OpenDevices []struct {
			Tag        string
			Candidates []string
		} `json:"open_devices"`
	}
	s.run(0, "match", "plant.yaml", "--json").decode(&result)
	byItself = len(result.Matches)
	args := []string{"match", "plant.yaml", "--json"}
	for _, open := range result.OpenDevices {
		if id := devices[open.Tag].Identity().ID; slices.Contains(open.Candidates, id) {
			args = append(args, open.Tag+"="+id[len(id)-4:])
		}
	}
	if s.run(0, args...).decode(&result); result.Open != leftOpen {
		s.t.Fatalf("%d devices are open, want %d: %+v", result.Open, leftOpen, result)
	}
	return byItself
}

// measures waits for a simulated AI1 to put out a good value in Auto.
func (s *site) measures(tag string, want float64) {
	s.t.Helper()
	for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		value, _ := s.Device(tag).Peek("AI1/OUT.VALUE")
		status, _ := s.Device(tag).Peek("AI1/OUT.STATUS")
		mode, _ := s.Device(tag).Peek("AI1/MODE_BLK.ACTUAL")
		if math.Abs(value.Float()-want) < 0.01 && strings.HasPrefix(strings.ToLower(status.String()), "good") && mode.String() == "Auto" {
			return
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("%s puts out %s (%s) in %s, want %g", tag, value, status, mode, want)
		}
	}
}
