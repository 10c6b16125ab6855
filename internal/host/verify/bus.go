package verify

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const (
	// busPatience multiplies the patience for calls that use a real bus.
	busPatience = 12
	// A walk takes one device of each kind, and stops at these bounds.
	maxNodes, maxDepth = 256, 8
	// maxRead bounds the items read from one device.
	maxRead = 64
)

var busScheme = regexp.MustCompile(`^[\w-]*`)

func (s *session) checkOnBuses() error {
	if len(s.Buses) == 0 {
		return skipped("no bus was given")
	}
	s.grace = (busPatience - 1) * s.patience
	p, err := s.newPlant()
	if err != nil {
		return err
	}
	defer p.close()
	var troubles error
	for _, url := range s.Buses {
		t, err := p.catalog.ForScheme(busScheme.FindString(url))
		if err != nil {
			return badOption{err}
		}
		root, err := p.add(t, &sample{DtmType: t.DtmType, identity: &data.Identity{Name: "bus", Address: url}}, 0, "")
		if fault.KindOf(err) == fault.Invalid {
			return badOption{err}
		}
		if err == nil {
			err = p.walk(root, 1, false)
		}
		troubles = cmp.Or(troubles, err)
	}
	if !slices.ContainsFunc(p.nodes, p.isSubject) {
		return badOption{errors.Join(fault.New(fault.NotFound, "nothing on the given buses matches a type of %s", s.name()), troubles)}
	}
	p.keepSamples()
	for _, in := range slices.Backward(p.nodes) {
		if sample := s.acceptedConnect(in.ID); sample != nil {
			if err := in.checkConnections(sample); err != nil {
				s.fail(channel, "type %s: %w", in.GetName(), err)
			}
		}
	}
	return nil
}

func (p *plant) keepSamples() {
	for _, in := range p.nodes {
		if p.isSubject(in) && p.sampleOf(in.DtmType) == nil {
			saved, _ := in.save() // a failure is found again without the bus
			p.samples = append(p.samples, in.with(saved))
		}
	}
}

// walk uses a node and what is on its channels. Another plugin's trouble is
// returned, and the subject's is a failure.
func (p *plant) walk(in *instance, depth int, belowSubject bool) (trouble error) {
	note := func(err error) {
		if err != nil && p.isSubject(in) {
			p.fail(bus, "type %s at %s: %w", in.GetName(), in.identity.GetAddress(), err)
		}
		trouble = cmp.Or(trouble, err)
	}
	if p.isSubject(in) || belowSubject {
		note(in.exercise())
	}
	if !in.Can(pluginpb.Capability_CAPABILITY_SCAN) || depth == maxDepth {
		return trouble
	}
	channels, err := in.channels()
	note(err)
	for _, c := range channels {
		response, err := call(p.session, in.plugin.Scan, &pluginpb.ScanRequest{Instance: in.ID, Channel: c.GetId()})
		note(during("Scan", err))
		for _, found := range response.GetFound() {
			t := p.choose(in, c, found)
			if t == nil {
				continue
			}
			child, err := p.add(t, &sample{DtmType: t.DtmType, identity: found.GetIdentity()}, in.ID, c.GetId())
			if err == nil {
				err = p.walk(child, depth+1, p.isSubject(in))
			} else if t.Plugin.Description == p.described {
				p.fail(bus, "for a device that it matches: %w", err)
			}
			trouble = cmp.Or(trouble, err)
		}
	}
	return trouble
}

// choose returns the DTM for a find, or nil if that adds nothing to the walk.
func (p *plant) choose(parent *instance, c *data.Channel, found *pluginpb.Found) *catalog.Type {
	id := found.GetIdentity()
	t, _ := p.catalog.Match(c.GetOffers(), id)
	if t == nil || found.GetError() != nil || id.GetUnassigned() || len(p.nodes) >= maxNodes {
		return nil
	}
	isSubject := t.Plugin.Description == p.described
	if !isSubject && !p.isSubject(parent) && len(t.GetOffers()) == 0 {
		return nil
	}
	kind := fmt.Sprintf("%p %q %q %q %q", t, id.GetManufacturer(), id.GetType(), id.GetRevision(), id.GetProfile())
	if t.GetKind() == pluginpb.DtmKind_DTM_KIND_GATEWAY {
		kind += id.GetSerial() + id.GetAddress()
	}
	if p.seen[kind] {
		return nil
	}
	p.seen[kind] = true
	return t
}

// exercise reads a device as the frame would.
func (in *instance) exercise() error {
	if in.Can(pluginpb.Capability_CAPABILITY_IDENTIFY) && !isBus(in.DtmType) {
		if _, err := call(in.s, in.plugin.Identify, &pluginpb.IdentifyRequest{Instance: in.ID}); err != nil {
			return during("Identify", err)
		}
	}
	if in.Can(pluginpb.Capability_CAPABILITY_DIAGNOSE) {
		if _, err := call(in.s, in.plugin.Diagnose, &pluginpb.DiagnoseRequest{Instance: in.ID}); err != nil {
			return during("Diagnose", err)
		}
	}
	listed, err := in.items()
	leaves := slices.DeleteFunc(item.Leaves(listed), func(it item.Item) bool { return it.OnDemand || it.Access == item.Command })
	if err != nil || len(leaves) == 0 || !in.Can(pluginpb.Capability_CAPABILITY_READ) {
		return err
	}
	// A vendor's own parameters come last.
	if len(leaves) > maxRead {
		leaves = slices.Delete(leaves, maxRead/2, len(leaves)-maxRead/2)
	}
	readings, err := in.read(pbconv.Map(leaves, func(it item.Item) string { return it.ID })...)
	if err != nil {
		return err
	}
	configuration, err := checkReadings(leaves, readings)
	if err != nil || len(configuration) == 0 || !in.Can(pluginpb.Capability_CAPABILITY_WRITE) {
		return err
	}
	plan, err := call(in.s, in.plugin.Plan, &pluginpb.PlanRequest{Instance: in.ID, Wanted: configuration})
	if steps := plan.GetSteps(); len(steps) > 0 {
		return fmt.Errorf("asked for the values that it has just read, it plans to write %s", steps[0].GetItem())
	}
	return during("Plan", err)
}

// checkReadings returns those that are configuration.
func checkReadings(asked []item.Item, readings []item.Reading) (configuration []*data.Setting, _ error) {
	if !slices.ContainsFunc(readings, func(r item.Reading) bool { return r.Err == nil }) {
		return nil, fmt.Errorf("no item can be read; %s: %w", asked[0].ID, readings[0].Err)
	}
	for i, r := range readings {
		it := asked[i]
		if r.Item != it.ID {
			return nil, fmt.Errorf("reading %d is of %q, not of %s", i+1, r.Item, it.ID)
		}
		if r.Err != nil || r.Quality != item.Good || math.IsNaN(r.Value.Float()) {
			continue
		}
		// A device may hold what a user could not enter.
		coerced, err := it.Type.Coerce(r.Value)
		if r.Value.IsZero() || err == nil && !coerced.Equal(r.Value) {
			return nil, fmt.Errorf("%s reads as %q, which is not in the form of its type and would never equal a plant file's value", it.ID, r.Value)
		}
		if err == nil && it.Access == item.Config {
			configuration = append(configuration, pbconv.SettingTo(item.Setting{Item: it.ID, Value: r.Value}))
		}
	}
	return configuration, nil
}
