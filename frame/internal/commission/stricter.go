package commission

import (
	"context"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/txn"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// writeInAnyMode is writeBlock for a device that may be stricter than its DTM knows. If it
// refuses a write for the block's mode, and all is back as it was, the DTM plans for a
// stricter mode, and that plan runs once if the user has allowed mode changes.
func (r *run) writeInAnyMode(ctx context.Context, b *blockGoal, plan *instances.Plan, found *txn.Snapshot, agreed consent) txn.Result {
	result := r.writeBlock(ctx, b, plan, found)
	asBefore := result.Outcome == txn.Untouched || result.Outcome == txn.AllOld && !slices.ContainsFunc(plan.GetSteps(), acts)
	if !asBefore || !fault.IsWrongMode(result.Err) {
		return result
	}
	found = r.snapshot(ctx, b)
	var stricter *instances.Plan
	err := r.Patiently(ctx, func() (err error) {
		stricter, err = b.node.PlanWith(ctx, b.settings(nil), instances.PlanOptions{Resend: b.resend, StricterMode: true})
		return err
	})
	mode := modeEntered(stricter)
	if err != nil || mode == "" || mode == modeEntered(plan) {
		return result
	}
	if !agreed.modeChange && modeChange(b.path, stricter.GetSteps()) != nil {
		result.Err = fmt.Errorf("%w; the device may take it in %s: allow that with --allow-mode-change", result.Err, mode)
		return result
	}
	if err := b.checkConsent(stricter, agreed); err != nil {
		result.Err = fmt.Errorf("%w; nor can it be tried in %s: %w", result.Err, mode, err)
		return result
	}
	r.warn("%s: the device refused a write in the planned mode, so it was tried again in %s", b.path, mode)
	return r.writeBlock(ctx, b, stricter, found)
}

// acts reports a step that must not run twice, such as a command or a trim.
func acts(step *data.Step) bool { return step.GetOld() == nil && step.GetUnverified() }

// modeEntered returns the mode in which a plan holds its block, or "".
func modeEntered(plan *instances.Plan) string {
	for _, step := range plan.GetSteps() {
		if step.GetRole() == data.StepRole_STEP_ROLE_ENTER_MODE {
			return show(step.GetValue())
		}
	}
	return ""
}
