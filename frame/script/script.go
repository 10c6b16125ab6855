// Package script runs Starlark scripts against a frame. A script has only the
// frame's API, so the same permissions, mode guard and audit trail hold for it.
package script

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"go.starlark.net/resolve"
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/internal/text/textfile"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/api/apiconnect"
	"github.com/fdtframe/fdtframe/proto/api/apirpc"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// The limits of a script whose Options name none.
const (
	DefaultMaxSteps  = 100_000_000
	DefaultTimeLimit = time.Hour
	DefaultMaxMemory = 1 << 30
)

const (
	maxSourceSize = 1 << 20
	maxChecks     = 100_000
	// cleanupTimeLimit is what each deferred call gets, whatever the script has used up.
	cleanupTimeLimit = time.Minute
)

// Options say what a script may do. With the zero value it can only read.
type Options struct {
	// Confirm is asked once, before the first change to a device. An error forbids all changes.
	Confirm func(ctx context.Context, change string) error
	// DryRun has changes checked and printed, but not made.
	DryRun bool
	// AllowModeChange lets running blocks leave their mode while they are written.
	AllowModeChange bool
	// Only limits scan, plan, apply and health to the tags that match these patterns.
	Only []string
	// Reason goes into the audit trail with each change that gives none of its own.
	Reason string
	// Args is the script's dict args.
	Args map[string]string
	// Print takes each line that the script prints, and a line for each check.
	Print func(line string)
	// MaxSteps limits the script's computation, and TimeLimit its duration.
	MaxSteps  uint64
	TimeLimit time.Duration
	// MaxMemory is by how many octets the heap of the whole process may grow while the script runs.
	MaxMemory uint64
}

// Result is how a script ended.
type Result struct {
	// Name is the script's file name.
	Name    string
	Started time.Time
	Elapsed time.Duration
	Checks  []Check
	// Run is the number under which the project keeps the script's changes and checks, or 0.
	Run uint64
	// Err is why the script did not reach its end, with file and line. It is of
	// kind fault.Invalid only if no device was changed.
	Err error
}

// Failed counts the checks that did not pass.
func (r *Result) Failed() int {
	failed := 0
	for _, check := range r.Checks {
		if !check.Passed {
			failed++
		}
	}
	return failed
}

// runner is one run of a script.
type runner struct {
	Options
	client apirpc.FrameServiceClient
	// ctx is that of the part now running: the script, or a deferred call.
	ctx      context.Context
	result   *Result
	deferred []func(*starlark.Thread) error
	// stopped has the blocks that a write has left out of service, by path.
	stopped map[string]*api.MissedMode
	// asked is set once Confirm has been called, and refusal is its answer.
	asked   bool
	refusal error
	// checking guards result.Checks against the goroutine that keeps the run open, which endBeats stops.
	checking sync.Mutex
	endBeats func()
}

var dialect = &syntax.FileOptions{Set: true, While: true, TopLevelControl: true, GlobalReassign: true}

// Run runs a script. When it fails, passes a limit or ctx ends, the calls that
// it has deferred still run, and its checks are still recorded.
//
// Give it a client of package apirpc: with one of apiconnect, the functions that need later methods fail.
func Run(ctx context.Context, client apiconnect.FrameServiceClient, name string, source []byte, options Options) *Result {
	r := &runner{Options: options, client: widen(client), stopped: map[string]*api.MissedMode{}, result: &Result{Name: name, Started: time.Now()}}
	predeclared := r.predeclared()
	program, err := compile(name, source, predeclared)
	if err != nil {
		r.result.Err = fault.New(fault.Invalid, "%w", err)
		return r.result
	}
	err = r.limited(ctx, cmp.Or(r.TimeLimit, DefaultTimeLimit), cmp.Or(r.MaxSteps, DefaultMaxSteps), func(thread *starlark.Thread) error {
		_, err := program.Init(thread, predeclared)
		return err
	})
	ctx = context.WithoutCancel(ctx)
	if r.refusal == nil {
		err = errors.Join(err, r.cleanUp(ctx))
	}
	r.checkModes(ctx)
	r.result.Elapsed = time.Since(r.result.Started)
	r.result.Err = errors.Join(err, r.record(ctx, err))
	if r.refusal != nil {
		r.result.Err = fault.New(fault.Invalid, "%w", r.result.Err)
	}
	return r.result
}

