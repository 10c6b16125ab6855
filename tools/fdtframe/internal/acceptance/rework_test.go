package acceptance

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// rework is the job that faults are thrown at: the first device is reranged, the second also
// gets another tag and address, and the third is new. No two values are alike, so a stray one shows.
type rework struct {
	*site
	before map[string]string // the reworked values of AI1, by id
	modes  map[string]string // of the other blocks, by id
}

var (
	reworkedTags  = []string{"PT-0001", "PT-RENAMED", "PT-NEW"}
	reworkedPaths = []string{"AI1/XD_SCALE.EU_100", "AI1/OUT_SCALE.EU_100", "AI1/HI_LIM", "AI1/HI_PRI", "AI1/PV_FTIME"}
)

func reworkedValues(n int) []any { return []any{50 + n, 60 + n, 40 + n, 3 + n, 10 + n} }

func newRework(t *testing.T) *rework {
	r := &rework{newSite(t, sim.Options{Devices: 2, Untagged: 1, BusTime: time.Millisecond}), map[string]string{}, map[string]string{}}
	plant := "devices:\n"
	for i, tag := range reworkedTags {
		plant += fmt.Sprintf("  %s:\n    id: %s\n    address: %d\n    blocks:\n      AI2: {LO_PRI: %d}\n      AI1:\n", tag, serial(i+1), reworkedAddress(i+1), 8+i)
		for at, value := range reworkedValues(i + 1) {
			plant += fmt.Sprintf("        %s: %d\n", strings.TrimPrefix(reworkedPaths[at], "AI1/"), value)
		}
		if tag == "PT-NEW" {
			plant += "        CHANNEL: 1\n        L_TYPE: indirect\n        MODE_BLK.TARGET: Auto\n"
		}
		r.before[serial(i+1)], r.modes[serial(i+1)] = r.values(i+1), r.otherModes(i+1)
	}
	r.file("plant.yaml", plant)
	return r
}

func reworkedAddress(n int) int { return []int{0x14, 0x21, 0x22}[n-1] }

func (r *rework) peek(n int, path string) string {
	value, err := r.Device(serial(n)).Peek(path)
	if err != nil {
		r.t.Error(err)
	}
	return value.String()
}

func (r *rework) values(n int) string {
	var values []any
	for _, path := range reworkedPaths {
		values = append(values, r.peek(n, path))
	}
	return fmt.Sprintln(values...)
}

func (r *rework) otherModes(n int) (modes string) {
	for _, block := range []string{"RB", "TB1", "AI2", "PID1"} {
		modes += fmt.Sprintf(" %s in %s", block, r.peek(n, block+"/MODE_BLK.TARGET"))
	}
	return modes
}

func (r *rework) inService(n int) bool { return r.peek(n, "AI1/MODE_BLK.TARGET") != "OOS" }

// checkWhole fails for a block that is in service with a mix of old and new values.
func (r *rework) checkWhole(n int) {
	if now := r.values(n); r.inService(n) && now != r.before[serial(n)] && now != fmt.Sprintln(reworkedValues(n)...) {
		r.t.Errorf("AI1 of device %d is in service with %s after %s", n, now, written(r.Device(serial(n))))
	}
}

// afterEachWrite also checks, at each, that no block runs half configured.
func (r *rework) afterEachWrite(observe func()) {
	for n := 1; n <= len(reworkedTags); n++ {
		r.Device(serial(n)).OnWrite(func(ffsim.Write) { r.checkWhole(n); observe() })
	}
}

func (r *rework) checkDone() {
	r.t.Helper()
	for i, tag := range reworkedTags {
		n := i + 1
		if id := r.Device(serial(n)).Identity(); id.Tag != tag || int(id.Node) != reworkedAddress(n) {
			r.t.Errorf("%s is %+v", tag, id)
		}
		if got, want := r.values(n), fmt.Sprintln(reworkedValues(n)...); got != want {
			r.t.Errorf("%s holds %s, want %s", tag, got, want)
		}
		r.holds(serial(n), "AI2/LO_PRI", fmt.Sprint(8+i), "AI1/MODE_BLK.TARGET", "Auto", "AI1/MODE_BLK.ACTUAL", "Auto")
		if got, want := r.otherModes(n), r.modes[serial(n)]; got != want {
			r.t.Errorf("%s has%s, want%s", tag, got, want)
		}
	}
}

// log returns every write that reached a device, octet for octet.
func (r *rework) log() (lines []string) {
	for n := 1; n <= len(reworkedTags); n++ {
		for _, w := range r.Device(serial(n)).Writes() {
			lines = append(lines, fmt.Sprintf("device %d, %s, index %d.%d: %x, %v", n, w.Path, w.Index, w.SubIndex, w.Data, w.Err))
		}
	}
	return lines
}

// checkAudited opens the project, and finds an entry in its trail for each write that reached a device.
func (r *rework) checkAudited() {
	r.t.Helper()
	var trail struct {
		Entries []struct {
			Path string
			New  json.RawMessage
		}
	}
	r.run(0, "audit", "--json").decode(&trail)
	entries, values := map[string]int{}, map[string]string{}
	for _, e := range trail.Entries {
		parameter, _, _ := strings.Cut(e.Path, ".")
		entries[parameter]++
		values[parameter] += string(e.New)
	}
	for i, tag := range reworkedTags {
		device := r.Device(serial(i + 1))
		for _, w := range device.Writes() {
			if entries[tag+"/"+w.Path]--; entries[tag+"/"+w.Path] < 0 {
				r.t.Errorf("a write of %s/%s is not in the trail %s", tag, w.Path, trail.Entries)
			}
		}
		for at, value := range reworkedValues(i + 1) {
			parameter, _, _ := strings.Cut(tag+"/"+reworkedPaths[at], ".")
			if now := r.peek(i+1, reworkedPaths[at]); now == fmt.Sprint(value) && !strings.Contains(values[parameter], now) {
				r.t.Errorf("%s has got %s, but the trail has %s", parameter, now, values[parameter])
			}
		}
		id := device.Identity()
		untouched := id.Tag == fmt.Sprintf("PT-%04d", i+1) && int(id.Node) == 0x14+i || tag == "PT-NEW" && id.Tag == ""
		if !untouched && entries[tag] == 0 {
			r.t.Errorf("the assignment that left %+v is not in the trail %s", id, trail.Entries)
		}
	}
}

// strays returns the writes that are not among those expected.
func strays(log, expected []string) []string {
	return slices.DeleteFunc(slices.Clone(log), func(line string) bool { return slices.Contains(expected, line) })
}
