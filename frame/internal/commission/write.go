package commission

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/frame/internal/plant"
	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Write writes one parameter as a run of its own, and reads it back.
func (e *Engine) Write(ctx context.Context, caller Caller, request *api.WriteRequest) (*api.WriteResponse, error) {
	b, target, err := e.writeGoal(ctx, request)
	if err != nil {
		return nil, err
	}
	if request.GetOffline() {
		return e.edit(ctx, caller, b, target, request)
	}
	source := writeKind + " " + b.path + "/" + target.ID
	if !request.GetDryRun() {
		unlock, err := e.lock(ctx, caller, source)
		if err != nil {
			return nil, err
		}
		defer unlock()
	}
	response, err := e.planWrite(ctx, b, target, request)
	if err != nil || request.GetDryRun() {
		return response, err
	}
	if len(b.plan.GetSteps()) > 0 || b.superseded != nil {
		r, err := e.begin(ctx, caller, source)
		if err != nil {
			return nil, err
		}
		state, err := r.runUnit(context.WithoutCancel(ctx), b, b.plan)
		r.report(b.path, state, b.changes(b.plan), err)
		response.Plan.Warnings = append(response.Plan.Warnings, r.end().GetWarnings()...)
		if err != nil {
			return nil, writeError(b.path, state, err)
		}
	}
	response.Reading = &data.Reading{}
	if target.Access != item.Command {
		response.Reading = pbconv.ReadingTo(b.node.Read(ctx, []string{target.ID}, false)[0])
	}
	response.Reading.Item = request.GetPath()
	return response, nil
}

func writeError(path string, state api.UnitState, err error) error {
	kind := fault.KindOf(err)
	if kind == fault.Invalid || kind == fault.NotFound || kind == fault.Denied {
		kind = fault.Refused // those kinds promise that nothing was sent
	}
	switch state {
	case api.UnitState_UNIT_STATE_FAILED:
		return fmt.Errorf("%s: %w", path, err)
	case api.UnitState_UNIT_STATE_ROLLED_BACK:
		return fault.New(kind, "%s: %w; the block has its old values and mode", path, err)
	default:
		return fault.New(fault.OutcomeUnknown, "%s: %w", path, err)
	}
}

func (e *Engine) writeGoal(ctx context.Context, request *api.WriteRequest) (*blockGoal, item.Item, error) {
	at := e.plant.Lookup(request.GetPath())
	if !request.GetOffline() {
		at = e.plant.Resolve(ctx, request.GetPath())[0]
	}
	if at.Err != nil {
		return nil, item.Item{}, at.Err
	}
	if at.Item == "" {
		return nil, item.Item{}, fault.New(fault.Invalid, "%s names no parameter", request.GetPath())
	}
	b := &blockGoal{node: at.Node, path: at.Node.Path(), device: at.Node.Device().Name()}
	target, err := at.Node.Item(ctx, at.Item)
	value := pbconv.ValueFrom(request.GetValue())
	if err == nil && (!request.GetOffline() || !value.IsZero()) {
		if value, err = target.Type.Coerce(value); err != nil {
			err = fmt.Errorf("%s: %w", target.ID, err)
		} else {
			err = b.want(ctx, target, value, plantfile.Position{})
		}
	}
	if err != nil {
		return nil, target, fmt.Errorf("%s: %w", b.path, err)
	}
	return b, target, nil
}

func (e *Engine) planWrite(ctx context.Context, b *blockGoal, target item.Item, request *api.WriteRequest) (*api.WriteResponse, error) {
	if request.GetExpected() != nil && target.Access != item.Command {
		now := b.node.Read(ctx, []string{target.ID}, false)[0]
		if now.Err != nil {
			return nil, fmt.Errorf("%s: %w", b.path, now.Err)
		}
		if err := checkExpected(b, target, request.GetExpected(), now.Value); err != nil {
			return nil, err
		}
	}
	if err := e.guardUnfinished(ctx, b); err != nil {
		return nil, err
	}
	var err error
	if b.plan, err = b.node.Plan(ctx, b.settings(nil), false); err != nil {
		return nil, fmt.Errorf("%s: %w", b.path, err)
	}
	response := &api.WriteResponse{Plan: &api.Plan{}}
	b.addTo(response.GetPlan(), b.plan)
	// To write the mode itself is to ask for the mode change.
	onlyMode := !slices.ContainsFunc(b.wanted, func(w wantedValue) bool { return w.role != item.TargetMode })
	if onlyMode {
		response.Plan.ModeChanges = nil
	}
	return response, b.object(b.plan, terms{modeChange: onlyMode || request.GetAllowModeChange() || request.GetDryRun()})
}

// checkExpected keeps one user from overwriting what another has written unseen.
func checkExpected(b *blockGoal, target item.Item, expected *data.Value, now item.Value) error {
	seen := pbconv.ValueFrom(expected)
	if coerced, err := target.Type.Coerce(seen); now.Includes(seen) || err == nil && now.Includes(coerced) {
		return nil
	}
	return fault.New(fault.Conflict, "%s/%s is now %q, not %q: someone else has changed it; nothing was written", b.path, target.ID, now, seen)
}

// edit changes a data set.
func (e *Engine) edit(ctx context.Context, caller Caller, b *blockGoal, target item.Item, request *api.WriteRequest) (*api.WriteResponse, error) {
	if target.Access == item.Command {
		return nil, fault.New(fault.Invalid, "%s is a command, which a data set cannot hold", target.ID)
	}
	edited := func(old []item.Setting) []item.Setting {
		if len(b.wanted) == 0 {
			return slices.DeleteFunc(slices.Clone(old), func(s item.Setting) bool { return within(s.Item, target.ID) })
		}
		return overlay(old, b.settings(nil))
	}
	old, err := b.node.OfflineValues(ctx)
	if err != nil {
		return nil, err
	}
	objections, err := b.node.Validate(ctx, edited(old))
	for _, objection := range objections {
		err = errors.Join(err, fault.New(fault.Invalid, "%s/%s: %s", b.path, objection.GetItem(), objection.GetText()))
	}
	if err == nil && !request.GetDryRun() {
		err = b.node.EditOffline(ctx, func(stored []item.Setting) ([]item.Setting, error) {
			if old = stored; request.GetExpected() != nil {
				return edited(old), checkExpected(b, target, request.GetExpected(), plant.ValueIn(old, target))
			}
			return edited(old), nil
		})
	}
	if err != nil {
		return nil, err
	}
	from, to := plant.ValueIn(old, target), plant.ValueIn(edited(old), target)
	response := &api.WriteResponse{Plan: &api.Plan{Changes: differences(b.path+"/", old, edited(old))}}
	if request.GetDryRun() {
		return response, nil
	}
	response.Reading = &data.Reading{Item: request.GetPath(), Value: pbconv.ValueTo(to)}
	return response, e.note(caller, store.Entry{Action: actionEdit, Device: b.device, Path: b.path + "/" + target.ID, Old: store.AuditText(from), New: store.AuditText(to)})
}

// note audits a change of the project that has been made.
func (e *Engine) note(caller Caller, entry store.Entry) error {
	entry.User, entry.Level, entry.Outcome = caller.User, caller.Level, store.Done
	return e.store.Update(func(tx *store.Tx) error {
		_, err := tx.Audit(entry)
		return err
	})
}

// within reports whether id is that of an item or of one of its members.
func within(id, whole string) bool {
	return id == whole || len(id) > len(whole) && id[len(whole)] == '.' && id[:len(whole)] == whole
}
