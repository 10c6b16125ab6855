package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const (
	// maxSample bounds the devices that are tried unless the user picks them.
	maxSample = 16
	// maxBlocksAsked bounds the blocks that are searched for a value to read.
	maxBlocksAsked = 8
)

// errNoSuchStep is returned by a step that does not apply to a device.
var errNoSuchStep = errors.New("the device has no such step")

// sample returns the devices to try: those that the user has picked, or else one of each type on each segment.
func (a *attempt) sample(devices []*node) (picked []*node) {
	seen := map[likeness]bool{}
	for _, d := range devices {
		switch {
		case d.spec.Identity.GetUnassigned():
		case a.Only != nil && a.Only.Tag(d.Path()), a.Only == nil && !seen[d.likeness()] && len(picked) < maxSample:
			picked, seen[d.likeness()] = append(picked, d), true
		}
	}
	switch {
	case len(picked) == 0 && a.Only != nil:
		// The bus has done all that was asked of it, so no other URL is tried.
		a.steps = append(a.steps, &api.DoctorStep{Name: stepConnect, Detail: "none of the devices that were asked for is on the live list with a tag and an address"})
		a.notes = append(a.notes, "No device was connected to or read. Compare the tags that were asked for with the live list.")
	case len(picked) == 0:
		a.notes = append(a.notes, "No device was connected to or read, since none has a tag and an address.")
	}
	return picked
}

// deviceStep is one step on one device.
type deviceStep struct {
	name string
	run  func(context.Context) (string, error)
}

// tryDevices takes the devices one at a time, since a gateway may have few connections.
func (a *attempt) tryDevices(ctx context.Context, devices []*node) {
	outcomes := []*outcome{{name: stepConnect}, {name: stepDirectory}, {name: stepRead}}
	for _, d := range devices {
		if a.stopped() {
			a.notes = append(a.notes, d.Path()+" and the devices after it were not tried.")
			break
		}
		for _, step := range a.stepsOf(ctx, d) {
			if a.stopped() {
				break
			}
			detail, err := a.do(ctx, step.name+" "+d.Path(), step.run)
			if errors.Is(err, errNoSuchStep) {
				continue
			}
			at := slices.IndexFunc(outcomes, func(o *outcome) bool { return o.name == step.name })
			if at < 0 {
				at, outcomes = len(outcomes), append(outcomes, &outcome{name: step.name})
			}
			if outcomes[at].add(d.Path(), detail, err); err != nil {
				break
			}
		}
		instances.Release(ctx, d.DTM)
	}
	for _, o := range outcomes {
		if len(o.passed)+len(o.failure) > 0 && !a.record(o) {
			return
		}
	}
}

// stepsOf returns the frame's steps, each replaced by the DTM's probe of that name, and then the DTM's other probes.
func (a *attempt) stepsOf(ctx context.Context, d *node) []deviceStep {
	own, err := d.Examination(ctx)
	if err != nil {
		return []deviceStep{{stepConnect, func(context.Context) (string, error) { return "", err }}}
	}
	var steps []deviceStep
	if !own.Complete {
		steps = []deviceStep{
			{stepConnect, d.identify},
			{stepDirectory, func(ctx context.Context) (string, error) { return a.directory(ctx, d) }},
			{stepRead, func(ctx context.Context) (string, error) { return a.read(ctx, d) }},
		}
	}
	for _, probe := range own.Probes {
		step := deviceStep{probe, func(ctx context.Context) (string, error) { return d.RunProbe(ctx, probe) }}
		if at := slices.IndexFunc(steps, func(s deviceStep) bool { return s.name == probe }); at >= 0 {
			steps[at] = step
		} else {
			steps = append(steps, step)
		}
	}
	return steps
}

func (n *node) identify(ctx context.Context) (string, error) {
	id, err := n.Identify(ctx)
	if err == nil && id == nil {
		err = errNoSuchStep
	}
	return strings.Join(strings.Fields("it identifies itself: "+id.GetVendor()+" "+id.GetModel()+" "+id.GetSerial()), " "), err
}

// blocks scans a device for its blocks, once.
func (a *attempt) blocks(ctx context.Context, d *node) ([]*node, error) {
	if d.children != nil {
		return d.children, nil
	}
	channels, err := d.BeginScan(ctx, false)
	for _, channel := range channels {
		found, err := d.ScanChannel(ctx, channel.GetId(), false)
		if err != nil {
			return nil, err
		}
		for _, f := range found {
			if f.Err == nil {
				a.addChild(d, d.DTM, channel, f.Identity)
			}
		}
	}
	return d.children, err
}

func (a *attempt) directory(ctx context.Context, d *node) (string, error) {
	blocks, err := a.blocks(ctx, d)
	if err != nil {
		return "", err
	}
	items, err := d.Items(ctx)
	if len(blocks) == 0 {
		return fmt.Sprintf("parameters: %d", len(items)), err
	}
	return fmt.Sprintf("parameters: %d; blocks: %s", len(items), describe(blocks)), err
}

// read reads the first process value of the device or its blocks, or failing that any parameter.
func (a *attempt) read(ctx context.Context, d *node) (string, error) {
	blocks, err := a.blocks(ctx, d)
	if err != nil {
		return "", err
	}
	blocks = slices.DeleteFunc(slices.Clone(blocks), func(b *node) bool { return b.spec.Type == nil || b.kind() != api.NodeKind_NODE_KIND_BLOCK })
	var owner *node
	var id string
	for _, n := range append(blocks[:min(len(blocks), maxBlocksAsked)], d) {
		items, err := n.Items(ctx)
		if err != nil {
			return "", err
		}
		items = item.Leaves(items)
		if at := slices.IndexFunc(items, func(it item.Item) bool { return it.Role == item.PrimaryValue }); at >= 0 {
			owner, id = n, items[at].ID
			break
		}
		if at := slices.IndexFunc(items, func(it item.Item) bool { return it.Access != item.Command && !it.OnDemand }); at >= 0 && owner == nil {
			owner, id = n, items[at].ID
		}
	}
	if owner == nil {
		a.notes = append(a.notes, d.Path()+" has no parameter to read.")
		return "", errNoSuchStep
	}
	reading := owner.Read(ctx, []string{id}, false)[0]
	if owner != d {
		id = owner.Path() + "/" + id
	}
	if reading.Err != nil {
		return "", fmt.Errorf("%s: %w", id, reading.Err)
	}
	return strings.TrimSpace(fmt.Sprintf("%s is %.200s %s", id, reading.Value, reading.Unit)), nil
}
