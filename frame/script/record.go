package script

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	reachedItsEnd = "the script ran to its end"
	// beatInterval is how often the frame hears that the script lives, and gets its checks so far.
	beatInterval = 5 * time.Second
)

// runRequest describes the script's run, with its checks if there are more than the frame has.
func (r *runner) runRequest(open bool, recorded int) *api.RecordChecksRequest {
	r.checking.Lock()
	defer r.checking.Unlock()
	request := &api.RecordChecksRequest{
		Source: r.result.Name, Started: pbconv.TimeTo(r.result.Started), Reason: pbconv.Text(r.Reason), Run: r.result.Run, Open: open,
	}
	if len(r.result.Checks) > recorded {
		request.Checks = pbconv.Map(r.result.Checks, func(c Check) *api.Check {
			return &api.Check{
				Name: pbconv.Text(c.Name), Passed: c.Passed, Detail: pbconv.Text(c.Detail), Path: pbconv.Text(c.Path),
				Time: pbconv.TimeTo(c.Time), Expected: c.Expected, Measured: c.Measured,
			}
		})
	}
	return request
}

// openRun begins the run that holds the script's changes, unless it has one.
func (r *runner) openRun(ctx context.Context) error {
	if r.endBeats != nil {
		return nil
	}
	ctx = context.WithoutCancel(ctx)
	limited, cancel := context.WithTimeout(ctx, cleanupTimeLimit)
	defer cancel()
	response, err := r.client.RecordChecks(limited, r.runRequest(true, 0))
	if err != nil {
		return apiclient.Cause(err)
	}
	r.result.Run = response.GetRun()
	var beats sync.WaitGroup
	alive, end := context.WithCancel(ctx)
	beats.Go(func() { r.beat(alive) })
	r.endBeats = func() {
		end()
		beats.Wait()
	}
	return nil
}

// beat keeps the run open until ctx ends. A failure is made up for by the next beat, or the end.
func (r *runner) beat(ctx context.Context) {
	for recorded := 0; wait.Sleep(ctx, beatInterval) == nil; {
		// A beat that was abandoned could arrive after the run's end.
		limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanupTimeLimit)
		request := r.runRequest(true, recorded)
		if _, err := r.client.RecordChecks(limited, request); err == nil {
			recorded = max(recorded, len(request.GetChecks()))
		}
		cancel()
	}
}

// record ends the script's run with its checks. A script that broke off gets a
// failed check for that, lest its report show nothing but passes.
func (r *runner) record(ctx context.Context, failure error) error {
	if r.DryRun || len(r.result.Checks) == 0 && (!r.asked || r.refusal != nil) {
		return nil
	}
	err := r.openRun(ctx)
	if err == nil {
		r.endBeats()
		request := r.runRequest(false, 0)
		if failure != nil {
			request.Checks = append(request.Checks, &api.Check{Name: reachedItsEnd, Detail: pbconv.Text(failure.Error()), Time: pbconv.TimeTo(time.Now())})
		}
		ctx, cancel := context.WithTimeout(ctx, cleanupTimeLimit)
		defer cancel()
		var response *api.RecordChecksResponse
		if response, err = r.client.RecordChecks(ctx, request); err == nil {
			r.result.Run = response.GetRun() // an older server makes a new run of each request
		}
	}
	switch err = apiclient.Cause(err); {
	case errors.Is(err, fault.Denied):
		r.printf("warning: the checks are not kept for the report: %v", err)
	case err != nil:
		return fmt.Errorf("the checks could not be recorded: %s", err.Error())
	}
	return nil
}
