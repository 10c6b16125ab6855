package topology

import (
	"context"
	"strconv"
	"testing"

	"github.com/fdtframe/fdtframe/internal/host/router"
)

// walk has one passage use and leave every device of a plant, while someone else
// uses the first. It returns the devices that still have their block's DTM.
func walk(ctx context.Context, devices int) (open []uint64) {
	p := &Plant{router: router.New(router.Hooks{})}
	p.byTag = index{}
	h := &host{plant: p}
	var all []*Node
	for id := range uint64(devices) {
		device, block := &Node{ID: id, plant: p}, &Node{ID: id + 1<<32, plant: p}
		device.info.Store(&Info{Kind: Device})
		block.info.Store(&Info{Kind: Block, Parent: device})
		block.instance.Store(&Instance{ID: block.ID, node: block, host: h, life: &life{}})
		device.children = []*Node{block}
		p.byTag.add(strconv.FormatUint(id, 10), device)
		all = append(all, device)
	}
	all[0].usage.note(ctx)
	passing := Passing(ctx)
	for _, device := range all {
		device.usage.note(passing)
		p.Leave(passing, device)
	}
	for _, device := range all {
		if device.children[0].instance.Load() != nil {
			open = append(open, device.ID)
		}
	}
	return open
}

func TestAPassageClosesWhatOnlyItHasUsedInALargePlant(t *testing.T) {
	if open := walk(t.Context(), largePlant); len(open) != largePlant {
		t.Errorf("of a small plant only %d devices stay open", len(open))
	}
	if open := walk(t.Context(), largePlant+closedAtOnce); len(open) != 1 || open[0] != 0 {
		t.Errorf("of a large plant these stay open: %v", open)
	}
}
