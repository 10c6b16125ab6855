package ffdevice

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/objects"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// maxCatalogues is more types of device than a plant is likely to have.
const maxCatalogues = 128

// catalogueCache lets all devices of one type share their items.
type catalogueCache struct {
	mu      sync.Mutex
	byShape map[string]*objects.Catalogue
}

func (c *catalogueCache) of(known *layout.Layout) *objects.Catalogue {
	shape := objects.Shape(known)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byShape[shape] == nil {
		if c.byShape == nil || len(c.byShape) >= maxCatalogues {
			c.byShape = map[string]*objects.Catalogue{}
		}
		c.byShape[shape] = objects.New(known)
	}
	return c.byShape[shape]
}

func (d *device) Items(context.Context) ([]dtm.Item, error) {
	return d.kind.catalogues.of(d.offline()).Items, nil
}

// Resolve describes an address.
func (d *device) Resolve(_ context.Context, id string) (dtm.Item, error) {
	address, err := ffod.ParseAddress(id)
	if err != nil {
		return dtm.Item{}, cmp.Or(unreadItem(d.offline(), id), err)
	}
	described, _ := objects.Raw(address)
	return described, nil
}

// target is an item as part of the object that is read or written for it.
type target struct {
	objects.Object
	member string
	// vfd is the zero VFD for the identification.
	vfd layout.VFD
}

func (d *device) target(known *layout.Layout, id string) (target, error) {
	var t target
	address, err := ffod.ParseAddress(id)
	if err == nil {
		_, t.Object = objects.Raw(address)
	} else if fault.KindOf(err) == fault.NotFound {
		t.Object, t.member, err = d.kind.catalogues.of(known).Find(id)
		err = cmp.Or(unreadItem(known, id), err)
	}
	if err != nil || t.VFD == "" {
		return t, err
	}
	t.vfd, err = d.vfd(known, t.VFD)
	return t, err
}

func (d *device) vfd(known *layout.Layout, name string) (layout.VFD, error) {
	vfd, found := known.VFD(name)
	if !found {
		var names []string
		for _, vfd := range known.VFDs {
			names = append(names, fmt.Sprintf("%d (%s)", vfd.Number, vfd.Tag))
		}
		return vfd, fault.New(fault.NotFound, "%s has no VFD %q, only %v", d.name(), name, names)
	}
	return vfd, nil
}

// Read reads each object once, however many of its members are asked for.
func (d *device) Read(ctx context.Context, ids []string) ([]dtm.Reading, error) {
	known, err := d.online(ctx)
	if err != nil {
		return nil, err
	}
	readings := make([]dtm.Reading, len(ids))
	targets := make([]target, len(ids))
	byVFD := map[int][]target{}
	for i, id := range ids {
		if targets[i], readings[i].Err = d.target(known, id); readings[i].Err == nil {
			byVFD[targets[i].vfd.Number] = append(byVFD[targets[i].vfd.Number], targets[i])
		}
	}
	wholes := map[string]dtm.Reading{}
	for _, group := range byVFD {
		err := d.readGroup(ctx, group, wholes)
		for _, t := range group {
			if _, done := wholes[t.ID]; !done {
				wholes[t.ID] = dtm.Reading{Err: err}
			}
		}
	}
	for i, t := range targets {
		if readings[i].Err == nil {
			readings[i] = t.part(wholes[t.ID])
		}
		readings[i].Item = ids[i]
	}
	return readings, nil
}

// readGroup reads objects of one VFD. It gives up when the device stops answering.
func (d *device) readGroup(ctx context.Context, group []target, wholes map[string]dtm.Reading) error {
	if group[0].VFD == "" {
		values, err := d.identification(ctx)
		for _, t := range group {
			wholes[t.ID] = dtm.Reading{Value: values.Member(t.ID), Err: err}
		}
		return nil
	}
	return d.visit(ctx, group[0].vfd, func(client fmsclient.Client) error {
		for _, t := range group {
			if _, done := wholes[t.ID]; done {
				continue
			}
			value, err := t.Read(ctx, client)
			if err != nil && !layout.Absent(err) {
				return err
			}
			wholes[t.ID] = dtm.Reading{Value: value, Err: err}
		}
		return nil
	})
}

func (t target) part(whole dtm.Reading) dtm.Reading {
	if whole.Err != nil {
		return dtm.Reading{Err: whole.Err}
	}
	if t.member == "" {
		return whole
	}
	value := whole.Value.Member(t.member)
	if value.IsZero() {
		return dtm.Reading{Err: fault.New(fault.NotFound, "%s of this device has no member %s", t.ID, t.member)}
	}
	return dtm.Reading{Value: value}
}

func (d *device) identification(ctx context.Context) (dtm.Value, error) {
	known, err := d.checked(ctx)
	if err != nil {
		return dtm.Value{}, err
	}
	found, err := d.identifyNode(ctx)
	if err != nil {
		return dtm.Value{}, err
	}
	node, err := d.node()
	return objects.Identification(known, node, ff.DecodeString([]byte(found.GetTag()))), err
}

func (d *device) Write(ctx context.Context, id string, value dtm.Value) error {
	known, err := d.online(ctx)
	if err != nil {
		return err
	}
	t, err := d.target(known, id)
	if err != nil {
		return err
	}
	if t.Write == nil {
		return fault.New(fault.Invalid, "%s is read-only", t.ID)
	}
	if t.member != "" {
		value = item.Record().With(t.member, value)
	}
	return d.visit(ctx, t.vfd, func(client fmsclient.Client) error { return t.Write(ctx, client, value) })
}

// Plan makes one step of all changes to one object, so that a link is never half written.
func (d *device) Plan(ctx context.Context, request dtm.PlanRequest) (dtm.Plan, error) {
	ids := make([]string, len(request.Wanted))
	for i, wanted := range request.Wanted {
		ids[i] = wanted.Item
	}
	var plan dtm.Plan
	if len(ids) == 0 {
		return plan, nil
	}
	readings, err := d.Read(ctx, ids)
	if err != nil {
		return plan, err
	}
	for i, wanted := range request.Wanted {
		now := readings[i]
		if now.Err != nil {
			return dtm.Plan{}, fmt.Errorf("%s: %w", wanted.Item, now.Err)
		}
		// Octets at a bare address may be a command or a trim, for all that is known here.
		_, notAnAddress := ffod.ParseAddress(wanted.Item)
		if now.Value.Equal(wanted.Value) && (!request.Resend || notAnAddress != nil) {
			continue
		}
		t, err := d.target(d.stored(), wanted.Item)
		if err != nil {
			return dtm.Plan{}, err
		}
		plan.Changes = append(plan.Changes, dtm.Change{Item: wanted.Item, From: now.Value, To: wanted.Value})
		plan.Steps = t.addStep(plan.Steps, now.Value, wanted.Value)
	}
	return plan, d.markInterruptions(ctx, plan.Steps)
}

func (t target) addStep(steps []dtm.Step, from, to dtm.Value) []dtm.Step {
	if t.member == "" {
		return append(steps, dtm.Step{Item: t.ID, Value: to, Old: from})
	}
	at := slices.IndexFunc(steps, func(step dtm.Step) bool { return step.Item == t.ID })
	if at < 0 {
		at, steps = len(steps), append(steps, dtm.Step{Item: t.ID, Value: item.Record(), Old: item.Record()})
	}
	steps[at].Value, steps[at].Old = steps[at].Value.With(t.member, to), steps[at].Old.With(t.member, from)
	return steps
}
