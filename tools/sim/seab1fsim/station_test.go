package seab1fsim

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
)

func TestPollingRulesInOctets(t *testing.T) {
	s := newStation(StationConfig{Address: 5, Indications: []int{0, 0, 0, 0x8001}, Measurands: make([]int, 17), Queue: 1})
	s.Set(wire.Measurands, 16, 1, 0x1234)
	s.Set(wire.Indications, 0, 1)
	for _, step := range [][3]string{
		{"a repeat sends nothing new", "05 F9 02 01", "85"},
		{"a poll gets the oldest, with its latest value", "85", "05 CA 10 12 34 06"},
		{"a broadcast has no answer", "7F F9 02 7B", ""},
		{"and acknowledges nothing", "05 F9 02 01", "05 CA 10 12 34 06"},
		{"a request acknowledges", "05 0B 03 00 00 F2", "05 0A 03 80 01 72"},
		{"so nothing is repeated", "05 F9 02 01", "85"},
		{"the indication did not fit", "85", "05 FA 02 00 00 02"},
		{"an unknown word is refused at once", "05 0B 04 00 00 F5", "05 FA 03 0B 04 0C"},
		{"a command is received", "05 9B 02 00 01 62", "85"},
		{"and refused in the queue", "85", "05 FA 03 9B 02 9A"},
		{"which is empty now", "85", "85"},
	} {
		octets, _ := hex.DecodeString(strings.ReplaceAll(step[1], " ", ""))
		request, err := wire.Decode(octets)
		if got := wire.Hex(s.receive(request)); err != nil || got != step[2] {
			t.Errorf("%s: got %q (%v), want %q", step[0], got, err, step[2])
		}
	}
}

func TestTimetable(t *testing.T) {
	config := StationConfig{Address: 1, Leaves: time.Hour, Returns: 2 * time.Hour, Restarts: 3 * time.Hour}
	for hours, want := range []string{"81", "", "81", "01 FA 01 00 00 05"} {
		s := newStation(config)
		s.started = s.started.Add(-time.Duration(hours) * time.Hour)
		if got := wire.Hex(s.receive(wire.Short(1))); got != want {
			t.Errorf("after %d hours: got %q, want %q", hours, got, want)
		}
	}
}

func TestBadStations(t *testing.T) {
	for want, stations := range map[string][]StationConfig{
		"address 127": {{Address: 127}}, "two stations": {{Address: 1}, {Address: 1}},
		"65536 does not fit": {{Address: 1, Counters: []int{65536}}}, "after it leaves": {{Address: 1, Leaves: 2, Returns: 1}},
	} {
		if _, err := Start(Config{Stations: stations}, "127.0.0.1:0"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
