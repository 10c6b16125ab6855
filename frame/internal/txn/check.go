package txn

import (
	"context"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// checkHeld runs once a block is held, before its first value. Another host that
// has begun on the block since it was planned is left to finish.
func (t *transaction) checkHeld(ctx context.Context, p *part) error {
	if len(p.phases[entering]) == 0 {
		return nil
	}
	return t.checkOtherHosts(ctx, p)
}

// checkWritten compares the wanted configuration as a whole before the block returns
// to service, since a device may change one parameter when another is written. It
// corrects that once, but not what another host has written.
func (t *transaction) checkWritten(ctx context.Context, p *part) error {
	wanted := p.writtenConfiguration()
	for corrected := false; ; corrected = true {
		var plan Plan
		var err error
		if len(wanted) > 1 && len(p.phases[entering])+len(p.phases[writing]) > 0 {
			plan, err = t.plan(ctx, p.Device, wanted)
		}
		if err == nil && (len(plan.Changes) > 0 || p.returnStep() != nil) {
			err = t.checkOtherHosts(ctx, p)
		}
		if err != nil || len(plan.Changes) == 0 {
			return err
		}
		if corrected || plan.runnable(p.entry.HeldIn != nil) != nil {
			return fault.New(fault.Refused, "the device has changed %s to %s", plan.Changes[0].Item, plan.Changes[0].From)
		}
		if err := t.runSteps(ctx, p, plan.Steps, false); err != nil {
			return err
		}
	}
}

// checkReturned catches a write of another host's that came between the last check and the return to service.
func (t *transaction) checkReturned(ctx context.Context, p *part) error {
	if p.revision == nil || p.returnStep() == nil {
		return nil
	}
	now, err := t.readOne(ctx, p.Device, p.revision.item)
	if err != nil || now.Int() == p.revision.last {
		return nil // the block is back with all its values, which a device that is now silent does not undo
	}
	plan, err := t.plan(ctx, p.Device, p.writtenConfiguration())
	if err != nil || len(plan.Changes) == 0 {
		return nil
	}
	return otherHostWrote(plan.Changes[0].Item, plan.Changes[0].From)
}

// writtenConfiguration returns the wanted configuration that is complete when the writing phase ends.
func (p *part) writtenConfiguration() []item.Setting {
	later := slices.Concat(p.phases[returning], p.phases[locking])
	configuration := p.wanted(func(it item.Item) bool { return it.Access == item.Config && it.Role != item.TargetMode })
	return slices.DeleteFunc(configuration, func(wanted item.Setting) bool {
		return slices.ContainsFunc(later, func(s Step) bool { return wanted.Item == s.Item || strings.HasPrefix(wanted.Item, s.Item+".") })
	})
}

// returnStep returns the step that puts the block into service, or nil.
func (p *part) returnStep() *Step {
	if steps := p.phases[returning]; len(steps) > 0 && !steps[0].Interrupts {
		return &steps[0]
	}
	return nil
}
