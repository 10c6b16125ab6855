package commission

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// checkIdentities refuses the devices that are on another segment or of another model than the file says.
func (j *job) checkIdentities(ctx context.Context) {
	described := keep(j.devices, func(d *deviceGoal) bool { return d.node != nil && d.err == nil && d.Segment+d.Model != "" })
	j.eachOf(ctx, described, func(ctx context.Context, d *deviceGoal) {
		if id := d.node.Identity(); d.Model != "" && id.GetModel() == "" && !id.GetUnassigned() {
			d.err = explored(ctx, d.node)
		}
	})
	warned := map[string]bool{}
	for _, d := range described {
		if d.err == nil {
			d.err = j.checkIdentity(ctx, d)
		}
		switch code := typeCode(d.node.Identity()); {
		case d.err != nil || !d.modelUnchecked || warned[code]:
		case d.node.Identity().GetUnassigned():
			warned[code] = true
			j.warnings = append(j.warnings, fmt.Sprintf("%s: no device file and no other device tells the model of its type %s; "+
				"one such device is tagged first, and is checked before anything else is written to it", d.Tag, code))
		default:
			j.warnings = append(j.warnings, d.Tag+" does not tell its model, so that was not checked")
		}
	}
}

// checkIdentity holds a device that has been found against its segment and model.
func (j *job) checkIdentity(ctx context.Context, d *deviceGoal) error {
	if err := j.misfit(ctx, d, d.node); err != nil {
		pos := d.ModelPos
		if d.Segment != "" && d.node.Segment() != d.onSegment {
			pos = d.SegmentPos
		}
		return fault.New(fault.Conflict, "%s: refused: %w", pos, err)
	}
	d.modelUnchecked = j.judgeModel(ctx, d.Model, d.node.Identity()) == modelUnknown
	return nil
}

// assignIfRight is assign for a device that may only now have come into sight. If nothing tells the model of
// its type, it is the only one of that type to be tagged until it has told it, so the others are checked beforehand.
func (j *job) assignIfRight(ctx context.Context, r *run, d *deviceGoal) error {
	err := j.checkIdentity(ctx, d)
	if err == nil && d.modelUnchecked {
		lock, _ := j.models.firstOfType.LoadOrStore(typeCode(d.node.Identity()), new(sync.Mutex))
		lock.(*sync.Mutex).Lock()
		unlock := sync.OnceFunc(lock.(*sync.Mutex).Unlock)
		defer unlock()
		if err = j.checkIdentity(ctx, d); !d.modelUnchecked {
			unlock()
		}
	}
	if err != nil {
		r.report(d.Tag, api.UnitState_UNIT_STATE_FAILED, d.changes, err)
		d.assignment, d.err = nil, errReported
		return nil
	}
	waited := d.node.Identity().GetUnassigned()
	if conflict := j.assign(ctx, r, d); conflict != nil || d.err != nil || d.Model == "" || !waited {
		return conflict
	}
	// Devices of one type can still differ in their model, so each one's own word is the last.
	d.admit = func(ctx context.Context) error {
		if err := explored(ctx, d.node); err != nil {
			return err
		}
		j.models.note(d.node.Identity())
		return j.checkIdentity(ctx, d)
	}
	if d.modelUnchecked && r.Patiently(ctx, func() error { return explored(ctx, d.node) }) == nil {
		d.err = d.admit(ctx)
		if d.untag = d.err != nil; !d.untag && d.modelUnchecked {
			r.warn("%s does not tell its model, so that was not checked", d.Tag)
		}
	}
	return nil
}

// takeTagsBack sends the devices of another model back to wait. It comes after
// all assignments, since until then their default addresses may be taken.
func (j *job) takeTagsBack(ctx context.Context, r *run) {
	for _, d := range keep(j.devices, func(d *deviceGoal) bool { return d.untag }) {
		now := d.node.Identity()
		entry := store.Entry{
			Action: actionAssign, Device: d.Tag, DeviceID: now.GetSerial(), Path: d.Tag, Detail: "id " + now.GetSerial() + " is of another model",
			Old: place(now.GetTag(), now.GetAddress()), New: place("", ""),
		}
		err := r.audited(entry, func() error {
			err := d.node.Assign(ctx, instances.Assignment{Tag: now.GetTag(), Address: now.GetAddress(), Clear: true})
			if err == nil && !d.node.Identity().GetUnassigned() {
				err = errors.New("its bus cannot take a tag away")
			}
			return err
		})
		if err == nil {
			d.err = fmt.Errorf("%w; it could tell that only once it had an address, and its tag and address were taken away again", d.err)
		} else {
			d.err = fmt.Errorf("%w; it could tell that only once it had an address. No block was written, but IT STILL HAS THE TAG (%s): "+
				"correct the id of %s, and %s; then apply again", d.err, err.Error(), d.Tag, howToFreeTag(d.node))
		}
	}
}
