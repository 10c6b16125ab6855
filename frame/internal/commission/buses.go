package commission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/lease"
	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// SetBus adds a bus, or gives a known one a new URL or name, and audits that. A new
// URL leads the bus's tags to other devices, so it waits for nobody's run to be on them.
func (e *Engine) SetBus(ctx context.Context, caller Caller, name, url string) (*topology.Node, error) {
	if bus := e.plant.BusMeant(name, url); bus != nil && bus.Identity().GetAddress() != strings.TrimSpace(url) && !e.store.ReadOnly() {
		held, err := e.Lease(ctx, caller, actionChangeBus+" "+bus.Name(), bus)
		if err != nil {
			return nil, err
		}
		defer held.Release()
	}
	return e.setBus(ctx, caller, name, url)
}

// The actions of the audit trail that concern a bus.
const (
	actionAddBus    = "add-bus"
	actionChangeBus = "change-bus"
	actionRenameBus = "rename-bus"
	actionRemoveBus = "remove-bus"
)

// setBus is SetBus for a caller that has the lease.
func (e *Engine) setBus(ctx context.Context, caller Caller, name, url string) (*topology.Node, error) {
	var old *data.Identity
	if bus := e.plant.BusMeant(name, url); bus != nil {
		old = bus.Identity()
	}
	bus, err := e.plant.AddBus(ctx, name, url)
	if err != nil {
		return nil, err
	}
	switch now := bus.Identity(); {
	case old == nil:
		err = e.noteBus(caller, actionAddBus, bus.Name(), "", now.GetAddress())
	case old.GetAddress() != now.GetAddress():
		err = e.noteBus(caller, actionChangeBus, bus.Name(), old.GetAddress(), now.GetAddress())
	case old.GetName() != now.GetName():
		err = e.noteBus(caller, actionRenameBus, bus.Name(), old.GetName(), now.GetName())
	}
	return bus, err
}

// noteBus audits a change of a bus. A write-protected project has not stored the change either.
func (e *Engine) noteBus(caller Caller, action, name, from, to string) error {
	if e.store.ReadOnly() {
		return nil
	}
	return e.note(caller, store.Entry{Action: action, Device: name, Path: name, Old: store.AuditText(textOrNone(from)), New: store.AuditText(textOrNone(to))})
}

func textOrNone(text string) item.Value {
	if text == "" {
		return item.Value{}
	}
	return item.Text(text)
}

// busChange is a URL that a file gives a bus, and that only apply stores.
type busChange struct {
	plantfile.Bus
	// from is empty for a bus that the project lacks.
	from string
}

// moves reports whether the bus may lead to other devices afterwards, and not merely drive their outputs or not.
func (c busChange) moves() bool {
	from, _ := withoutOutputs(c.from)
	to, sure := withoutOutputs(c.URL)
	return from != to || !sure
}

func (c busChange) path() string { return "bus:" + cmp.Or(c.Name, c.URL) }

func (c busChange) change() *data.Change {
	return &data.Change{Item: c.path() + "/url", From: pbconv.ValueTo(textOrNone(c.from)), To: pbconv.ValueTo(item.Text(c.URL))}
}

// jobBuses is what a job does about the buses that its file names.
type jobBuses struct {
	// added are those that the project lacked. They go again if the file is rejected.
	added []*topology.Node
	// known has the nodes that the project had before that.
	known map[*topology.Node]bool
	// changes are lines of the plan.
	changes []busChange
	// home is the project's engine while the job works on a copy, and discard ends that copy.
	home    *Engine
	discard func()
}