func compile(name string, source []byte, predeclared starlark.StringDict) (*starlark.Program, error) {
	text, err := textfile.Read(bytes.NewReader(source), maxSourceSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	_, program, err := starlark.SourceProgramOptions(dialect, name, text.Content, predeclared.Has)
	if unresolved, ok := errors.AsType[resolve.ErrorList](err); ok {
		return nil, errors.Join(apiclient.Each(unresolved, func(e resolve.Error) error {
			if name, undefined := strings.CutPrefix(e.Msg, "undefined: "); undefined {
				e.Msg += nearest.Hint(name, predeclared.Keys())
			}
			return e
		})...)
	}
	if err == nil && program.NumLoads() > 0 {
		_, pos := program.Load(0)
		err = fmt.Errorf("%s: a script cannot load other files", pos)
	}
	return program, err
}

// limited runs part of a script on a thread of its own, within limits.
func (r *runner) limited(ctx context.Context, limit time.Duration, steps uint64, part func(*starlark.Thread) error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("stopped at the time limit of %s", limit))
	defer cancel()
	r.ctx = ctx
	thread := &starlark.Thread{
		Print:      func(_ *starlark.Thread, text string) { r.printf("%s", text) },
		OnMaxSteps: func(thread *starlark.Thread) { thread.Cancel(fmt.Sprintf("stopped at the limit of %d steps", steps)) },
	}
	thread.SetMaxExecutionSteps(steps)
	defer context.AfterFunc(ctx, func() { thread.Cancel(stopReason(ctx).Error()) })()
	var watcher sync.WaitGroup
	watching, stopWatching := context.WithCancel(ctx)
	defer watcher.Wait()
	defer stopWatching()
	memory := cmp.Or(r.MaxMemory, DefaultMaxMemory)
	ceiling := heapSize() + memory
	watcher.Go(func() { watchMemory(watching, ceiling, memory, thread.Cancel) })
	return located(part(thread))
}

func stopReason(ctx context.Context) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return context.Cause(ctx)
	}
	return errors.New("interrupted")
}

// located puts the script's line before an error, and the calls that led there after it.
func located(err error) error {
	failed, ok := errors.AsType[*starlark.EvalError](err)
	if !ok {
		return err
	}
	message := strings.TrimPrefix(failed.Msg, "Starlark computation cancelled: ")
	var lines []string
	for _, call := range slices.Backward(failed.CallStack) {
		switch {
		case call.Pos.Line == 0:
		case lines == nil:
			lines = append(lines, fmt.Sprintf("%s: %s", call.Pos, message))
		default:
			lines = append(lines, fmt.Sprintf("called from %s", call.Pos))
		}
	}
	return errors.New(cmp.Or(strings.Join(lines, "\n"), message))
}

// cleanUp makes the deferred calls, the last first, each whatever became of the others.
func (r *runner) cleanUp(ctx context.Context) error {
	var errs []error
	for _, call := range slices.Backward(slices.Clone(r.deferred)) {
		if err := r.limited(ctx, cleanupTimeLimit, DefaultMaxSteps, call); err != nil {
			errs = append(errs, fmt.Errorf("while cleaning up: %w", err))
		}
	}
	return errors.Join(errs...)
}

func (r *runner) printf(format string, args ...any) {
	if r.Print == nil {
		return
	}
	for line := range strings.SplitSeq(fmt.Sprintf(format, args...), "\n") {
		r.Print(line)
	}
}

// mayChange asks for confirmation, the first time that a script wants to change a device.
func (r *runner) mayChange(change string) error {
	if !r.asked {
		r.asked, r.refusal = true, errors.New("this script may not change the plant")
		if r.Confirm != nil {
			r.refusal = r.Confirm(r.ctx, change)
		}
	}
	return r.refusal
}

// mayChangeInRun is mayChange for a change that the script's run is to hold.
func (r *runner) mayChangeInRun(change string) error {
	if err := r.mayChange(change); err != nil {
		return err
	}
	// Whoever may not record a run may change nothing either, and the change's own refusal says more.
	if err := r.openRun(r.ctx); !errors.Is(err, fault.Denied) {
		return err
	}
	return nil
}
