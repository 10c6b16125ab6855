package hseclient

import (
	"slices"
	"sync"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
)

// firstDeviceNode is the lowest address of a field device. Those below belong to bridges and hosts.
const firstDeviceNode = 0x14

// identity is who a node said it is. The zero value is a node that has not said.
type identity struct{ id, tag string }

// smKind is what a system management request goes to.
type smKind uint8

const (
	ofDevice smKind = iota
	ofLink
	ofNode
)

// roster is what system management has said of the device, its links and their nodes.
// By it the client tells whose an answer is, and whether a device is still the same.
type roster struct {
	mu    sync.Mutex
	self  string // the HSE device's id
	links []uint16
	nodes map[hsewire.Address]identity
	// selectors has the selector that was understood.
	selectors map[smKind]uint8
}

func nodeOf(address hsewire.Address) hsewire.Address { return withSelector(address, 0) }

// note takes in the answer to a request for asked, which was sent to the address sent.
func (r *roster) note(asked, sent hsewire.Address, body hsewire.Body) {
	said, ok := body.(*hsewire.Identity)
	if !ok {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.nodes == nil {
		r.nodes, r.selectors = map[hsewire.Address]identity{}, map[smKind]uint8{}
	}
	kind, usual := ofDevice, uint8(0)
	switch {
	case asked.Link() == 0:
		r.self, r.links = said.DeviceID, linksIn(said)
	case asked.Node() == 0:
		kind = ofLink
		for _, node := range said.Nodes {
			address := hsewire.NodeAddress(asked.Link(), node.Node, 0)
			if _, known := r.nodes[address]; !known {
				r.nodes[address] = identity{}
			}
		}
	default:
		kind, usual = ofNode, hsewire.SelectorSM
		r.nodes[nodeOf(asked)] = identity{said.DeviceID, said.Tag}
	}
	if asked.Selector() == usual {
		r.selectors[kind] = sent.Selector()
	}
}

func linksIn(said *hsewire.Identity) []uint16 {
	links := make([]uint16, len(said.Links))
	for i, link := range said.Links {
		links[i] = link.Link
	}
	return links
}

func (r *roster) selector(kind smKind) (uint8, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	selector, known := r.selectors[kind]
	return selector, known
}

func (r *roster) identity(node hsewire.Address) identity {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.nodes[nodeOf(node)]
}

// isAnothers tells whether a system management answer with an address other than the
// request's may be about something else: it names another link or node that is known
// to exist, or describes the linking device where a link or a node was asked.
func (r *roster) isAnothers(asked hsewire.Address, m *hsewire.Message) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if said, ok := m.Body.(*hsewire.Identity); ok && asked.Link() != 0 {
		ownName := asked.Node() >= firstDeviceNode && r.self != "" && said.DeviceID == r.self
		ownList := asked.Node() == 0 && len(r.links) > 0 && slices.Equal(linksIn(said), r.links)
		if ownName || ownList {
			return true
		}
	}
	got := m.Address
	if got.Link() == 0 || nodeOf(got) == nodeOf(asked) {
		return false
	}
	_, knownNode := r.nodes[nodeOf(got)]
	otherLink := asked.Link() != 0 && got.Link() != asked.Link() && slices.Contains(r.links, got.Link())
	return otherLink || knownNode && got.Node() >= firstDeviceNode
}
