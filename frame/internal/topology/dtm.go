package topology

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
)

// largePlant is the number of devices past which a sweep closes DTMs behind it.
// An open device takes about 50 kB in all, and a connection on its bus.
const largePlant = 2048

// temporaryIDs is where the ids of temporary nodes begin, beyond those of a project's.
const temporaryIDs = 1 << 62

func (p *Plant) newNode(id uint64) *Node {
	n := &Node{ID: id, plant: p}
	n.DTM = p.Instances.NewDTM(id, dtmNode{n})
	return n
}

// newTemporaryNode returns a node outside the tree. The caller releases its DTM.
func (p *Plant) newTemporaryNode(info *Info) *Node {
	n := p.newNode(temporaryIDs + p.lastTemporary.Add(1))
	n.info.Store(info)
	return n
}

// dtmNode is a node as its DTM sees it. It implements instances.Node.
type dtmNode struct{ n *Node }

func (d dtmNode) Spec() instances.Spec {
	info := d.n.Info()
	spec := instances.Spec{
		Type: info.DTM, Problem: info.Problem(), Identity: info.Identity, Channel: info.Channel,
		Epoch: info.epoch, Planned: d.n.Planned(), Temporary: d.n.ID > temporaryIDs,
	}
	if info.Parent != nil {
		spec.Parent = info.Parent.DTM
	}
	if device := d.n.Device(); device.Kind() == Device {
		spec.Device = device.DTM
	}
	return spec
}

func (d dtmNode) Path() string              { return d.n.Path() }
func (d dtmNode) DeviceName() string        { return d.n.Device().Name() }
func (d dtmNode) Subtree() []*instances.DTM { return dtmsOf(d.n.plant.Tree(d.n)) }

func (d dtmNode) DeviceID(name string) string {
	if name == "" {
		return d.n.DeviceID()
	}
	return d.n.plant.DeviceID(name)
}

func (d dtmNode) SetSilent(silent bool) { d.n.SetSilent(silent) }

func (d dtmNode) Opened(version string) error {
	if version == d.n.Info().Version {
		return nil
	}
	return d.n.edit(func(i *Info) { i.Version = version })
}

func (d dtmNode) TagWritten(tag string) error {
	return d.n.edit(func(i *Info) {
		i.Identity = proto.CloneOf(i.Identity)
		i.Identity.Tag = tag
	})
}

func dtmsOf(nodes []*Node) []*instances.DTM {
	return pbconv.Map(nodes, func(n *Node) *instances.DTM { return n.DTM })
}

// Swept says that the work of a context from instances.WithSweep is done with a
// device. In a large plant its DTMs are then closed until they are needed again.
func (p *Plant) Swept(ctx context.Context, device *Node) {
	p.mu.RLock()
	large := len(p.byTag) > largePlant
	p.mu.RUnlock()
	if large && device != nil && device.Kind() == Device {
		instances.Swept(ctx, device.DTM)
	}
}
