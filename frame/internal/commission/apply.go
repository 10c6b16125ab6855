package commission

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Events hears of an apply as it goes, one call at a time.
type Events func(*api.ApplyResponse)

func (send Events) progress() Progress {
	return func(p *data.Progress) { send(&api.ApplyResponse{Progress: p}) }
}

// Apply makes the plant match what is wanted. An error means that nothing was
// written; all else is in the outcome. When ctx ends it finishes the blocks in hand.
func (e *Engine) Apply(ctx context.Context, caller Caller, request *api.ApplyRequest, send Events) (*api.Outcome, error) {
	source := "apply " + sourceName(request.GetWanted())
	j := &job{Engine: e, caller: caller, progress: send.progress(), full: request.GetFull()}
	unlock, err := e.lock(ctx, caller, source)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if err := j.load(ctx, request.GetWanted()); err != nil {
		return nil, err
	}
	if err := j.prepare(ctx); err != nil {
		return nil, err
	}
	plan := j.summary()
	if err := j.checkSaved(ctx, plan); err != nil {
		return nil, err
	}
	if request.GetDigest() != "" && request.GetDigest() != plan.GetDigest() {
		return nil, fault.New(fault.Conflict, "the plant has changed since the plan was shown; nothing was written: plan again")
	}
	send(&api.ApplyResponse{Plan: plan})
	if len(plan.GetModeChanges()) > 0 && !request.GetAllowModeChange() {
		return nil, refuseModeChanges(plan.GetModeChanges()...)
	}
	terms := terms{modeChange: request.GetAllowModeChange(), reviewed: j.saved != nil || request.GetDigest() != ""}
	return j.execute(ctx, source, terms, send)
}

// terms are what the user has agreed to.
type terms struct {
	modeChange bool
	// reviewed holds each block to the changes that the plan showed.
	reviewed bool
}

func (j *job) execute(ctx context.Context, source string, agreed terms, send Events) (*api.Outcome, error) {
	r, err := j.begin(ctx, j.caller, source)
	if err != nil {
		return nil, err
	}
	send(&api.ApplyResponse{Run: uint64(r.id)})
	ctx = context.WithoutCancel(ctx)
	j.assignAll(ctx, r)
	var matching atomic.Uint32
	done := j.progress.counter("writing", len(j.devices))
	j.eachGoal(ctx, func(ctx context.Context, d *deviceGoal) {
		if j.applyDevice(ctx, r, d, agreed) {
			matching.Add(1)
		}
		done(d.Tag)
	})
	r.outcome.Devices, r.outcome.DevicesDone = uint32(len(j.devices)), matching.Load()
	outcome := r.end()
	if err := errors.Join(j.closeCutOffRuns(ctx), j.plant.Instances.Save(ctx)); err != nil {
		r.warn("%v", err)
	}
	return outcome, nil
}

// applyDevice reports whether the device matches afterwards.
func (j *job) applyDevice(ctx context.Context, r *run, d *deviceGoal, agreed terms) bool {
	switch {
	case errors.Is(d.err, errReported):
		return false
	case d.err != nil:
		return r.report(d.Tag, api.UnitState_UNIT_STATE_FAILED, nil, d.err)
	case r.stopped() && !d.resolved:
		return r.report(d.Tag, api.UnitState_UNIT_STATE_NOT_STARTED, d.expected, nil)
	case !d.resolved:
		// Only now, with an address, can its blocks be read.
		err := r.patiently(ctx, func() error { d.problems = nil; return j.compareDevice(ctx, d) })
		if err = errors.Join(err, d.problems.Err()); err != nil {
			return r.report(d.Tag, api.UnitState_UNIT_STATE_FAILED, d.expected, err)
		}
		agreed = terms{modeChange: agreed.modeChange || d.fresh}
	}
	ok := r.applyBlocks(ctx, d, agreed)
	if ok = r.confirmModes(ctx, d) && ok; !ok || r.stopped() {
		return ok
	}
	// What replace restores is the whole device, not only what the file names.
	left, err := readDevice(ctx, d.node, true)
	if err != nil {
		r.warn("the configuration of %s was not recorded: %v", d.Tag, err)
	}
	return r.confirmValues(ctx, d, left)
}

