package commission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// The final states of a run.
const (
	runDone        = "done"
	runUnchanged   = "unchanged"
	runFailed      = "failed"
	runStopped     = "stopped"
	runInterrupted = "interrupted"
)

const (
	writeKind = "write"
	// writeWait is how long to queue behind someone's single write. Behind any other run nobody queues.
	writeWait = 30 * time.Second
	// clockGrain allows for the rounding of stored times.
	clockGrain = time.Millisecond
)

func (e *Engine) lock(ctx context.Context, caller Caller, source string) (unlock func(), err error) {
	for deadline := time.Now().Add(writeWait); ; {
		unlock, err := e.store.Lock(ctx, caller.User, source)
		locked, isLocked := errors.AsType[*store.LockedError](err)
		if !isLocked {
			return unlock, err
		}
		if !strings.HasPrefix(locked.Holder.Source, writeKind+" ") || time.Now().After(deadline) {
			return nil, fault.New(fault.Conflict, "%w", err)
		}
		if err := wait.Sleep(ctx, 20*time.Millisecond); err != nil {
			return nil, err
		}
	}
}

// run is one command's writing. Its caller holds the lock.
type run struct {
	*Engine
	id     int64
	caller Caller
	// wish ends when the user wants no more blocks begun. Work in hand uses a context that does not end with it.
	wish context.Context
	stop context.CancelFunc

	mu      sync.Mutex
	outcome *api.Outcome
}

func (e *Engine) begin(ctx context.Context, caller Caller, source string) (*run, error) {
	r := &run{Engine: e, caller: caller}
	err := e.store.Update(func(tx *store.Tx) (err error) {
		r.id, err = tx.BeginRun(caller.User, source, nil)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("nothing was written, since the journal cannot be: %w", err)
	}
	r.outcome = &api.Outcome{Run: uint64(r.id)}
	r.wish, r.stop = context.WithCancel(ctx)
	e.stoppers.Store(uint64(r.id), r.stop)
	return r, nil
}

// Stop has a run finish the blocks in hand and begin no more.
func (e *Engine) Stop(id uint64) error {
	stop, ok := e.stoppers.Load(id)
	if !ok {
		return fault.New(fault.NotFound, "run %d is not under way here", id)
	}
	stop.(context.CancelFunc)()
	return nil
}

func (r *run) stopped() bool { return r.wish.Err() != nil }

// report adds to the outcome, and returns whether the unit went well.
func (r *run) report(path string, state api.UnitState, changes []*data.Change, err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.outcome.Units = append(r.outcome.Units, &api.UnitOutcome{Path: path, State: state, Changes: changes, Error: pbconv.ErrorTo(err)})
	return state == api.UnitState_UNIT_STATE_DONE
}

func (r *run) warn(format string, args ...any) {
	const mostWarnings = 100
	warning := fmt.Sprintf(format, args...)
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.outcome.GetWarnings()) < mostWarnings && !slices.Contains(r.outcome.GetWarnings(), warning) {
		r.outcome.Warnings = append(r.outcome.Warnings, warning)
	}
}

func (r *run) end() *api.Outcome {
	r.stoppers.Delete(uint64(r.id))
	defer r.stop()
	units := r.outcome.GetUnits()
	slices.SortStableFunc(units, func(a, b *api.UnitOutcome) int {
		return cmp.Or(cmp.Compare(a.GetState(), b.GetState()), strings.Compare(a.GetPath(), b.GetPath()))
	})
	state := runDone
	if len(units) == 0 {
		state = runUnchanged
	} else if units[0].GetState() != api.UnitState_UNIT_STATE_DONE {
		state = runFailed
	}
	if r.stopped() && slices.ContainsFunc(units, func(u *api.UnitOutcome) bool { return u.GetState() == api.UnitState_UNIT_STATE_NOT_STARTED }) {
		state, r.outcome.Stopped = runStopped, true
	}
	content, err := proto.Marshal(r.outcome)
	if err == nil {
		err = r.store.Update(func(tx *store.Tx) error { return tx.EndRun(r.id, state, content) })
	}
	if err != nil {
		r.warn("the end of the run was not recorded: %v", err)
	}
	return r.outcome
}

// closeCutOffRuns follows an apply, which has taken over all that it could of them.
func (e *Engine) closeCutOffRuns(ctx context.Context) error {
	runs, err := e.store.Runs(ctx, store.Running)
	if err != nil || len(runs) == 0 {
		return err
	}
	return e.store.Update(func(tx *store.Tx) error {
		for _, cutOff := range runs {
			if err := tx.EndRun(cutOff.ID, runInterrupted, nil); err != nil {
				return err
			}
		}
		return nil
	})
}

// audited makes a change once its intent is on the disk, and then records how it went.
func (r *run) audited(entry store.Entry, change func() error) error {
	entry.User, entry.Level, entry.Run = r.caller.User, r.caller.Level, r.id
	var intent int64
	err := r.store.Update(func(tx *store.Tx) (err error) {
		intent, err = tx.Audit(entry)
		return err
	})
	if err != nil {
		return fault.New(fault.Denied, "it was not written, since the journal cannot be: %w", err)
	}
	err = change()
	outcome, detail := store.OutcomeOf(err)
	if recordErr := r.store.Update(func(tx *store.Tx) error { return tx.AuditOutcome(intent, outcome, detail) }); recordErr != nil {
		r.warn("the outcome of writing %s was not recorded: %v", entry.Path, recordErr)
	}
	return err
}
