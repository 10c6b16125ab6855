package txn

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const (
	// quietTime without a change is taken to mean that the other host has finished.
	quietTime = time.Second
	// maxQuietWait bounds the wait for that.
	maxQuietWait = 15 * time.Second
)

var errOtherHost = errors.New("another host")

func otherHostWrote(id string, value item.Value) error {
	return fault.New(fault.Conflict, "%w has set %s to %s meanwhile", errOtherHost, id, value)
}

// revisionCount holds a block's count of configuration changes, such as ST_REV, against our own writes.
type revisionCount struct {
	item string
	// last is the count as last read, and own the most that our writes since can have added.
	last, own int64
}

// newRevisionCount returns nil for a node without a count, and for one write that leaves the mode alone.
func newRevisionCount(ctx context.Context, p *part) (*revisionCount, error) {
	if p.Found == nil || len(p.Plan.Steps) < 2 {
		return nil, nil
	}
	id, err := p.Device.ItemWithRole(ctx, item.Revision)
	if id == "" {
		return nil, err
	}
	return &revisionCount{item: id, last: p.Found.Revision}, nil
}

// countWrite notes a write of ours to the configuration. Devices differ in whether a mode
// counts. It is taken not to, so that it cannot hide a write of another host's.
func (a action) countWrite() {
	if it, wanted := a.items[a.Item]; a.revision != nil && !a.setsMode() && (!wanted || it.Access == item.Config) {
		a.revision.own++
	}
}

// checkOtherHosts returns an error that wraps errOtherHost if the block's count has risen by
// more than our writes explain, and a value is neither as it was found nor as we wrote it.
// The count alone proves nothing: a device may count one write twice.
func (t *transaction) checkOtherHosts(ctx context.Context, p *part) error {
	count := p.revision
	if count == nil {
		return nil
	}
	now, err := t.readOne(ctx, p.Device, count.item)
	if err != nil {
		return err
	}
	risen := now.Int() - count.last // negative when the count has wrapped
	explained := risen >= 0 && risen <= count.own
	count.last, count.own = now.Int(), 0
	if explained {
		return nil
	}
	values, err := t.read(ctx, p.Device, ids(p.Found.Values))
	if err != nil {
		return err
	}
	ours := slices.Concat(leaves(p.Found.Values), p.Wanted)
	for _, step := range p.Plan.Steps {
		ours = append(ours, step.Leaves()...)
	}
	for _, value := range leaves(values) {
		known := slices.ContainsFunc(ours, func(s item.Setting) bool { return s.Item == value.Item && value.Value.Includes(s.Value) })
		if it, _ := p.Device.Item(ctx, value.Item); !known && it.Role != item.TargetMode {
			return otherHostWrote(value.Item, value.Value)
		}
	}
	return nil
}

// changedMode returns an error that wraps errOtherHost if a block that we hold is no longer in that mode.
func (t *transaction) changedMode(ctx context.Context, p *part) error {
	hold := p.entry.HeldIn
	if hold == nil || !p.held || t.procedureRan || t.wrote(p, FinalMode) {
		return nil
	}
	mode, err := t.readOne(ctx, p.Device, hold.Item)
	if err != nil || mode.Includes(hold.Value) {
		return nil
	}
	return otherHostWrote(hold.Item, mode)
}

// wrote reports whether a step with a role has, or may have, reached a node.
func (t *transaction) wrote(p *part, role Role) bool {
	return slices.ContainsFunc(t.done, func(a action) bool { return a.part == p && a.Role == role })
}

// giveWay ends a transaction that another host has crossed. A rollback would overwrite
// that host's work, and a return to service could run a mixture of both. So it writes
// no value, and keeps a block that still has any of ours out of service.
func (t *transaction) giveWay(ctx context.Context, cause error, valuesIntact bool) Result {
	for _, p := range t.parts {
		t.awaitQuiet(ctx, p)
	}
	if valuesIntact && t.isComplete(ctx) {
		t.move(completed, t.entries()...)
		return Result{} // the other host wanted the same
	}
	left := false
	for _, p := range t.parts {
		left = t.keepOutOfService(ctx, p) || left
	}
	modes, held := t.readModes(ctx)
	if !left {
		t.move(leftNothing, t.entries()...)
		return Result{Outcome: Untouched, Err: fault.New(fault.Conflict, "%w; it is left as that host has set it%s", cause, modes)}
	}
	for _, p := range t.parts {
		p.entry.Contested = true
	}
	t.move(gaveWay, t.entries()...)
	err := fault.New(fault.Conflict, "it is left half configured%s: %w; agree with whoever that is, and apply again", modes, cause)
	return Result{Outcome: Mixed, Err: err, InOwnMode: !held}
}

// awaitQuiet waits until a block's count stands still.
func (t *transaction) awaitQuiet(ctx context.Context, p *part) {
	deadline := t.Clock.Now().Add(maxQuietWait)
	for p.revision != nil && t.Clock.Now().Before(deadline) && t.Clock.Sleep(ctx, quietTime) == nil {
		now, err := t.readOne(ctx, p.Device, p.revision.item)
		if err != nil || now.Int() == p.revision.last {
			return
		}
		p.revision.last = now.Int()
	}
}

// isComplete reports whether every node has all that was wanted, its mode included.
func (t *transaction) isComplete(ctx context.Context) bool {
	return !slices.ContainsFunc(t.parts, func(p *part) bool {
		plan, err := t.plan(ctx, p.Device, p.entry.Finish)
		return err != nil || plan.Problems != nil || len(plan.Changes) > 0
	})
}

// ownValues returns what this transaction, or the one that it resumes, may have written to a node.
func (t *transaction) ownValues(p *part) (own []item.Setting) {
	var steps []Step
	if p.Resumes != nil {
		steps = slices.Clone(p.Resumes.Steps)
	}
	for _, a := range t.done {
		if a.part == p {
			steps = append(steps, a.Step)
		}
	}
	for _, step := range steps {
		if !step.setsMode() {
			own = append(own, step.Setting)
		}
	}
	return own
}

// keepOutOfService holds a block again that has gone back into service with some of our
// values. It reports whether anything of the transaction is left in the node, or may be.
func (t *transaction) keepOutOfService(ctx context.Context, p *part) (left bool) {
	left = slices.ContainsFunc(t.ownValues(p), func(own item.Setting) bool {
		now, err := t.readOne(ctx, p.Device, own.Item)
		return err != nil || now.Includes(own.Value)
	})
	hold := p.entry.HeldIn
	if back := p.returnStep(); hold == nil && back != nil && t.wrote(p, FinalMode) {
		hold = &item.Setting{Item: back.Item, Value: back.Old}
	}
	if hold == nil {
		return left
	}
	mode, err := t.readOne(ctx, p.Device, hold.Item)
	if err != nil || mode.Includes(hold.Value) {
		return true
	}
	if left {
		p.entry.HeldIn = hold
		if _, err := t.runStep(ctx, action{p, Step{Setting: *hold, Old: mode}}, true); err != nil {
			t.Warn("%s could not be taken out of service again: %v", p.Path, err)
		}
	}
	return left
}
