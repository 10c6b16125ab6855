package acceptance

import (
	"net/http"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

// urlOf returns a bus's URL as the project has it, or "".
func (s *site) urlOf(name string) string {
	s.t.Helper()
	var list struct{ Buses []struct{ Name, URL string } }
	s.run(0, "bus", "list", "--json").decode(&list)
	for _, bus := range list.Buses {
		if bus.Name == name {
			return bus.URL
		}
	}
	return ""
}

func (s *site) expectURL(name, want string) {
	s.t.Helper()
	if got := s.urlOf(name); got != want {
		s.t.Errorf("bus %s is at %q, want %q", name, got, want)
	}
}

func TestOnlyApplyOfAValidFileAimsABusElsewhere(t *testing.T) {
	t.Parallel()
	s, bench := newSite(t, sim.Options{Devices: 1}), newSite(t, sim.Options{Devices: 1})
	plant, other := s.Buses()["hse"], bench.Buses()["hse"]
	s.must(bench.Device("PT-0001").Set("AI1/HI_LIM", "33"))
	s.run(0, "scan")
	sheet := "device,block,parameter,value\nbus:hse,,url," + other + "\nPT-0001,AI1,HI_LIM,45\n"

	s.run(3, "plan", s.file("bench.csv", sheet), "--check", "--read-only").says("bus:hse", plant+" -> "+other, "33 kPa -> 45 kPa")
	s.run(2, "apply", s.file("faulty.csv", sheet+"PT-0009,AI1,HI_LIM,45\n"), "--yes").says("PT-0009")
	s.run(2, "match", "bench.csv").says("does not have this bus")
	s.expectURL("hse", plant)
	s.run(0, "audit").says("add-bus").omits("change-bus")

	s.run(0, "plan", "bench.csv", "--out", "saved.plan")
	s.run(0, "apply", "saved.plan", "--yes").says("2 changes")
	s.expectURL("hse", other)
	s.run(0, "audit").says("change-bus", other)
	s.holds("PT-0001", "AI1/HI_LIM", "+Inf")
	bench.holds("PT-0001", "AI1/HI_LIM", "45")
}

func TestAFileAddsABusWithItsOutputsOff(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Only: []string{"slmp"}})
	s.added = true
	off := s.Buses()["slmp"]
	on := off + "?outputs=on"
	if strings.Contains(off, "?") {
		on = off + "&outputs=on"
	}
	file := "buses: {plc: '" + on + "'}\n"

	s.run(2, "plan", s.file("faulty.yaml", file+"devices: {NOBODY: {}}\n")).says("NOBODY")
	s.expectURL("plc", "")
	s.run(3, "plan", s.file("plant.yaml", file), "--check").says("the bus plc was added", off+" -> "+on)
	s.expectURL("plc", off)
	other := newSite(t, sim.Options{Devices: 1})
	s.run(0, "apply", s.file("both.yaml", file+"devices: {PT-0001: {}}\n"), "--yes", "--only", "PT-0001", "--bus", other.Buses()["hse"])
	s.expectURL("plc", off)
	s.run(0, "apply", "plant.yaml", "--yes")
	s.expectURL("plc", on)
	s.run(0, "plan", "plant.yaml", "--check")
}

func TestACallThatChangesSomethingRefusesUnknownFields(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	st := s.serve()
	type object = map[string]any
	status, text := st.post("Write", object{"path": "PT-0001/AI1/HI_LIM", "value": object{"number": 45}, "dryrun": true}, nil)
	if status != http.StatusBadRequest || !strings.Contains(text, "dryrun") || s.writes() > 0 {
		t.Errorf("a misspelt dry run gives %d %s, and %d writes", status, text, s.writes())
	}
	if status, text := st.post("Read", object{"paths": []string{"PT-0001/AI1/HI_LIM"}, "later": true}, nil); status != http.StatusOK {
		t.Errorf("a read with a field of a later release gives %d %s", status, text)
	}

	record := func(name string, n int) object {
		return object{"record": object{"fields": []object{{"name": name, "value": object{"number": n}}}}}
	}
	edit := func(value, seen object) int {
		status, _ := st.post("Write", object{"path": "PT-0001/AI1/OUT_SCALE", "offline": true, "value": value, "expected": seen}, nil)
		return status
	}
	// Both users have seen a record with EU_100 alone.
	seen := record("EU_100", 10)
	if edit(seen, object{}) != http.StatusOK || edit(record("EU_0", 1), seen) != http.StatusOK {
		t.Fatal("the first user's edits are refused")
	}
	if edit(record("EU_0", 2), seen) == http.StatusOK || edit(nil, seen) == http.StatusOK {
		t.Error("the second user has replaced or cleared a member unseen")
	}
	st.admin(0, "read", "--offline", "PT-0001/AI1/OUT_SCALE").says("EU_0: 1", "EU_100: 10")
}
