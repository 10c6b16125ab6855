package apiclient

import (
	"context"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
)

// RunResponse is a response of Apply or Replace.
type RunResponse interface {
	GetPlan() *api.Plan
	GetRun() uint64
	GetProgress() *data.Progress
	GetOutcome() *api.Outcome
}

// FollowRun starts a run and passes on its responses. When ctx ends it does not
// hang up, but asks the run to stop and listens on, so that the outcome says what is left.
// Stopping is called once the run has been asked, and never at the same time as each.
func FollowRun[R RunResponse](ctx context.Context, client Client, start func(context.Context) iter.Seq2[R, error], each func(R), stopping func()) (*api.Outcome, error) {
	call, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	var stopper sync.WaitGroup
	defer stopper.Wait()
	defer hangUp()

	var planned atomic.Bool
	var telling sync.Mutex
	started := make(chan uint64, 1)
	stopper.Go(func() {
		select {
		case <-call.Done():
			return
		case <-ctx.Done():
		}
		if !planned.Load() {
			hangUp()
			return
		}
		select {
		case <-call.Done():
		case run := <-started:
			// If this fails the run has ended, or the stream fails too.
			if _, err := client.StopRun(call, &api.StopRunRequest{Run: run}); err == nil {
				telling.Lock()
				defer telling.Unlock()
				stopping()
			}
		}
	})

	var run uint64
	for response, err := range start(call) {
		if err != nil && run != 0 {
			// The kind is dropped: it could claim that nothing was changed.
			return nil, fmt.Errorf("run %d broke off: %s", run, err.Error())
		}
		if err != nil {
			return nil, err
		}
		if response.GetPlan() != nil {
			planned.Store(true)
		}
		if run == 0 && response.GetRun() != 0 {
			run = response.GetRun()
			started <- run
		}
		telling.Lock()
		each(response)
		telling.Unlock()
		if outcome := response.GetOutcome(); outcome != nil {
			return outcome, nil
		}
	}
	return nil, errNoResult
}

// Succeeded reports whether a run made every device match.
func Succeeded(outcome *api.Outcome) bool {
	for _, unit := range outcome.GetUnits() {
		if unit.GetState() != api.UnitState_UNIT_STATE_DONE {
			return false
		}
	}
	return outcome.GetDevicesDone() == outcome.GetDevices()
}
