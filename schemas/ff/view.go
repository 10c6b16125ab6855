package ff

// Views is a set of a block's view objects.
type Views uint8

// The views. View4b is the second object of a VIEW_4 that is split in two.
const (
	View1 Views = 1 << iota
	View2
	View3
	View4
	View4b
)

// Layout lists the members of one view object, in order.
type Layout []*Param

// Size is the length of the view in octets.
func (l Layout) Size() int {
	size := 0
	for _, p := range l {
		size += p.Type.Size
	}
	return size
}

// View gives the layout of one view. It is nil for a View4b that b lacks.
func (b *Block) View(view Views) Layout {
	return b.appendView(nil, view)
}

func (b *Block) appendView(layout Layout, view Views) Layout {
	for i := range b.Params {
		if p := &b.Params[i]; p.Views&view != 0 || p.Index == IndexStRev {
			layout = append(layout, p)
		}
	}
	if view == View4b && len(layout) == 1 {
		return nil
	}
	return layout
}

// SplitView cuts a view into the values of its members, by relative index.
//
// A vendor may append members, so a longer view is cut as far as it is known.
// A shorter one may lack any member, so it gives only the parameters that
// start every block; so does a longer one if b has ExactViews. What is missing
// from the result has to be read singly.
func (b *Block) SplitView(view Views, octets []byte) map[int][]byte {
	const usualMembers = 64
	layout := b.appendView(make(Layout, 0, usualMembers), view)
	if b.Name == "CS" && view == View4 && len(octets) == layout.Size()+2 && b.Param("STATUS_OPTS") != nil {
		// The sources doubt whether this view holds STATUS_OPTS: its length tells.
		opts := *b.Param("STATUS_OPTS")
		opts.Views = View4
		layout = b.With(opts).View(view)
	}
	trusted := len(octets) == layout.Size() || len(octets) > layout.Size() && !b.ExactViews
	values := make(map[int][]byte, len(layout))
	for _, p := range layout {
		size := p.Type.Size
		if size == 0 || size > len(octets) || !trusted && p.Index > IndexBlockErr {
			break
		}
		values[p.Index], octets = octets[:size:size], octets[size:]
	}
	return values
}
