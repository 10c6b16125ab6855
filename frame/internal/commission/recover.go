package commission

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/journalpb"
	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/proto/api"
)

// The states of a unit in the journal. The first four are open: the next apply takes them over.
const (
	unitAssigning   = "assigning"
	unitWriting     = "writing"
	unitRollingBack = "rolling-back"
	unitStranded    = "stranded"
	unitDone        = "done"
	unitRolledBack  = "rolled-back"
	unitFailed      = "failed"
	unitTakenOver   = "taken-over"
)

// openUnit is work that a run did not bring to an end.
type openUnit struct {
	*journalpb.Unit
	run   int64
	node  *topology.Node
	state string
}

// openUnits leaves out those whose device has left the project or been replaced.
func (e *Engine) openUnits(ctx context.Context) (open []*openUnit, err error) {
	for _, state := range []string{unitAssigning, unitWriting, unitRollingBack, unitStranded} {
		units, err := e.store.UnitsInState(ctx, state)
		if err != nil {
			return nil, err
		}
		for _, stored := range units {
			u := &openUnit{&journalpb.Unit{}, stored.Run, e.plant.Node(stored.Node), state}
			if err := proto.Unmarshal(stored.Content, u.Unit); err != nil {
				return nil, fmt.Errorf("the journal of run %d is %w: %w", stored.Run, store.ErrDamaged, err)
			}
			if u.node != nil && u.node.Device().Identity().GetSerial() == u.GetSerial() {
				open = append(open, u)
			}
		}
	}
	return open, nil
}

// UnfinishedRun is a run with the blocks that it left half done.
type UnfinishedRun struct {
	store.Run
	Units []*api.UnitOutcome
}

// Unfinished returns the runs that were cut off, or that left a block half done.
func (e *Engine) Unfinished(ctx context.Context) ([]UnfinishedRun, error) {
	runs, err := e.store.Runs(ctx, store.Running)
	if err != nil {
		return nil, err
	}
	open, err := e.openUnits(ctx)
	if err != nil || len(runs)+len(open) == 0 {
		return nil, err
	}
	holder, held, err := e.store.LockHolder(ctx)
	if err != nil {
		return nil, err
	}
	units := map[int64][]*api.UnitOutcome{}
	for _, u := range open {
		state := api.UnitState_UNIT_STATE_UNKNOWN
		if u.GetHeldIn() != nil || u.state == unitStranded {
			state = api.UnitState_UNIT_STATE_STRANDED
		}
		if !slices.ContainsFunc(runs, func(r store.Run) bool { return r.ID == u.run }) {
			runs = append(runs, store.Run{ID: u.run})
		}
		units[u.run] = append(units[u.run], &api.UnitOutcome{Path: u.GetPath(), State: state, Changes: u.GetChanges()})
	}
	var unfinished []UnfinishedRun
	for _, listed := range runs {
		// Read again, since a run may have ended while the lock was being looked at.
		run, err := e.store.Run(ctx, listed.ID)
		if err != nil {
			return nil, err
		}
		live := held && run.PID == holder.PID && !run.Started.Before(holder.Since.Add(-clockGrain))
		justEnded := listed.State == store.Running && run.State != store.Running
		if !live && !justEnded {
			if run.State == store.Running {
				run.State = runInterrupted
			}
			unfinished = append(unfinished, UnfinishedRun{run, units[run.ID]})
		}
	}
	return unfinished, nil
}

// inherit adds what earlier runs left unfinished to the goals.
func (j *job) inherit(ctx context.Context) error {
	open, err := j.openUnits(ctx)
	if err != nil || len(open) == 0 {
		return err
	}
	// Their segments may not be among those that the file's devices are on.
	if _, err := j.list(ctx, nil); err != nil {
		return err
	}
	for _, u := range open {
		if d := j.goalFor(u); d != nil {
			d.inherit(u)
		}
	}
	return nil
}

// inheritOn is inherit for one device alone.
func (j *job) inheritOn(ctx context.Context, d *deviceGoal) error {
	open, err := j.openUnits(ctx)
	for _, u := range open {
		if u.node.Device() == d.node {
			d.inherit(u)
		}
	}
	return err
}

func (j *job) goalFor(u *openUnit) *deviceGoal {
	device := u.node.Device()
	if at := slices.IndexFunc(j.devices, func(d *deviceGoal) bool { return d.node == device }); at >= 0 {
		return j.devices[at]
	}
	d := &deviceGoal{Device: &plantfile.Device{Tag: device.Name(), Pos: plantfile.Position{File: fmt.Sprintf("run %d", u.run)}}}
	if u.state == unitAssigning {
		d.Tag = u.GetPath()
	}
	// A device that the file names but that is away has its failure already.
	if !j.only.Tag(d.Tag) || slices.ContainsFunc(j.devices, func(other *deviceGoal) bool { return other.Tag == d.Tag && other.node == nil }) {
		return nil
	}
	if d.node = device; !device.Present() {
		d.err = usable(device)
	}
	j.devices = append(j.devices, d)
	return d
}

func (d *deviceGoal) inherit(u *openUnit) {
	if u.state != unitAssigning {
		d.block(u.node).inherited = u
		return
	}
	// Half way through a renaming a device has forgotten its address.
	d.openAssignment = u
	d.ID, d.serial = cmp.Or(d.ID, u.GetSerial()), cmp.Or(d.serial, u.GetSerial())
	for _, setting := range u.GetFinish() {
		if setting.GetItem() == addressItem {
			d.Address = cmp.Or(d.Address, setting.GetValue().GetText())
		}
	}
}
