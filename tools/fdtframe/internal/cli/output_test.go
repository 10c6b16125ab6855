package cli

import (
	"cmp"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
)

func TestDeviceTextCannotDriveTheTerminal(t *testing.T) {
	const tag = "A\x1b[2J\u009b\u202e\n\xff°"
	var out strings.Builder
	a := &app{stdout: &out, stderr: &out}
	table := newTable("TAG", "N")
	table.add(tag, "1")
	a.printTable(table)
	a.notef("%s", tag)
	const shown = `A\x1b[2J\u009b\u202e\n\xff°`
	if want := "TAG" + strings.Repeat(" ", 26) + "N\n" + shown + "  1\n" + shown + "\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}

	out.Reset()
	var back string
	if err := cmp.Or(a.printJSONLine(tag), json.Unmarshal([]byte(out.String()), &back)); err != nil {
		t.Fatal(err)
	}
	if strings.ContainsAny(out.String(), "\x1b\u009b\u202e") || back != strings.ToValidUTF8(tag, "\uFFFD") {
		t.Errorf("JSON %q reads back as %q", out.String(), back)
	}
}

func TestStrandedBlocksComeFirst(t *testing.T) {
	var out strings.Builder
	(&app{stdout: &out}).printOutcome(&api.Outcome{Run: 4, Devices: 3, DevicesDone: 1, Stopped: true, Units: []*api.UnitOutcome{
		{Path: "A/AI1", State: api.UnitState_UNIT_STATE_DONE, Changes: make([]*data.Change, 2)},
		{Path: "B/AI1", State: api.UnitState_UNIT_STATE_NOT_STARTED},
		{Path: "C/AI1", State: api.UnitState_UNIT_STATE_STRANDED, Error: &data.Error{Message: "no answer"}},
	}})
	const want = `LEFT OUT OF SERVICE: C/AI1: no answer
not started: B/AI1
Run 4: 2 changes written and verified; 1 of 3 devices done.
Stopped on request. Give the command again to do what is left.
`
	if out.String() != want {
		t.Errorf("got\n%s", &out)
	}
}

func TestTimesStandForTheirWholeSpan(t *testing.T) {
	now := time.Date(2026, 3, 10, 12, 0, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"2026-03-01":           "02-28 23:00:00 to 03-01 22:59:59",
		"2026-03-01 14:30":     "03-01 13:30:00 to 03-01 13:30:59",
		"2026-03-01T14:30:05Z": "03-01 14:30:05 to 03-01 14:30:05",
		"90m":                  "03-10 09:30:00 to 03-10 09:30:00",
		"7d":                   "03-03 11:00:00 to 03-03 11:00:00",
	} {
		const layout = "01-02 15:04:05"
		start, end, err := parseTime(text, now)
		if got := start.UTC().Format(layout) + " to " + end.UTC().Format(layout); err != nil || got != want {
			t.Errorf("%s: got %s, %v; want %s", text, got, err, want)
		}
	}
	if _, _, err := parseTime("01/02/2026", now); err == nil {
		t.Error("a date that could be January or February was taken")
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	var walk func(*cobra.Command)
	walk = func(cmd *cobra.Command) {
		if !cmd.Hidden && !cmd.HasSubCommands() && !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			walk(sub)
		}
	}
	walk(newRoot(&app{}))
}

func TestALongCellWidensOnlyItsOwnRow(t *testing.T) {
	var out strings.Builder
	long := strings.Repeat("0", 200)
	(&app{stdout: &out}).printTable(&table{rows: [][]string{{"OLD", "NEW"}, {long, "x"}, {"1", "2"}}})
	if want := "OLD  NEW\n" + long + "  x\n1    2\n"; out.String() != want {
		t.Errorf("got %q", out.String())
	}
}
