package supervisor

import (
	"context"
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	maxBackoff = 30 * time.Second
	// stableAfter is how long a plugin must have run for its earlier crashes to be forgotten.
	stableAfter = 10 * time.Second
	// worthWaiting is the longest back-off that a caller sits out instead of failing.
	worthWaiting = 2 * time.Second
)

// State is what a plugin's process is doing.
type State string

const (
	Stopped    State = "stopped" // not needed so far
	Starting   State = "starting"
	Running    State = "running"
	Restarting State = "restarting" // it has died, and waits for its back-off
	Failed     State = "failed"     // it could not be started
)

// Status describes a plugin's process.
type Status struct {
	State    State
	PID      int
	Restarts int
	Err      error // the latest failure
}

// Plugin starts a plugin when it is first needed and keeps it running.
type Plugin struct {
	command Command
	options Options
	prepare func(context.Context, *Process) error

	ctx    context.Context
	cancel context.CancelFunc
	work   sync.WaitGroup

	mu      sync.Mutex
	status  Status
	process *Process
	retryAt time.Time
	changed chan struct{} // closed and replaced at each change of state
}

// New returns a plugin that is not started yet. Prepare is called on each new
// process before anyone else gets it.
func New(command Command, options Options, prepare func(context.Context, *Process) error) *Plugin {
	p := &Plugin{
		command: command, options: options.withDefaults(), prepare: prepare,
		status: Status{State: Stopped}, changed: make(chan struct{}),
	}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p
}

// Process returns the running process, starting it or waiting for a restart that is near.
func (p *Plugin) Process(ctx context.Context) (*Process, error) {
	for {
		process, changed, err := p.poll()
		if process != nil || err != nil {
			return process, err
		}
		select {
		case <-changed:
		case <-p.ctx.Done():
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Wake starts the plugin if it is stopped, and does not wait.
func (p *Plugin) Wake() { _, _, _ = p.poll() }

func (p *Plugin) poll() (*Process, <-chan struct{}, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch state := p.status.State; {
	case p.ctx.Err() != nil:
		return nil, nil, fault.New(fault.Canceled, "plugin %s was stopped", p.command.Name)
	case state == Running && p.process.Err() == nil:
		return p.process, nil, nil
	case state == Failed, state == Restarting && time.Until(p.retryAt) > worthWaiting:
		return nil, nil, p.status.Err
	case state == Stopped:
		p.status.State = Starting
		p.work.Go(p.keepRunning)
	}
	return nil, p.changed, nil
}

func (p *Plugin) keepRunning() {
	backoff := wait.Backoff{First: p.options.Backoff, Longest: maxBackoff, StableAfter: stableAfter}
	for {
		ran, state, err := p.live()
		if p.ctx.Err() != nil {
			return
		}
		pause := backoff.Next(ran)
		p.options.Log.Warn(err.Error(), "restart_in", pause)
		p.change(func() {
			p.status.State, p.status.PID, p.status.Err = state, 0, err
			p.process, p.retryAt = nil, time.Now().Add(pause)
		})
		if wait.Sleep(p.ctx, pause) != nil {
			return
		}
		p.change(func() {
			p.status.Restarts++
			if state != Failed { // callers need not wait for what has failed before
				p.status.State = Starting
			}
		})
	}
}

// live runs one process to its end, and returns the state that follows.
func (p *Plugin) live() (ran time.Duration, next State, err error) {
	process, err := Start(p.ctx, p.command, p.options)
	if err != nil {
		return 0, Failed, err
	}
	defer process.Stop()
	ctx, cancel := context.WithTimeout(p.ctx, p.options.StartTimeout)
	defer cancel()
	if err := p.prepare(ctx, process); err != nil {
		if fault.KindOf(err) != fault.Crashed {
			err = process.crash("did not start: %w", err)
		}
		return 0, Failed, err
	}
	began := time.Now()
	p.change(func() { p.status.State, p.status.PID, p.process = Running, process.PID(), process })
	select {
	case <-process.life.Done():
	case <-p.ctx.Done():
	}
	return time.Since(began), Restarting, process.Err()
}

func (p *Plugin) change(edit func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	edit()
	close(p.changed)
	p.changed = make(chan struct{})
	if p.options.Changed != nil {
		p.options.Changed()
	}
}

// Status returns the present state of the plugin's process.
func (p *Plugin) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status
}

// Close stops the plugin for good and waits for it.
func (p *Plugin) Close() {
	p.change(p.cancel) // under the lock, so that poll starts nothing afterwards
	p.work.Wait()
	p.change(func() { p.status.State, p.status.PID = Stopped, 0 })
}
