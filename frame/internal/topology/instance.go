package topology

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Instance is a node's DTM in one life of its plugin. Ask the node for it anew
// for each operation.
type Instance struct {
	pluginpb.PluginServiceClient
	// ID goes into requests.
	ID  uint64
	DTM *catalog.Type

	node         *Node
	host         *host
	life         *life
	epoch        uint64
	capabilities []pluginpb.Capability
	state        atomic.Int32
	communicates atomic.Bool // the plugin has confirmed that communication is set
	items        atomic.Pointer[itemList]
}

// Can reports whether the DTM has a capability.
func (in *Instance) Can(capability pluginpb.Capability) bool {
	return slices.Contains(in.capabilities, capability)
}

// Online returns the node's DTM, ready to communicate. It opens the instance
// and those on the way to the bus if they are not open, or were lost in a crash.
func (n *Node) Online(ctx context.Context) (*Instance, error) {
	switch info := n.Info(); {
	case info.Parent != nil:
		if info.DTM != nil && n.instance.Load() == nil {
			n.plant.hosts[info.DTM.Plugin].plugin.Wake() // so that the plugins on the way start side by side
		}
		if _, err := info.Parent.Online(ctx); err != nil {
			return nil, err
		}
	case info.Kind != Bus:
		return nil, fault.New(fault.NoConnection, "%s was added offline, and no scan has found a device with its tag", n.Name())
	}
	return n.reach(ctx, CommunicationSet)
}

// Offline returns the node's DTM for work that can do without a bus.
func (n *Node) Offline(ctx context.Context) (*Instance, error) {
	if !n.Planned() {
		// Some DTMs have to ask the device what its items are.
		if in, err := n.Online(ctx); err == nil {
			return in, nil
		}
	}
	return n.reach(ctx, Configured)
}

func (in *Instance) fits(info *Info) bool {
	return in != nil && in.epoch == info.epoch && in.life.Err() == nil && in.current() != Up && in.current() != Released
}

func (in *Instance) has(want State) bool { return want == Configured || in.communicates.Load() }

// reach brings the node's own instance to a state.
func (n *Node) reach(ctx context.Context, want State) (*Instance, error) {
	if device := n.Device(); device.Kind() == Device {
		device.usage.note(ctx)
	}
	if in := n.instance.Load(); in.fits(n.Info()) && in.has(want) {
		return in, nil
	}
	n.gate.Lock()
	defer n.gate.Unlock()
	in, err := n.advance(ctx, want)
	if err != nil && n.ID != trialID {
		err = fmt.Errorf("%s: %w", n.Path(), err)
	}
	return in, err
}

func (n *Node) advance(ctx context.Context, want State) (in *Instance, err error) {
	in, info := n.instance.Load(), n.Info()
	if !in.fits(info) {
		if in != nil {
			in.host.release(ctx, []*Instance{in})
		}
		if in, err = n.open(ctx, info); err != nil {
			return nil, err
		}
	}
	if in.has(want) {
		return in, nil
	}
	ctx, cancel := lifeCycle(ctx)
	defer cancel()
	// The state comes first, because a DTM may connect from inside the call.
	if err := in.fire(setCommunication); err != nil {
		return nil, err
	}
	if _, err := in.SetCommunication(ctx, &pluginpb.SetCommunicationRequest{Instances: []uint64{in.ID}, Enabled: true}); err != nil {
		_ = in.fire(releaseCommunication)
		return nil, err
	}
	in.communicates.Store(true)
	return in, nil
}

// lifeCycle outlasts the caller, who would otherwise not know what state the plugin is in.
func lifeCycle(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), lifeCycleTimeout)
}

