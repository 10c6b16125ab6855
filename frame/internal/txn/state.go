package txn

import (
	"fmt"
	"slices"
)

// State is where an entry of the journal stands. The words are stored in projects.
type State string

const (
	Assigning   State = "assigning"
	Writing     State = "writing"
	RollingBack State = "rolling-back"
	Stranded    State = "stranded"
	Done        State = "done"
	RolledBack  State = "rolled-back"
	Failed      State = "failed"
	TakenOver   State = "taken-over"
)

// event is what moves an entry from one state to the next.
type event string

const (
	completed     event = "every step is written and read back"
	leftNothing   event = "a step fails, and there is nothing to undo"
	stepFailed    event = "a step fails after others were written"
	gaveWay       event = "another host has written to the block"
	restored      event = "the old values and modes are back"
	restoreFailed event = "they cannot be put back"
	takenOver     event = "a later run takes the work over"
)

type transition struct {
	from State
	on   event
	to   State
}

// transitions is the whole life of an entry. A test holds the table in docs/safety.md to it.
var transitions = []transition{
	{Assigning, completed, Done},
	{Assigning, leftNothing, Failed},
	{Assigning, takenOver, TakenOver},
	{Writing, completed, Done},
	{Writing, leftNothing, Failed},
	{Writing, stepFailed, RollingBack},
	{Writing, gaveWay, Stranded},
	{Writing, takenOver, TakenOver},
	{RollingBack, restored, RolledBack},
	{RollingBack, restoreFailed, Stranded},
	{RollingBack, takenOver, TakenOver},
	{Stranded, takenOver, TakenOver},
}

// OpenStates returns the states of unfinished entries, which a later run takes over.
func OpenStates() (states []State) {
	for _, t := range transitions {
		if t.on == takenOver {
			states = append(states, t.from)
		}
	}
	return states
}

// after returns copies of the entries as an event leaves them. It skips nil entries.
func after(on event, entries []*Entry) (moved []*Entry, err error) {
	for _, e := range entries {
		if e == nil {
			continue
		}
		at := slices.IndexFunc(transitions, func(t transition) bool { return t.from == e.State && t.on == on })
		if at < 0 {
			return nil, fmt.Errorf("the entry of %s is %s, and has no next state when %s", e.Path, e.State, on)
		}
		next := *e
		next.State = transitions[at].to
		moved = append(moved, &next)
	}
	return moved, nil
}

// open stores new entries and, in the same commit, closes those that they take over.
func (r *Runner) open(entries, earlier []*Entry) error {
	closed, err := after(takenOver, earlier)
	if err == nil {
		err = r.Journal.Save(append(closed, entries...)...)
	}
	if err != nil {
		return fmt.Errorf("nothing was written: the journal could not be saved: %w", err)
	}
	return nil
}

// move takes entries to their next state, in one commit. If the commit fails
// they stay open on the disk, and the next run looks at their nodes again.
func (r *Runner) move(on event, entries ...*Entry) {
	entries = slices.DeleteFunc(slices.Clone(entries), func(e *Entry) bool { return e == nil })
	moved, err := after(on, entries)
	for i, e := range moved {
		entries[i].State = e.State
	}
	if len(moved) > 0 {
		err = r.Journal.Save(moved...)
	}
	if err != nil {
		r.Warn("the journal was not brought up to date: %v", err)
	}
}

// Close ends unfinished entries that need no more work. It skips nil and closed ones.
func (r *Runner) Close(entries ...*Entry) {
	r.move(takenOver, slices.DeleteFunc(slices.Clone(entries), func(e *Entry) bool { return e == nil || e.State == TakenOver })...)
}
