package topology

import (
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/proto/data"
)

// Whatever a device and its block are tagged, their own paths lead to them.
func FuzzPath(f *testing.F) {
	f.Add("PT-101", "PT-101-AI", "pt-101/PT-101-AI/XD_SCALE.EU_0")
	f.Add("A/B", "C/D", "A/B/C/D/VFD:2.INDEX:508")
	f.Add("", "RB", "#1/AI1")
	f.Fuzz(func(t *testing.T, tag, blockTag, path string) {
		if len(tag) > maxPath/2 {
			return
		}
		p := &Plant{tree: tree{nodes: map[uint64]*Node{}, byTag: index{}, bySerial: index{}}}
		add := func(parent *Node, kind Kind, identity *data.Identity) *Node {
			return p.create(&Info{Parent: parent, Kind: kind, Identity: identity, Explored: true})
		}
		bus := add(nil, Bus, &data.Identity{Name: "hse"})
		device := add(bus, Device, &data.Identity{Tag: tag, Serial: "ID-1"})
		nodes := []*Node{device, add(device, Block, &data.Identity{Name: "AI1", Tag: blockTag}), add(device, Block, &data.Identity{Name: "RB"})}
		for _, n := range nodes {
			if got := p.Lookup(n.Path()); got.Node != n || got.Item != "" || got.Err != nil {
				t.Errorf("%q leads to %+v", n.Path(), got)
			}
		}
		if got := p.Lookup(path); (got.Node == nil) == (got.Err == nil) || !strings.HasSuffix(path, got.Item) {
			t.Errorf("%q leads to %+v", path, got)
		}
		NewOnly([]string{path}).Tag(tag)
	})
}
