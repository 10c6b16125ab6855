package report

import (
	"cmp"
	"strings"

	"github.com/fdtframe/fdtframe/proto/api"
)

// unitPair holds the engineering units of a value as found and as left.
type unitPair struct{ found, left string }

// AddEarlierChecks adds a script's checks. Runs are added newest first, and a
// path that a later run checked again keeps only the later results.
func (in *Input) AddEarlierChecks(script string, checks []*api.Check) {
	in.claim(func(isNew func(string) bool) {
		general := isNew("script " + script)
		for _, check := range checks {
			if path := check.GetPath(); path == "" && general || path != "" && isNew("check "+path) {
				in.Checks = append(in.Checks, check)
			}
		}
	})
}

// AddEarlierOutcome adds what a run left undone, unless a later run dealt with it.
func (in *Input) AddEarlierOutcome(units []*api.UnitOutcome) {
	in.claim(func(isNew func(string) bool) {
		for _, unit := range units {
			isNew("unit " + DeviceOf(unit.GetPath()))
			if isNew("unit "+unit.GetPath()) && unit.GetState() != api.UnitState_UNIT_STATE_DONE {
				in.Undone = append(in.Undone, unit)
			}
			for _, change := range unit.GetChanges() {
				in.units[change.GetItem()] = unitPair{change.GetFromUnit(), cmp.Or(in.units[change.GetItem()].left, change.GetUnit())}
			}
		}
	})
}

// claim lets one run ask for keys that no run added before it has asked for.
func (in *Input) claim(add func(isNew func(key string) bool)) {
	if in.claims == nil {
		in.claims, in.units = map[string]int{}, map[string]unitPair{}
	}
	in.runs++
	add(func(key string) bool {
		key = strings.ToLower(key)
		in.claims[key] = cmp.Or(in.claims[key], in.runs)
		return in.claims[key] == in.runs
	})
}

// Touched returns, in lower case, the devices that were written, checked or left undone.
func (in *Input) Touched() map[string]bool {
	touched := map[string]bool{}
	for _, s := range newPage(*in).Sections {
		touched[strings.ToLower(s.Name)] = true
	}
	return touched
}
