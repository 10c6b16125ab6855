package type28sim

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Node is a terminal node. The line's lock guards it.
type Node struct {
	// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
	MAC wire.MAC

	line    *Line
	config  NodeConfig
	model   model
	started time.Time
	// plugged is the tests' switch; on also follows the configuration's times.
	plugged, on bool
	changes     int

	// These outlast a loss of power.
	id     uint8
	tag    string
	cycle  time.Duration
	values values
	stores

	volatile
}

// volatile is what a node forgets with its power.
type volatile struct {
	// hasID says that the node's ID was confirmed, and parked that it was told to go offline.
	hasID, parked bool
	status        wire.NodeStatus
	errors        uint32
	nextAsk       time.Time
	nextCycle     time.Time
	cycles        uint8
	publisher     *wire.Machine[wire.Event]
	server        *wire.Machine[wire.Event]
	connection    connection
	clock         clock
	// replies keeps the repeat rule apart for management nodes that are on the
	// line at once. A newcomer meets the latest reply, as on a real line.
	replies map[netip.AddrPort]lastReply
	latest  lastReply
}

func newNode(l *Line, c NodeConfig, mac wire.MAC) *Node {
	n := &Node{
		MAC: mac, line: l, config: c, model: models[strings.ToLower(c.Device)], started: time.Now(), plugged: true,
		id: uint8(cmp.Or(c.Node, wire.Unassigned)), tag: c.Tag, cycle: cmp.Or(c.Cycle, usualCycle), values: values{}, stores: newStores(),
	}
	for _, o := range n.model.objects {
		n.values[o.Name] = o.initial
	}
	return n
}

// SetPlugged gives or takes the node's power, without a word to the line.
func (n *Node) SetPlugged(plugged bool) {
	n.line.mu.Lock()
	defer n.line.mu.Unlock()
	n.plugged = plugged
	n.followPower(time.Now())
}

// Leave has the node ask to go offline, and then switch off.
func (n *Node) Leave() {
	n.line.mu.Lock()
	defer n.line.mu.Unlock()
	n.line.announce(n.toManager(wire.Offline).Saying(wire.Request))
	n.plugged, n.on = false, false
}

// ID returns the NodeID that the node remembers.
func (n *Node) ID() uint8 {
	n.line.mu.Lock()
	defer n.line.mu.Unlock()
	return n.id
}

// Value returns an object's value.
func (n *Node) Value(name string) item.Value {
	n.line.mu.Lock()
	defer n.line.mu.Unlock()
	return n.values[name]
}

// Changes counts the changes made to what the node stores.
func (n *Node) Changes() int {
	n.line.mu.Lock()
	defer n.line.mu.Unlock()
	return n.changes
}

func (n *Node) followPower(now time.Time) {
	was := n.on
	if n.on = n.plugged && n.config.poweredAt(now.Sub(n.started)); n.on && !was {
		n.volatile = volatile{
			publisher: wire.PublisherTable.New(), server: wire.ServerTable.New(),
			replies: map[netip.AddrPort]lastReply{}, clock: newClock(n.MAC, now),
		}
		n.note("powered on")
	}
}

func (n *Node) address() wire.NetworkID {
	if n.hasID {
		return n.line.id(n.id)
	}
	return n.line.id(wire.Unassigned)
}

func (n *Node) toManager(service wire.Service) wire.APDU {
	return wire.New(service, n.line.id(wire.ManagementNode), n.address())
}

func (n *Node) identifier(id uint8) []byte {
	return wire.Pack(wire.Identifier{MAC: n.MAC, ID: n.line.id(id)})
}

func (n *Node) step(now time.Time) {
	n.followPower(now)
	switch {
	case !n.on || n.parked:
	case n.status == wire.IsWorking:
		n.publish(now)
	case !now.Before(n.nextAsk):
		n.ask(now)
	}
}

func (n *Node) ask(now time.Time) {
	n.nextAsk = now.Add(wire.BeaconInterval)
	if n.hasID {
		n.line.announce(n.toManager(wire.Online).Saying(wire.Request))
	} else {
		n.line.announce(n.toManager(wire.AskID).Saying(wire.Request, n.identifier(n.id)))
	}
}

func (n *Node) publish(now time.Time) {
	if now.Before(n.nextCycle) || n.publisher.Fire(wire.NextCycle) != nil {
		return
	}
	if n.nextCycle = n.nextCycle.Add(n.cycle); n.nextCycle.Before(now) {
		n.nextCycle = now.Add(n.cycle)
	}
	var data []wire.Datum
	for _, o := range n.model.objects {
		if o.Class == wire.RTC {
			data = append(data, n.read(o.Number))
		}
	}
	n.cycles++
	n.line.announce(wire.New(wire.Cyclic, wire.Broadcast, n.address()).Carrying(wire.Request, n.cycles, data...))
}

// receive is the node's server. It returns the reply, if there is one.
func (n *Node) receive(a wire.APDU, from netip.AddrPort) (reply wire.APDU, ok bool) {
	if a.To != n.address() && a.To != wire.Broadcast {
		return reply, false
	}
	if !n.hasID {
		n.takeID(a)
		return reply, false
	}
	if n.server.Fire(wire.RequestArrived, wire.Processed) != nil {
		return reply, false
	}
	switch a.Service.Body() {
	case wire.DataBody:
		reply, ok = n.serveData(a, from)
	case wire.TimeBody:
		reply, ok = n.serveTime(a)
	case wire.ManagementBody:
		reply, ok = n.serveManagement(a)
	default:
		n.errors++
	}
	return reply, ok && n.server.Fire(wire.UserResponse, wire.Sent) == nil
}

// takeID accepts an offered ID, unless the node hears another use it.
func (n *Node) takeID(a wire.APDU) {
	kind, puds := a.Said()
	offer, err := wire.UnpackOne[wire.Identifier](puds)
	if a.Service != wire.AskID && a.Service != wire.ReassignID || kind != wire.GoodReply || err != nil || offer.MAC != n.MAC {
		return
	}
	id := offer.ID.Node()
	if !n.mayHave(offer.ID) {
		n.note("ID %d is in use", id)
		n.line.announce(n.toManager(wire.ReassignID).Saying(wire.Request, n.identifier(id)))
		return
	}
	if id != n.id {
		n.changes++
	}
	n.id, n.hasID = id, true
	n.note("joined as node %d", id)
	n.line.announce(n.toManager(wire.ConfirmID).Saying(wire.Request, n.identifier(id)))
	n.ask(time.Now())
}

func (n *Node) mayHave(id wire.NetworkID) bool {
	return wire.IsTerminal(id.Node()) && id == n.line.id(id.Node()) &&
		!slices.ContainsFunc(n.line.nodes, func(other *Node) bool { return other != n && other.on && other.address() == id })
}