func (n *Node) open(ctx context.Context, info *Info) (*Instance, error) {
	if err := info.Problem(); err != nil {
		return nil, err
	}
	p := n.plant
	h := p.hosts[info.DTM.Plugin]
	running, err := h.running(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := lifeCycle(ctx)
	defer cancel()
	in := &Instance{PluginServiceClient: running.service, ID: n.ID, DTM: info.DTM, node: n, host: h, life: running, epoch: info.epoch}
	dataSet, err := in.loadDataSet(ctx)
	if err != nil {
		return nil, err
	}
	n.instance.Store(in) // already, since what the DTM changes while it opens may be saved at once
	response, err := in.Open(ctx, &pluginpb.OpenRequest{
		Settings:  p.files.current(),
		Instances: []*pluginpb.Opening{{Instance: n.ID, Type: info.Type, Identity: info.Identity, DataSet: dataSet}},
	})
	if err != nil {
		return nil, err
	}
	if len(response.GetInstances()) != 1 {
		return nil, in.miscounted("instances", len(response.GetInstances()), 1)
	}
	opened := response.GetInstances()[0]
	if err := pbconv.ErrorFrom(opened.GetError()); err != nil {
		return nil, err
	}
	in.capabilities = opened.GetCapabilities()
	var parent uint64
	if info.Parent != nil {
		parent = info.Parent.ID
	}
	p.router.Bind(n.ID, running.port, parent, info.Channel)
	in.restoreChannels(ctx)
	if err := in.fire(configure); err != nil {
		return nil, err
	}
	p.instances.Store(n.ID, in)
	if version := info.DTM.Plugin.Version(); version != info.Version {
		return in, n.edit(func(i *Info) { i.Version = version })
	}
	return in, nil
}

func (in *Instance) miscounted(what string, got, want int) error {
	return fault.New(fault.Other, "plugin %s answered with %d %s instead of %d", in.host.entry.Name, got, what, want)
}

// release closes the instances of these nodes and all below them, the deepest
// first, so that each can still reach its device to clean up.
func (p *Plant) release(ctx context.Context, tops []*Node) {
	var levels [][]*Node
	for _, n := range p.Tree(tops...) {
		depth := n.depth()
		for len(levels) <= depth {
			levels = append(levels, nil)
		}
		levels[depth] = append(levels[depth], n)
	}
	for _, level := range slices.Backward(levels) {
		releaseLevel(ctx, level)
	}
}

func releaseLevel(ctx context.Context, nodes []*Node) {
	// Gates are taken in one order, so that two releases cannot wait for each other.
	slices.SortFunc(nodes, func(a, b *Node) int { return cmp.Compare(a.ID, b.ID) })
	nodes = slices.Compact(nodes) // a node may have been named, and lie below another that was
	byHost := map[*host][]*Instance{}
	for _, n := range nodes {
		n.gate.Lock()
		if in := n.instance.Load(); in != nil {
			byHost[in.host] = append(byHost[in.host], in)
		}
	}
	var group sync.WaitGroup
	for h, instances := range byHost {
		group.Go(func() { h.release(ctx, instances) })
	}
	group.Wait()
	for _, n := range nodes {
		n.gate.Unlock()
	}
}

// release disconnects, saves and closes instances. Nothing can be done about a
// failure here, so it is logged.
func (h *host) release(ctx context.Context, instances []*Instance) {
	ctx, cancel := lifeCycle(ctx)
	defer cancel()
	running := h.life.Load()
	var all, communicating []uint64
	for _, in := range instances {
		if in.life != running || running.Err() != nil || in.current() == Up || in.current() == Released {
			continue
		}
		all = append(all, in.ID)
		if in.communicates.Swap(false) {
			communicating = append(communicating, in.ID)
		}
	}
	var errs [3]error
	if len(communicating) > 0 {
		_, errs[0] = running.SetCommunication(ctx, &pluginpb.SetCommunicationRequest{Instances: communicating})
	}
	if len(all) > 0 {
		errs[1] = h.save(ctx)
		_, errs[2] = running.Close(ctx, &pluginpb.CloseRequest{Instances: all})
	}
	if err := errors.Join(errs[:]...); err != nil {
		h.plant.log.Warn("closing DTMs of plugin " + h.entry.Name + ": " + err.Error())
	}
	for _, in := range instances {
		_ = in.fire(releaseCommunication) // unless it never had any
		_ = in.fire(release)
		if in.node.instance.CompareAndSwap(in, nil) {
			h.plant.router.Unbind(in.ID)
			h.plant.instances.CompareAndDelete(in.ID, in)
		}
	}
}
