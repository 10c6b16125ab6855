package commission

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/journalpb"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// unit is a run's work on one block: it ends with all the new values or all the old.
type unit struct {
	*run
	*blockGoal
	record *journalpb.Unit
	// done are the steps that have, or may have, changed the device.
	done []*data.Step
}

// runUnit writes a block by itself. That it then misses its mode is only a warning,
// since the user may be half way through a series of single writes.
func (r *run) runUnit(ctx context.Context, b *blockGoal, plan *instances.Plan) (api.UnitState, error) {
	state, err := r.writeUnit(ctx, b, plan)
	if _, missed := b.awaitMode(ctx, time.Now().Add(modeWait)); missed != nil {
		r.warn("%s: %v", b.path, missed)
	}
	return state, err
}

func (r *run) writeUnit(ctx context.Context, b *blockGoal, plan *instances.Plan) (api.UnitState, error) {
	steps := plan.GetSteps()
	if len(steps) == 0 {
		r.closeUnits(b.inherited, b.superseded)
		return api.UnitState_UNIT_STATE_DONE, nil
	}
	configures := slices.ContainsFunc(b.wanted, func(w wantedValue) bool { return w.access == item.Config })
	if configures {
		r.remember(ctx, b)
	}
	u := &unit{run: r, blockGoal: b, record: b.journalRecord(plan)}
	if err := r.journal(b.node.ID, unitWriting, u.record, b.inherited, b.superseded); err != nil {
		return api.UnitState_UNIT_STATE_FAILED, err
	}
	state, err := api.UnitState_UNIT_STATE_DONE, u.forward(ctx, steps)
	if err == nil {
		u.setState(unitDone)
		b.ran = steps
	} else {
		state, err = u.giveUp(ctx, err)
	}
	if configures && state == api.UnitState_UNIT_STATE_DONE {
		r.remember(ctx, b)
	}
	return state, err
}

// remember keeps the block's configuration as found or as left, for diff and report.
func (r *run) remember(ctx context.Context, b *blockGoal) {
	if _, err := recordConfiguration(ctx, b.node, true); err != nil {
		r.warn("the configuration of %s was not recorded: %v", b.path, err)
	}
}

func (b *blockGoal) journalRecord(plan *instances.Plan) *journalpb.Unit {
	record := &journalpb.Unit{
		Path: b.path, Serial: b.node.Device().Identity().GetSerial(), Changes: b.changes(plan), Steps: plan.GetSteps(),
	}
	finish := b.settings(func(w wantedValue) bool { return w.access != item.Command })
	var restore []item.Setting
	for _, change := range plan.GetChanges() {
		if change.GetFrom() != nil {
			restore = append(restore, item.Setting{Item: change.GetItem(), Value: pbconv.ValueFrom(change.GetFrom())})
		}
	}
	for _, step := range plan.GetSteps() {
		switch {
		case step.GetRole() == data.StepRole_STEP_ROLE_FINAL_MODE:
			finish = overlay(finish, []item.Setting{settingOf(step)})
		case step.GetRole() == data.StepRole_STEP_ROLE_ENTER_MODE && record.GetHeldIn() == nil:
			record.HeldIn = pbconv.SettingTo(settingOf(step))
			restore = overlay(restore, []item.Setting{settingOf(inverse(step))})
		}
	}
	if earlier := b.inherited; earlier != nil {
		// What the block held before the first attempt is what counts as old.
		restore = overlay(restore, pbconv.Map(earlier.GetRestore(), pbconv.SettingFrom))
		if record.GetHeldIn() == nil {
			record.HeldIn = earlier.GetHeldIn()
		}
	}
	record.Finish, record.Restore = pbconv.Map(finish, pbconv.SettingTo), pbconv.Map(restore, pbconv.SettingTo)
	return record
}

// journal stores a unit and, in the same commit, closes those that it takes over.
func (r *run) journal(node uint64, state string, record *journalpb.Unit, takenOver ...*openUnit) error {
	content, err := proto.Marshal(record)
	if err == nil {
		err = r.store.Update(func(tx *store.Tx) error {
			return errors.Join(markTakenOver(tx, takenOver), tx.PutUnit(store.Unit{Run: r.id, Node: node, State: state, Content: content}))
		})
	}
	if err != nil {
		return fmt.Errorf("nothing was written, since the journal cannot be: %w", err)
	}
	return nil
}

func markTakenOver(tx *store.Tx, units []*openUnit) (err error) {
	for _, u := range units {
		if u != nil {
			err = errors.Join(err, tx.SetUnitState(u.run, u.node.ID, unitTakenOver))
		}
	}
	return err
}

func (r *run) closeUnits(units ...*openUnit) {
	if !slices.ContainsFunc(units, func(u *openUnit) bool { return u != nil }) {
		return
	}
	if err := r.store.Update(func(tx *store.Tx) error { return markTakenOver(tx, units) }); err != nil {
		r.warn("the journal was not brought up to date: %v", err)
	}
}

// setUnitState leaves a unit open if it fails, and the next apply then looks at the block again.
func (r *run) setUnitState(node uint64, state string) {
	if err := r.store.Update(func(tx *store.Tx) error { return tx.SetUnitState(r.id, node, state) }); err != nil {
		r.warn("the journal was not brought up to date: %v", err)
	}
}

func (u *unit) setState(state string) { u.setUnitState(u.node.ID, state) }

