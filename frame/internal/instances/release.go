package instances

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

// Release disconnects, saves and closes the instances of these DTMs and of all
// below them. The deepest go first, so that each can still reach its device to
// clean up. They open again on the next need.
func Release(ctx context.Context, tops ...*DTM) {
	var levels [][]*DTM
	seen := map[*DTM]bool{}
	for _, top := range tops {
		if seen[top] {
			continue
		}
		for _, d := range top.node.Subtree() {
			if seen[d] {
				continue
			}
			seen[d] = true
			depth := d.depth()
			for len(levels) <= depth {
				levels = append(levels, nil)
			}
			levels[depth] = append(levels[depth], d)
		}
	}
	for _, level := range slices.Backward(levels) {
		releaseLevel(ctx, level)
	}
}

func releaseLevel(ctx context.Context, dtms []*DTM) {
	// Gates are taken in one order, so that two releases cannot wait for each other.
	slices.SortFunc(dtms, func(a, b *DTM) int { return cmp.Compare(a.id, b.id) })
	byPlugin := map[*plugin][]*instance{}
	for _, d := range dtms {
		d.gate.Lock()
		if in := d.instance.Load(); in != nil {
			byPlugin[in.plugin] = append(byPlugin[in.plugin], in)
		}
	}
	var group sync.WaitGroup
	for p, open := range byPlugin {
		group.Go(func() { p.release(ctx, open) })
	}
	group.Wait()
	for _, d := range dtms {
		d.gate.Unlock()
	}
}

// release disconnects, saves and closes instances. Nothing can be done about a
// failure here, so it is logged.
func (p *plugin) release(ctx context.Context, open []*instance) {
	ctx, cancel := lifeCycleContext(ctx)
	defer cancel()
	running := p.process.Load()
	var all, communicating []uint64
	for _, in := range open {
		if in.process != running || running.Err() != nil || in.current() == Up || in.current() == Released {
			continue
		}
		all = append(all, in.id)
		if in.communicates.Swap(false) {
			communicating = append(communicating, in.id)
		}
	}
	var errs [3]error
	if len(communicating) > 0 {
		_, errs[0] = running.SetCommunication(ctx, &pluginpb.SetCommunicationRequest{Instances: communicating})
	}
	if len(all) > 0 {
		errs[1] = p.save(ctx)
		_, errs[2] = running.Close(ctx, &pluginpb.CloseRequest{Instances: all})
	}
	if err := errors.Join(errs[:]...); err != nil {
		p.host.log.Warn("closing DTMs of plugin " + p.entry.Name + ": " + err.Error())
	}
	for _, in := range open {
		_ = in.fire(releaseCommunication) // unless it never had any
		_ = in.fire(release)
		if in.dtm.instance.CompareAndSwap(in, nil) {
			p.host.router.Unbind(in.id)
			p.host.open.CompareAndDelete(in.id, in)
		}
	}
}
