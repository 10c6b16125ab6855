package report

import (
	"cmp"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
)

// Outcome is what one run, or one call of a script, did.
type Outcome struct {
	Run    uint64
	Source string
	// OneCall marks a single write or procedure, which says nothing of the rest of its block.
	OneCall     bool
	Units       []Unit
	MissedModes []MissedMode
	Warnings    []string
}

// Unit is a run's work on a device or block, and what has become of it.
type Unit struct {
	*api.UnitOutcome
	// Open says that the journal still has it as unfinished, and TakenOver that a later run has dealt with it.
	Open, TakenOver bool
	// Replaced says that another device has taken the place of this one.
	Replaced bool
}

// Label is the unit's state in words.
func (u Unit) Label() string {
	if u.GetInOwnMode() {
		return "half configured"
	}
	return apiclient.StateWord(u.GetState())
}

// Cause says why the unit is not done.
func (u Unit) Cause() string { return apiclient.ErrorText(u.GetError()) }

// MissedMode is a block that was not in its target mode at the end of a run.
type MissedMode struct {
	*api.MissedMode
	DeviceID string
	Run      uint64
}

// runItem names a parameter, by its path, in one run.
type runItem struct {
	run  uint64
	path string
}

// AddEarlierChecks adds a script's checks. Runs are added newest first, and a
// parameter that a later run checked again keeps only the later results.
func (in *Input) AddEarlierChecks(script string, checks []*api.Check) {
	in.nextRun()
	general := in.claim("script " + script)
	for _, check := range checks {
		if path := check.GetPath(); path == "" && general || path != "" && in.claimPath("check", check.GetDeviceId(), path) {
			in.Checks = append(in.Checks, check)
		}
	}
}

// AddEarlierOutcome adds what a run left undone, unless a later run in the report dealt with it.
func (in *Input) AddEarlierOutcome(o Outcome) {
	in.nextRun()
	for _, unit := range o.Units {
		settled := !in.claimUnit(o, unit) || in.Run == nil && (unit.TakenOver || unit.Replaced)
		if unit.GetState() != api.UnitState_UNIT_STATE_DONE && (unit.Open || !settled) {
			in.Undone = append(in.Undone, unit)
		}
		for _, change := range unit.GetChanges() {
			in.changes[runItem{o.Run, change.GetItem()}] = change
		}
	}
	for _, missed := range o.MissedModes {
		if in.claimPath("mode", missed.DeviceID, missed.GetPath()) {
			in.MissedModes = append(in.MissedModes, missed)
		}
	}
	for _, warning := range o.Warnings {
		if in.Run != nil && !slices.Contains(in.Warnings, warning) {
			in.Warnings = append(in.Warnings, warning)
		}
	}
}

// claimUnit reports whether no later run has done a unit's work again.
func (in *Input) claimUnit(o Outcome, unit Unit) bool {
	id, path := unit.GetDeviceId(), unit.GetPath()
	valuesLeft := len(unit.GetChanges()) == 0
	for _, change := range unit.GetChanges() {
		valuesLeft = in.claimPath("value", id, change.GetItem()) || valuesLeft
	}
	if o.OneCall {
		return in.claimPath("call "+o.Source, id, path) && valuesLeft && in.isFree(pathKeys("unit", id, path)[0])
	}
	in.claimPath("unit", id, DeviceOf(path))
	in.claimPath("mode", id, path)
	// A later run on the block settles only the values that it wrote.
	return (in.claimPath("unit", id, path) || len(unit.GetChanges()) > 0) && valuesLeft
}

func (in *Input) nextRun() {
	if in.claims == nil {
		in.claims, in.changes = map[string]int{}, map[runItem]*data.Change{}
	}
	in.runs++
}

// isFree reports whether no run that was added before this one has claimed a key.
func (in *Input) isFree(key string) bool {
	return cmp.Or(in.claims[strings.ToLower(key)], in.runs) == in.runs
}

// claim takes a key if it is free, and reports whether it was.
func (in *Input) claim(key string) bool {
	if !in.isFree(key) {
		return false
	}
	in.claims[strings.ToLower(key)] = in.runs
	return true
}

// claimPath is claim for something of a device.
func (in *Input) claimPath(kind, id, path string) (free bool) {
	for _, key := range slices.Backward(pathKeys(kind, id, path)) {
		free = in.claim(key)
	}
	return free
}

// pathKeys returns the key that counts for a path, which goes by the device's id if
// that is known. The key by tag follows it, for earlier records that have no id.
func pathKeys(kind, id, path string) []string {
	byTag := kind + " tag " + path
	if id == "" {
		return []string{byTag}
	}
	return []string{kind + " id " + id + strings.TrimPrefix(path, DeviceOf(path)), byTag}
}

// Touched returns the paths of those Devices that were written, checked or left undone.
func (in *Input) Touched() (paths []string) {
	for _, s := range newPage(*in).Sections {
		if s.Node != nil {
			paths = append(paths, s.Node.GetPath())
		}
	}
	return paths
}