func (u *unit) forward(ctx context.Context, steps []*data.Step) error {
	final := slices.IndexFunc(steps, func(s *data.Step) bool {
		return s.GetRole() == data.StepRole_STEP_ROLE_FINAL_MODE || s.GetRole() == data.StepRole_STEP_ROLE_LOCK
	})
	if final < 0 {
		final = len(steps)
	}
	if err := u.runSteps(ctx, actionWrite, steps[:final]); err != nil {
		return err
	}
	if final > 0 {
		if err := u.settle(ctx, steps[final:]); err != nil {
			return err
		}
	}
	return u.runSteps(ctx, actionWrite, steps[final:])
}

func (u *unit) runSteps(ctx context.Context, action string, steps []*data.Step) error {
	for _, step := range steps {
		touched, err := u.runStep(ctx, action, step)
		if touched {
			u.done = append(u.done, step)
		}
		if err != nil {
			return fmt.Errorf("writing %s: %w", step.GetItem(), err)
		}
	}
	return nil
}

// settle checks the wanted configuration as a whole before the block returns to
// service, since a device may change one parameter when another is written.
func (u *unit) settle(ctx context.Context, remaining []*data.Step) error {
	wanted := u.settings(func(w wantedValue) bool {
		return w.access == item.Config && w.role != item.TargetMode && !slices.ContainsFunc(remaining, func(s *data.Step) bool {
			return within(w.Item, s.GetItem())
		})
	})
	if len(wanted) < 2 {
		return nil
	}
	for corrected := false; ; corrected = true {
		plan, err := u.replan(ctx, wanted)
		if err != nil || len(plan.GetChanges()) == 0 {
			return err
		}
		if corrected || u.object(plan, terms{modeChange: u.record.GetHeldIn() != nil}) != nil {
			change := plan.GetChanges()[0]
			return fault.New(fault.Refused, "the device has changed %s to %s", change.GetItem(), show(change.GetFrom()))
		}
		if err := u.runSteps(ctx, actionWrite, plan.GetSteps()); err != nil {
			return err
		}
	}
}

func (u *unit) replan(ctx context.Context, wanted []item.Setting) (plan *instances.Plan, err error) {
	err = u.patiently(ctx, func() (err error) {
		plan, err = u.node.Plan(ctx, wanted, false)
		return err
	})
	return plan, err
}

// giveUp follows a failed step, and says how the block is left.
func (u *unit) giveUp(ctx context.Context, cause error) (api.UnitState, error) {
	switch {
	case errors.Is(cause, errCommandUnknown) && len(u.done) == 1:
		u.setState(unitFailed)
		return api.UnitState_UNIT_STATE_UNKNOWN, cause
	case errors.Is(cause, errUnconfirmed):
		// The device is away, so a rollback would fare no better. The unit stays open.
		if held := u.record.GetHeldIn(); held != nil {
			return api.UnitState_UNIT_STATE_STRANDED, fmt.Errorf("it may be left in %s, until the next apply completes it: %w", show(held.GetValue()), cause)
		}
		return api.UnitState_UNIT_STATE_UNKNOWN, cause
	case len(u.done) == 0 && u.inherited == nil:
		u.setState(unitFailed)
		return api.UnitState_UNIT_STATE_FAILED, cause
	}
	u.setState(unitRollingBack)
	if err := u.rollBack(ctx); err != nil {
		u.setState(unitStranded)
		left := "it is left half configured"
		if held := u.record.GetHeldIn(); held != nil {
			left += " and in " + show(held.GetValue())
		}
		return api.UnitState_UNIT_STATE_STRANDED, fmt.Errorf("%s: %w; then putting the old values back failed: %w", left, cause, err)
	}
	u.setState(unitRolledBack)
	return api.UnitState_UNIT_STATE_ROLLED_BACK, cause
}

// undo runs the inverse of the done steps in reverse. An old limit may not fit
// the new scale, so what is refused gets another try once the rest is back. After
// a failure it restores what values it can, but no mode.
func (u *unit) undo(ctx context.Context) (failed error) {
	var postponed []*data.Step
	try := func(step *data.Step, last bool) {
		if unreachable(failed) {
			return
		}
		switch _, err := u.runStep(ctx, actionRollBack, inverse(step)); {
		case errors.Is(err, fault.Refused) && !last:
			postponed = append(postponed, step)
		case err != nil:
			failed = errors.Join(fmt.Errorf("%s: %w", step.GetItem(), err), failed)
		}
	}
	catchUp := func() {
		for _, step := range postponed {
			try(step, true)
		}
		postponed = nil
	}
	for _, step := range slices.Backward(u.done) {
		entered := step.GetRole() == data.StepRole_STEP_ROLE_ENTER_MODE
		if entered {
			catchUp()
		}
		if step.GetOld() != nil && (!entered || failed == nil) {
			try(step, entered)
		}
	}
	catchUp()
	return failed
}

func (u *unit) rollBack(ctx context.Context) error {
	if err := u.undo(ctx); err != nil || u.inherited == nil {
		return err
	}
	// That has only brought the block back to where an earlier run left it.
	plan, err := u.replan(ctx, pbconv.Map(u.record.GetRestore(), pbconv.SettingFrom))
	if err == nil {
		err = u.object(plan, terms{modeChange: u.record.GetHeldIn() != nil})
	}
	if err != nil {
		return err
	}
	return u.runSteps(ctx, actionRollBack, plan.GetSteps())
}
