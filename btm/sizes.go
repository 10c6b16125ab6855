package btm

import "github.com/fdtframe/fdtframe/schemas/ff"

// hasSizeOf tells whether octets have the size that the tables give the object at an absolute index.
// By that a value is told from the padding that some linking devices add without counting it.
func (in *instance) hasSizeOf(index, subIndex uint32, octets []byte) bool {
	table := in.catalog().table
	for _, view := range viewOrder {
		if in.viewIndex(view) == index {
			return len(octets) == table.View(view).Size()
		}
	}
	p := table.At(int(index - in.index))
	if p == nil && in.resourceIndex != 0 {
		p = ff.BlockByName("RB").At(int(index - in.resourceIndex))
	}
	if p == nil {
		return false
	}
	t := p.Type
	if member, ok := t.Sub(int(subIndex)); ok {
		t = member.Type
	}
	return t.Size > 0 && t.Fitting(len(octets)) != nil
}
