package topology

import (
	"context"
	"strings"
	"sync"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/proto/data"
)

// StandIns are DTM instances outside the topology. They list items and check
// values for devices and blocks that cannot be reached yet.
type StandIns struct {
	plant   *Plant
	mu      sync.Mutex
	byPlace map[string][]*Node
	// others are the devices, gateways and buses.
	others []*Node
}

// NewStandIns returns an empty set, which the caller closes.
func (p *Plant) NewStandIns() *StandIns { return &StandIns{plant: p, byPlace: map[string][]*Node{}} }

// AtPlace returns one instance of each BTM whose blocks' places begin with prefix, such as AI.
func (s *StandIns) AtPlace(prefix string) []*Node {
	prefix = strings.ToUpper(prefix)
	s.mu.Lock()
	defer s.mu.Unlock()
	if nodes, ok := s.byPlace[prefix]; ok || prefix == "" {
		return nodes
	}
	var nodes []*Node
	for _, t := range s.plant.catalog.Types() {
		if instances.KindOf(t) == Block && strings.EqualFold(t.GetPlace(), prefix) {
			info := &Info{Presence: store.Planned, Identity: &data.Identity{Name: prefix}}
			info.use(t)
			nodes = append(nodes, s.plant.newTemporaryNode(info))
		}
	}
	s.byPlace[prefix] = nodes
	return nodes
}

// Close releases the instances.
func (s *StandIns) Close(ctx context.Context) {
	for _, nodes := range s.byPlace {
		instances.Release(ctx, dtmsOf(nodes)...)
	}
	instances.Release(ctx, dtmsOf(s.others)...)
}
