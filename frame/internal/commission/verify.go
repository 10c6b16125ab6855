package commission

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// modeWait is how long a block may take to follow its target mode, which it does at its next cycle.
const modeWait = 5 * time.Second

// confirmModes reports whether each block that was interrupted runs again. A device
// accepts a target mode even when the new values keep the block from reaching it.
func (r *run) confirmModes(ctx context.Context, d *deviceGoal) bool {
	ok := true
	deadline := time.Now().Add(modeWait)
	for _, b := range d.blocks {
		switch interrupted, err := b.awaitMode(ctx, deadline); {
		case err == nil:
		case interrupted:
			ok = r.report(b.path, api.UnitState_UNIT_STATE_STRANDED, nil, err)
		default:
			r.warn("%s: %v", b.path, err)
		}
	}
	return ok
}

// awaitMode says why a block does not reach the mode that was written to it last.
// interrupted says that it was running before.
func (b *blockGoal) awaitMode(ctx context.Context, deadline time.Time) (interrupted bool, _ error) {
	var target item.Value
	for _, step := range b.ran {
		interrupted = interrupted || step.GetInterrupts()
		if step.GetRole() == data.StepRole_STEP_ROLE_FINAL_MODE {
			target = pbconv.ValueFrom(step.GetValue())
		}
	}
	if target.IsZero() {
		return false, nil
	}
	id, _ := itemWithRole(ctx, b.node, item.ActualMode) // the steps were planned from these items
	for id != "" {
		actual := b.node.Read(ctx, []string{id}, false)[0]
		if actual.Err != nil {
			return false, fault.New(fault.KindOf(actual.Err), "its actual mode could not be read: %w", actual.Err)
		}
		if actual.Value.Equal(target) {
			break
		}
		troubles := b.modeTroubles(ctx, actual.Value)
		if len(troubles) == 0 {
			break
		}
		if time.Now().After(deadline) || wait.Sleep(ctx, 2*readBackPause) != nil {
			return interrupted, fault.New(fault.Refused, "it has the new values, but is %s", strings.Join(troubles, "; "))
		}
	}
	return false, nil
}

// modeTroubles returns the DTM's findings that begin with the actual mode. Those of normal
// status do not count: a loop that sheds or initialises is at work.
func (b *blockGoal) modeTroubles(ctx context.Context, actual item.Value) (troubles []string) {
	findings, _ := b.node.Diagnose(ctx) // without a diagnosis nothing is known against the block
	for _, finding := range findings {
		if finding.GetStatus() != data.Status_STATUS_UNSPECIFIED && strings.HasPrefix(finding.GetText(), "in "+actual.String()+" ") {
			troubles = append(troubles, finding.GetText())
		}
	}
	return troubles
}

// confirmValues reports whether the device as left has the wanted configuration,
// since a write to one block can change another that matched before.
func (r *run) confirmValues(ctx context.Context, d *deviceGoal, left configuration) bool {
	ok := true
	for _, part := range left {
		at := slices.IndexFunc(d.blocks, func(b *blockGoal) bool { return b.node == part.node })
		if at < 0 {
			continue
		}
		b := d.blocks[at]
		suspects := b.settings(func(w wantedValue) bool {
			return w.role != item.TargetMode && slices.ContainsFunc(part.values, func(s item.Setting) bool {
				return s.Item == w.Item && !s.Value.Equal(w.Value)
			})
		})
		if len(suspects) == 0 {
			continue
		}
		// Only the DTM knows whether two forms of a value mean the same.
		plan, err := b.node.Plan(ctx, suspects, true)
		if changes := plan.GetChanges(); len(changes) > 0 {
			err = fault.New(fault.Refused, "%s became %s during the run; apply again", changes[0].GetItem(), show(changes[0].GetFrom()))
		}
		if err != nil {
			ok = r.report(b.path, api.UnitState_UNIT_STATE_FAILED, b.changes(plan), err)
		}
	}
	return ok
}
