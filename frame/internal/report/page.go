package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/item"
)

type page struct {
	Input
	Sections []*section
	// General holds the checks that name no device.
	General                   []*api.Check
	Changed, Failed, Troubled int
	// Doubtful counts the values that may or may not have been written.
	Doubtful int
}

// section is all that is said of one device.
type section struct {
	Name   string
	Node   *api.Node
	Health *apiclient.Health
	Undone []apiclient.Unit
	Values []*value
	Checks []*api.Check
	Plots  []plot
	Failed int
}

// value is a parameter as it was before the first write and after the last.
type value struct {
	Item, Unit, FoundUnit string
	Found, Left           item.Value
	Note, User            string
	Time                  time.Time
	Doubtful              bool
}

func (v *value) AsFound() string { return apiclient.Spell(v.Found, v.FoundUnit) }

func (v *value) AsLeft() string {
	if v.Doubtful {
		return "unknown"
	}
	return apiclient.Spell(v.Left, v.Unit)
}

func (v *value) Changed() bool { return !v.Doubtful && !v.Found.Equal(v.Left) }

// DeviceOf returns the first part of a path.
func DeviceOf(path string) string {
	device, _, _ := strings.Cut(path, "/")
	return device
}

type sections map[string]*section

func (all sections) of(path string) *section {
	name := DeviceOf(path)
	key := strings.ToLower(name)
	if all[key] == nil {
		all[key] = &section{Name: name}
	}
	return all[key]
}

func newPage(in Input) *page {
	p, all := &page{Input: in}, sections{}
	p.addValues(all)
	p.addChecks(all)
	for _, unit := range slices.SortedStableFunc(slices.Values(in.Undone), func(a, b *api.UnitOutcome) int { return cmp.Compare(a.GetState(), b.GetState()) }) {
		s := all.of(unit.GetPath())
		s.Undone = append(s.Undone, apiclient.Unit{Path: unit.GetPath(), State: apiclient.StateWord(unit.GetState()), Error: apiclient.ErrorText(unit.GetError())})
	}
	appears := func(path string) bool { return in.Run == nil || all[strings.ToLower(path)] != nil }
	for _, node := range in.Devices {
		if appears(node.GetPath()) {
			all.of(node.GetPath()).Node = node
		}
	}
	for _, health := range in.Health {
		if appears(health.GetPath()) {
			all.of(health.GetPath()).Health = new(apiclient.HealthOf(health))
			p.Troubled += min(int(health.GetStatus()), 1)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		p.Sections = append(p.Sections, all[key])
	}
	return p
}

func (p *page) addValues(all sections) {
	values := map[string]*value{}
	for _, entry := range p.Audit {
		// What is outside a run, such as a procedure or an offline edit, is no value left in a device.
		if entry.GetRun() == 0 || entry.GetAction() == "replace" || entry.GetNewValue() == nil {
			continue
		}
		for _, leaf := range (item.Setting{Item: entry.GetPath(), Value: pbconv.ValueFrom(entry.GetNewValue())}).Leaves() {
			old := pbconv.ValueFrom(entry.GetOldValue())
			if member, isMember := strings.CutPrefix(leaf.Item, entry.GetPath()+"."); isMember {
				// A record is written whole, with the members that stay as they are.
				if old = old.Member(member); old.Equal(leaf.Value) {
					continue
				}
			}
			if values[leaf.Item] == nil {
				name := strings.TrimLeft(strings.TrimPrefix(leaf.Item, entry.GetDevice()), "/.")
				values[leaf.Item] = &value{Item: name, FoundUnit: p.units[leaf.Item].found, Unit: p.units[leaf.Item].left, Found: old, Left: old}
				s := all.of(entry.GetDevice())
				s.Values = append(s.Values, values[leaf.Item])
			}
			values[leaf.Item].note(entry, leaf.Value)
		}
	}
	for _, v := range values {
		if v.Changed() {
			p.Changed++
		} else if v.Doubtful {
			p.Doubtful++
		}
	}
}

func (v *value) note(entry *api.AuditEntry, written item.Value) {
	v.User, v.Time = entry.GetUser(), pbconv.TimeFrom(entry.GetTime())
	switch outcome := store.Outcome(entry.GetOutcome()); outcome {
	case store.Done:
		v.Left, v.Doubtful, v.Note = written, false, ""
		if entry.GetAction() == "rollback" {
			v.Note = "rolled back"
		} else if v.Left.Equal(v.Found) {
			v.Note = "changed and put back"
		}
	default:
		// Only a refusal is sure to have left the value as it was.
		v.Doubtful = v.Doubtful || outcome != store.Refused
		v.Note = strings.TrimSuffix(fmt.Sprintf("writing %s: %s: %s", written, outcome, entry.GetDetail()), ": ")
	}
}

func (p *page) addChecks(all sections) {
	for _, check := range p.Checks {
		if !check.GetPassed() {
			p.Failed++
		}
		if check.GetPath() == "" {
			p.General = append(p.General, check)
			continue
		}
		s := all.of(check.GetPath())
		s.Checks = append(s.Checks, check)
		if !check.GetPassed() {
			s.Failed++
		}
	}
	for _, s := range all {
		s.Plots = plotsOf(s.Checks)
	}
}
