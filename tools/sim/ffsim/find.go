package ffsim

// Query is what a find tag service looks for. Empty parts match anything.
//
// Deprecated: It is meant for fdtframe's own packages.
type Query struct {
	// DeviceTag may come with VFDTag or VFDRef.
	DeviceTag, VFDTag string
	VFDRef            uint32
	// BlockTag may come with Element, the relative index of a parameter.
	BlockTag string
	Element  uint32
}

// Match is the answer of one device to a Query.
//
// Deprecated: It is meant for fdtframe's own packages.
type Match struct {
	Identity
	// VFD and Selector are set for a VFD or a block, Index for a block or a parameter.
	VFD      VFDInfo
	Selector uint8
	Index    uint32
}

// Find answers a query. Only a device that has a tag does.
//
// Deprecated: It is meant for fdtframe's own packages.
func (d *Device) Find(q Query) (Match, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	match := Match{Identity: d.identity()}
	found := func(v *vfd) (Match, bool) {
		match.VFD, match.Selector = v.VFDInfo, d.serverSelector(v)
		return match, d.state() == Operational
	}
	switch {
	case !d.answers() || d.tag == "":
	case q.BlockTag != "":
		for _, b := range d.blocks {
			if b.tag() == q.BlockTag && q.Element < b.span().Count {
				match.Index = b.index + q.Element
				return found(&d.blockVFD)
			}
		}
	case q.DeviceTag != d.tag:
	case q.VFDTag == "" && q.VFDRef == 0:
		return match, true
	default:
		for _, v := range []*vfd{&d.managementVFD, &d.blockVFD} {
			if q.VFDTag != "" && v.Tag == q.VFDTag || q.VFDRef != 0 && v.Ref == q.VFDRef {
				return found(v)
			}
		}
	}
	return Match{}, false
}
