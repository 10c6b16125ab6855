package manager

import (
	"fmt"
	"slices"
	"time"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
)

// receive never waits: what takes time gets a worker, of which each node and joiner has a fixed number.
func (m *Manager) receive(datagram []byte) {
	a, err := m.Format.Decode(datagram)
	m.mu.Lock()
	defer m.mu.Unlock()
	from := a.From.Node()
	switch {
	case err != nil:
		m.dropBad(err.Error())
		return
	case !a.Service.Known():
		m.dropBad("its service is unknown; check the option order")
		return
	case a.To != m.ID(wire.ManagementNode) && a.To != wire.Broadcast || a.From != m.ID(from):
		m.bus.Drops().Add(fmt.Sprintf("it goes from 0x%08X to 0x%08X; check the options network and order", uint32(a.From), uint32(a.To)))
		return
	case !wire.IsTerminal(from) && from != wire.Unassigned:
		m.bus.Drops().Add("it comes from no terminal node, so the line echoes or has a second management node")
		return
	}
	m.heardAt = time.Now()
	if a.Service == wire.AskID || a.Service == wire.ConfirmID || a.Service == wire.ReassignID {
		m.hearJoiner(a)
	} else if from != wire.Unassigned {
		m.hearNode(m.nodes[from], a)
	}
}

// dropBad counts, under the lock, a datagram that cannot be understood.
func (m *Manager) dropBad(reason string) {
	m.badFrames++
	m.bus.Drops().Add(reason)
}

func (m *Manager) hearNode(n *node, a wire.APDU) {
	kind, _ := a.Said()
	if a.Service == wire.Offline && kind == wire.Request {
		m.drop(n)
		return
	}
	if !n.present {
		n.present = true
		m.changed()
	}
	switch {
	case n.pending != nil && n.pending.accepts(a):
		n.pending.reply <- a
		n.pending = nil
	case a.Service == wire.Cyclic:
		m.deliver(n, a)
	case a.Service == wire.Online && kind == wire.Request && !n.starting && !m.onlyLooks:
		n.starting = true
		n.epoch++
		m.workers.Go(func() { m.startNode(n) })
	case slices.ContainsFunc(a.Times, func(t wire.Time) bool { return t.Command == wire.AskReset }) && !n.syncing && !m.readOnly():
		n.syncing = true
		m.workers.Go(func() { m.resetTime(n) })
	case n.pending != nil && a.Service != wire.NodeState.Answer(): // a census asks for that without waiting
		n.pending.misfits.Add(a.Service.String() + " does not answer the request")
	}
}

// drop notes, under the lock, that a node has gone.
func (m *Manager) drop(n *node) {
	n.epoch++
	n.lostAt = time.Now()
	if n.present {
		n.present = false
		m.changed()
	}
}

// changed keeps quiet about what the first look at the line finds.
func (m *Manager) changed() {
	select {
	case <-m.ready:
		m.bus.Env().ChannelChanged(commdtm.ChannelID)
	default:
	}
}

// BadFrames counts the datagrams that were no APDU, or had an unknown flag.
func (m *Manager) BadFrames() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.badFrames
}