// addBuses adds the file's buses that the project lacks, with their outputs off, and notes what else it changes.
func (j *job) addBuses(ctx context.Context) error {
	for _, wanted := range j.file.Buses {
		bus := j.plant.BusMeant(wanted.Name, wanted.URL)
		if bus != nil && bus.Identity().GetAddress() == wanted.URL {
			continue
		}
		// A faulty file must change nothing, the project's buses included.
		if len(j.problems) > 0 {
			return j.invalid()
		}
		if disarmed, sure := withoutOutputs(wanted.URL); bus == nil && sure {
			var err error
			if bus, err = j.addBus(ctx, wanted.Name, disarmed); err != nil {
				return fmt.Errorf("%s: %w", wanted.Pos, err)
			}
		}
		change := busChange{Bus: wanted}
		if bus != nil {
			change.Name, change.from = bus.Name(), bus.Identity().GetAddress()
		}
		if change.from != wanted.URL {
			j.buses.changes = append(j.buses.changes, change)
		}
	}
	return nil
}

func (j *job) addBus(ctx context.Context, name, url string) (*topology.Node, error) {
	if bus, err := j.plant.Bus(url); err == nil {
		return bus, nil
	}
	if err := j.caller.MayAddBus(url); err != nil {
		return nil, err
	}
	if j.buses.known == nil {
		j.buses.known = map[*topology.Node]bool{}
		for _, n := range j.plant.Tree(j.plant.Roots()...) {
			j.buses.known[n] = true
		}
	}
	bus, err := j.setBus(ctx, j.caller, name, url)
	if err != nil {
		return nil, err
	}
	j.buses.added = append(j.buses.added, bus)
	j.warnings = append(j.warnings, fmt.Sprintf("the bus %s was added to the project, as %s", bus.Name(), url))
	return bus, nil
}

// removeAddedBuses follows the rejection of the file. It keeps a bus that someone has begun
// to use, or on which a device of the project was found, whose data would go with it.
func (j *job) removeAddedBuses(ctx context.Context) (err error) {
	home := cmp.Or(j.buses.home, j.Engine)
	if j.lease != nil {
		j.lease.Release()
	}
	for _, bus := range j.buses.added {
		held, leaseErr := home.Lease(ctx, j.caller, actionRemoveBus+" "+bus.Name(), bus)
		if leaseErr != nil {
			continue
		}
		if name, url := bus.Name(), bus.Identity().GetAddress(); slices.ContainsFunc(home.plant.Tree(bus), func(n *topology.Node) bool { return j.buses.known[n] }) {
			err = errors.Join(err, fmt.Errorf("the bus %s stays in the project, since known devices were found on it", name))
		} else if removeErr := home.plant.Remove(ctx, bus); removeErr != nil {
			err = errors.Join(err, removeErr)
		} else {
			err = errors.Join(err, home.noteBus(j.caller, actionRemoveBus, name, url, ""))
		}
		held.Release()
	}
	return err
}

// aimCopy has the job go on in a copy of the project if its file moves a bus. The plan then
// shows the devices that would be written, while everybody else's bus stays as it is.
func (j *job) aimCopy(ctx context.Context) error {
	moving := slices.DeleteFunc(slices.Clone(j.buses.changes), func(c busChange) bool { return !c.moves() })
	if len(moving) == 0 {
		return nil
	}
	if err := j.mayChangeBuses(moving); err != nil {
		return err
	}
	plant, project, discard, err := j.plant.Copy(ctx)
	if err != nil {
		return fmt.Errorf("the file gives %s another URL, and the project could not be copied to plan that: %w", moving[0].path(), err)
	}
	j.buses.home, j.buses.discard = j.Engine, discard
	j.Engine = &Engine{plant: plant, store: project, leases: j.leases}
	if err := j.spareLinesInUse(ctx, moving); err != nil {
		return err
	}
	for _, c := range moving {
		if _, err := plant.AddBus(ctx, c.Name, c.URL); err != nil {
			return fmt.Errorf("%s: %w", c.Pos, err)
		}
	}
	return nil
}

// narrowBusChanges leaves the outputs of a bus as they are when --only selects none of its devices.
func (j *job) narrowBusChanges(context.Context) error {
	j.buses.changes = slices.DeleteFunc(j.buses.changes, func(c busChange) bool {
		return j.only != nil && !c.moves() && !slices.ContainsFunc(j.devices, func(d *deviceGoal) bool { return d.node != nil && d.node.Bus() != nil && d.node.Bus().Name() == c.Name })
	})
	return nil
}

