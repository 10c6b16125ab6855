package report

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func entry(action, path string, from, to item.Value, outcome string) *api.AuditEntry {
	return &api.AuditEntry{Run: 1, Action: action, Device: DeviceOf(path), Path: path, OldValue: pbconv.ValueTo(from), NewValue: pbconv.ValueTo(to), Outcome: outcome}
}

func TestAsFoundAndAsLeft(t *testing.T) {
	n := item.Int
	p := newPage(Input{changes: map[runItem]*data.Change{{1, "A/B/TWICE"}: {FromUnit: "bar", Unit: "bar"}, {1, "A/C/SPAN"}: {FromUnit: "kPa", Unit: "bar"}}, Audit: []*api.AuditEntry{
		entry("write", "A/B/TWICE", n(1), n(2), "ok"),
		entry("write", "A/B/TWICE", n(2), n(3), "ok"),
		entry("write", "A/B/UNDONE", n(1), n(2), "ok"),
		entry("write", "A/B/REFUSED", n(1), n(2), "refused"),
		entry("rollback", "A/B/UNDONE", n(2), n(1), "ok"),
		entry("write", "A/B/LOST", n(1), n(2), "unknown"),
		entry("write", "A/B/R", item.Record().With("X", n(1)), item.Record().With("X", n(2)), "ok"),
		entry("write", "A/B/R.X", n(2), n(3), "ok"),
		entry("write", "A/C/SPAN", n(100), n(1), "ok"),
		entry("write", "A/C/UNIT", item.Text("kPa"), item.Text("bar"), "ok"),
	}})
	var got []string
	for _, v := range p.Sections[0].Values {
		got = append(got, fmt.Sprintf("%s|%s|%s|%s", v.Item, v.AsFound(), v.AsLeft(), v.Note))
	}
	want := []string{"B/TWICE|1 bar|3 bar|", "B/UNDONE|1|1|rolled back", "B/REFUSED|1|1|writing 2: refused", "B/LOST|1|unknown|writing 2: unknown",
		"B/R.X|1|3|", "C/SPAN|100 kPa|1 bar|", "C/UNIT|kPa|bar|"}
	if !slices.Equal(got, want) || p.Changed != 4 || p.Doubtful != 1 || p.Refused != 1 || p.Sections[0].Written != 5 {
		t.Errorf("got %q with %d changed and %d in doubt, want %q", got, p.Changed, p.Doubtful, want)
	}
}

func TestLaterRunsSupersedeEarlierOnes(t *testing.T) {
	var in Input
	in.AddEarlierChecks("s", []*api.Check{{Name: "new 1", Path: "A/OUT"}, {Name: "new 2", Path: "A/OUT"}})
	in.AddEarlierChecks("s", []*api.Check{{Name: "old", Path: "a/out"}, {Name: "kept", Path: "B/OUT"}, {Name: "broke off"}})
	unit := func(path string, state api.UnitState, changed ...string) Unit {
		return Unit{UnitOutcome: &api.UnitOutcome{Path: path, State: state, Changes: pbconv.Map(changed, func(id string) *data.Change { return &data.Change{Item: id} })}}
	}
	const done, failed = api.UnitState_UNIT_STATE_DONE, api.UnitState_UNIT_STATE_FAILED
	open := unit("A/AI5", failed)
	open.Open = true
	in.AddEarlierOutcome(Outcome{OneCall: true, Units: []Unit{unit("A/AI3", done, "A/AI3/X"), unit("A/AI4", done, "A/AI4/X")}})
	in.AddEarlierOutcome(Outcome{Units: []Unit{unit("A/AI1", done), unit("A/AI5", done)}})
	in.AddEarlierOutcome(Outcome{Units: []Unit{
		unit("A", failed), unit("A/AI1", failed), unit("A/AI2", failed), unit("A/AI3", failed, "A/AI3/X"), unit("A/AI4", failed, "A/AI4/X", "A/AI4/Y"), open,
	}})
	got := append(pbconv.Map(in.Checks, (*api.Check).GetName), pbconv.Map(in.Undone, Unit.GetPath)...)
	if want := []string{"new 1", "new 2", "kept", "A/AI2", "A/AI4", "A/AI5"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestPlotPlacesPoints(t *testing.T) {
	at := func(expected, measured float64) *api.Check {
		return &api.Check{Path: "A/OUT", Expected: &expected, Measured: &measured}
	}
	plots := plotsOf([]*api.Check{at(0, 0), at(5, 5), at(10, 8), at(1, math.NaN()), {Path: "A"}})
	if len(plots) != 1 || len(plots[0].Points) != 3 || plots[0].Worst != 2 {
		t.Fatalf("got %+v", plots)
	}
	points, top := plots[0].Points, plots[0].Ticks[ticks]
	if points[1].X != (plotLeft+plotRight)/2 || points[1].Y != (plotTop+plotBottom)/2 || points[2].X != top.X || points[2].Y <= top.Y {
		t.Errorf("got %+v with the last tick at %+v", points, top)
	}
	if single := plotsOf([]*api.Check{at(0, 0)})[0].Points[0]; !isFinite(single.X + single.Y) {
		t.Errorf("a single point is at %+v", single)
	}
}

func TestPageIsSelfContainedAndKeepsTextAsText(t *testing.T) {
	const markup = "<img src=x onerror=alert(1)>"
	html, err := Render(Input{
		Project: markup, User: markup, Run: &api.Run{Id: 1, Source: markup, Reason: markup},
		Devices: []*api.Node{{Path: markup, Identity: &data.Identity{Serial: markup}}, {Path: "untouched"}},
		Audit:   []*api.AuditEntry{entry("write", markup+"/X", item.Text(markup), item.Text(markup), "ok")},
		Undone: []Unit{
			{UnitOutcome: &api.UnitOutcome{Path: markup, State: api.UnitState_UNIT_STATE_STRANDED, Error: &data.Error{Message: markup}}},
			{UnitOutcome: &api.UnitOutcome{Path: "A/AI1", State: api.UnitState_UNIT_STATE_STRANDED, InOwnMode: true}},
		},
		MissedModes: []MissedMode{{MissedMode: &api.MissedMode{Path: "A/PID", Text: "in Man instead of Auto"}, Run: 1}},
		Checks:      []*api.Check{{Name: markup, Detail: markup, Path: markup, Expected: new(1.0), Measured: new(2.0)}, {Name: markup}},
		Health:      []*api.DeviceHealth{{Path: markup, Findings: []*data.Finding{{Text: markup}}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	if found := regexp.MustCompile(`<img|<script|<link|url\(|https?:|untouched`).FindString(html); found != "" {
		t.Errorf("the page holds %q", found)
	}
	for _, want := range []string{"&lt;img src=x", "<svg", "stranded", "A/AI1: half configured", "A/PID: not in its target mode", "in Man instead of Auto"} {
		if !strings.Contains(html, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}
