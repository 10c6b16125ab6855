package instances

import (
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/internal/host/lifecycle"
)

// leaf is a node with nothing below it.
type leaf struct {
	Node
	dtm *DTM
}

func (l *leaf) Spec() Spec      { return Spec{} }
func (l *leaf) Subtree() []*DTM { return []*DTM{l.dtm} }

func TestASweepClosesWhatOnlyItHasUsed(t *testing.T) {
	h := &Host{}
	p, linked := &plugin{host: h}, &lifecycle.Linked{}
	var all []*DTM
	for id := range uint64(closedAtOnce + 1) {
		n := &leaf{}
		n.dtm = h.NewDTM(id, n)
		n.dtm.instance.Store(&instance{Instance: linked.NewInstance(id), dtm: n.dtm, plugin: p, linked: linked})
		all = append(all, n.dtm)
	}
	all[0].usage.note(t.Context())
	ctx := WithSweep(t.Context())
	for _, d := range all {
		d.usage.note(ctx)
		Swept(ctx, d)
	}
	var open []uint64
	for _, d := range all {
		if d.instance.Load() != nil {
			open = append(open, d.id)
		}
	}
	// The first was used by someone else, and the last waits for the next batch.
	if want := []uint64{0, closedAtOnce}; !slices.Equal(open, want) {
		t.Errorf("%v stay open, want %v", open, want)
	}
}