func (r *run) applyBlocks(ctx context.Context, d *deviceGoal, agreed terms) bool {
	ok := true
	var away error
	var locks []*blockGoal
	for _, b := range d.blocks {
		if lock := b.splitOffLock(); lock != nil {
			locks = append(locks, lock)
		}
	}
	for i, b := range slices.Concat(d.blocks, locks) {
		changes := b.changes(b.plan)
		switch {
		case b.err != nil:
			ok = r.report(b.path, api.UnitState_UNIT_STATE_FAILED, nil, b.err)
		case len(changes) == 0 && b.inherited == nil:
			r.closeUnits(b.superseded)
		case r.stopped():
			ok = r.report(b.path, api.UnitState_UNIT_STATE_NOT_STARTED, changes, nil)
		case away != nil:
			ok = r.report(b.path, api.UnitState_UNIT_STATE_FAILED, changes, away)
		case i >= len(d.blocks) && !ok:
			r.report(b.path, api.UnitState_UNIT_STATE_FAILED, changes, errors.New("the device was left unlocked, since another of its blocks failed"))
		default:
			state, written, err := r.applyBlock(ctx, b, agreed)
			if unreachable(err) {
				away = err
			}
			if len(written) > 0 || err != nil {
				ok = r.report(b.path, state, written, err) && ok
			}
		}
	}
	return ok
}

// splitOffLock moves a wanted write lock into a goal of its own, to follow all other blocks.
func (b *blockGoal) splitOffLock() *blockGoal {
	at := slices.IndexFunc(b.plan.GetSteps(), func(s *data.Step) bool { return s.GetRole() == data.StepRole_STEP_ROLE_LOCK })
	if at < 0 || b.find(b.plan.GetSteps()[at].GetItem()) == nil {
		return nil
	}
	id := b.plan.GetSteps()[at].GetItem()
	lock := &blockGoal{node: b.node, path: b.path, device: b.device, wanted: []wantedValue{*b.find(id)}, plan: &instances.Plan{}}
	b.wanted = slices.DeleteFunc(b.wanted, func(w wantedValue) bool { return w.Item == id })
	b.plan.Changes = slices.DeleteFunc(b.plan.GetChanges(), func(c *data.Change) bool {
		if c.GetItem() == id {
			lock.plan.Changes = append(lock.plan.Changes, c)
		}
		return c.GetItem() == id
	})
	return lock
}

// applyBlock plans once more, from the device itself, and runs that plan.
func (r *run) applyBlock(ctx context.Context, b *blockGoal, agreed terms) (api.UnitState, []*data.Change, error) {
	var plan *instances.Plan
	err := r.patiently(ctx, func() (err error) {
		plan, err = b.node.Plan(ctx, b.settings(nil), false)
		return err
	})
	if err == nil {
		err = b.object(plan, agreed)
	}
	if err != nil {
		state := api.UnitState_UNIT_STATE_FAILED
		if b.inherited != nil && b.inherited.GetHeldIn() != nil {
			state = api.UnitState_UNIT_STATE_STRANDED
		}
		return state, b.changes(b.plan), err
	}
	state, err := r.writeUnit(ctx, b, plan)
	return state, b.changes(plan), err
}

// object says why a plan must not be run.
func (b *blockGoal) object(plan *instances.Plan, agreed terms) error {
	var objections []error
	for _, problem := range plan.GetProblems() {
		objections = append(objections, fault.New(fault.Invalid, "%s/%s: %s", b.path, problem.Item, problem.Text))
	}
	if len(objections) > 0 {
		return errors.Join(objections...)
	}
	if change := modeChange(b.path, plan.GetSteps()); change != nil && !agreed.modeChange {
		return refuseModeChanges(change)
	}
	for _, change := range plan.GetChanges() {
		shown := slices.ContainsFunc(b.plan.GetChanges(), func(c *data.Change) bool { return b.fingerprint(c) == b.fingerprint(change) })
		if agreed.reviewed && !shown {
			return fault.New(fault.Conflict, "%s has changed since the plan was made", change.GetItem())
		}
	}
	return nil
}