// spareLinesInUse keeps the copy off each line that bears one master, and whose master
// the project is now. It fails if the job needs such a line.
func (j *job) spareLinesInUse(ctx context.Context, moving []busChange) error {
	home := j.buses.home.plant
	for _, bus := range home.Buses() {
		if !bus.Communicates() {
			continue
		}
		if line, err := bus.Examination(ctx); err == nil && !line.Exclusive {
			continue
		}
		needed := slices.ContainsFunc(moving, func(c busChange) bool { return c.Name == bus.Name() }) ||
			slices.ContainsFunc(j.devices, func(d *deviceGoal) bool {
				return slices.ContainsFunc(home.Named(cmp.Or(d.ID, d.Tag)), func(n *topology.Node) bool { return n.Bus() == bus })
			})
		if needed {
			return fault.New(fault.Conflict, "%s: the file changes a bus, and cannot be compared apart from the project: the line of %s bears one master, and is in use; "+
				"change the project's bus first (--bus %s=URL)", moving[0].Pos, bus.Name(), moving[0].Name)
		}
		if err := j.plant.Remove(ctx, j.plant.Node(bus.ID)); err != nil {
			return err
		}
	}
	return nil
}

// leaveCopy ends the copy that aimCopy made, if any, and with it the nodes of the job's goals.
func (j *job) leaveCopy() {
	if j.buses.home != nil {
		j.buses.discard()
		j.Engine, j.buses.home = j.buses.home, nil
	}
}

func (j *job) mayChangeBuses(changes []busChange) error {
	for _, c := range changes {
		if err := j.caller.MayAddBus(c.URL); err != nil {
			return fmt.Errorf("%s: %w", c.Pos, err)
		}
	}
	return nil
}

// refuseMovedBuses is for a command that only looks, and has no plan to show a bus's change in.
func (j *job) refuseMovedBuses() error {
	if at := slices.IndexFunc(j.buses.changes, busChange.moves); at >= 0 {
		c := j.buses.changes[at]
		return fault.New(fault.Invalid, "%s: the project does not have this bus at %s; correct the file, or change the project's bus first (--bus %s=URL)", c.Pos, c.URL, c.Name)
	}
	return nil
}

// changeBuses stores the URLs of a plan that the user has agreed to, and returns the job to
// run. One that was compared in a copy is compared again, and must come to the same plan.
func (j *job) changeBuses(ctx context.Context, agreed *api.Plan) (*job, error) {
	copied := j.buses.home != nil
	j.leaveCopy()
	if len(j.buses.changes) == 0 {
		return j, nil
	}
	var claims []lease.Claim
	for _, c := range j.buses.changes {
		if bus := j.plant.BusMeant(c.Name, c.URL); bus != nil {
			claims = append(claims, claimsWithAllBehind(bus)...)
		}
	}
	if err := j.mayChangeBuses(j.buses.changes); err != nil {
		return nil, err
	}
	if err := j.lease.Extend(ctx, claims...); err != nil {
		return nil, err
	}
	for _, c := range j.buses.changes {
		if _, err := j.setBus(ctx, j.caller, c.Name, c.URL); err != nil {
			return nil, fmt.Errorf("%s: %w", c.Pos, err)
		}
	}
	if !copied {
		return j, nil
	}
	again := &job{Engine: j.Engine, caller: j.caller, progress: j.progress, full: j.full, only: j.only, file: j.file, lease: j.lease}
	again.pickDevices()
	err := again.prepare(ctx)
	again.buses.changes = j.buses.changes
	if err == nil && again.summary().GetDigest() != agreed.GetDigest() {
		err = errors.New("the devices there are no longer as they were planned")
	}
	if err != nil {
		return nil, fault.New(fault.Conflict, "%s has its new URL, but no device was written: %w; plan again", j.buses.changes[0].path(), err)
	}
	return again, nil
}
