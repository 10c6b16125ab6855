package manager

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/internal/wait"
)

// backlog bounds the publications that wait for one subscriber.
const backlog = 256

// Publication is one cycle's data, or the reason why there is none.
type Publication struct {
	Data []wire.Datum
	Err  error
	// Lost counts the cycles dropped before this one.
	Lost uint64
}

type subscriber struct {
	target  Target
	node    *node // under the manager's lock
	inbox   chan cycle
	lost    atomic.Uint64
	machine *wire.Machine[wire.Event]
	report  func(Publication)
	// epoch is the node's in which its identity and silence were last established.
	epoch uint64
	// silence is how long a publication stays valid.
	silence time.Duration
	// told says that the present lack of data has been reported.
	told bool
}

type cycle struct {
	data  []wire.Datum
	epoch uint64
}

// moveTo has the subscriber listen to an ID, in an epoch later than any that it knows.
func (s *subscriber) moveTo(n *node) {
	if s.node != nil {
		delete(s.node.subscribers, s)
		n.epoch = max(n.epoch, s.node.epoch) + 1
	}
	s.node, n.subscribers[s] = n, true
}

func (m *Manager) deliver(n *node, a wire.APDU) {
	_, _, data, err := a.Carried()
	if err != nil {
		m.badFrames++
		return
	}
	for s := range n.subscribers {
		if len(s.inbox) == backlog {
			select {
			case <-s.inbox:
				s.lost.Add(1)
			default:
			}
		}
		s.inbox <- cycle{data, n.epoch} // there is room: only the lock's holder sends
	}
}

// Subscribe reports a node's publications until ctx ends. It outlasts the node's
// absence, which it reports once, and needs no set-up in the node.
func (m *Manager) Subscribe(ctx context.Context, target Target, report func(Publication)) error {
	if err := m.open(ctx); err != nil {
		return err
	}
	s := &subscriber{target: target, inbox: make(chan cycle, backlog), machine: wire.SubscriberTable.New(), report: report, silence: wire.ShortestSilence}
	m.locked(func() { s.moveTo(m.seatOf(target)) })
	defer m.locked(func() { delete(s.node.subscribers, s) })
	err := m.attend(ctx, s)
	timer := time.NewTimer(s.silence)
	defer timer.Stop()
	for err == nil {
		select {
		case c := <-s.inbox:
			err = m.take(ctx, s, c)
			timer.Reset(s.silence)
		case <-timer.C:
			err = s.fallSilent()
		case <-ctx.Done():
			return nil
		}
	}
	return err
}

// attend sets the subscriber up anew. A node that cannot say who it is leaves it InActive.
func (m *Manager) attend(ctx context.Context, s *subscriber) error {
	var epoch uint64
	err := m.reading(ctx, s.target, func(session *session) error {
		epoch = session.node.checked
		puds, err := session.manage(ctx, wire.GetParameters, [][]byte{wire.Pack(wire.Parameter{Number: wire.CycleParameter})})
		if err != nil {
			return err
		}
		p, err := wire.UnpackOne[wire.Parameter](puds)
		s.silence = max(wire.SilentCycles*time.Duration(p.Value)*time.Microsecond, wire.ShortestSilence)
		return err
	})
	if s.epoch = epoch; err != nil {
		s.epoch = 0
		s.tell(err)
	}
	return wire.Restart(s.machine)
}

func (m *Manager) take(ctx context.Context, s *subscriber, c cycle) error {
	if c.epoch > s.epoch {
		if err := m.attend(ctx, s); err != nil {
			return err
		}
		if s.epoch == 0 { // what has piled up meanwhile is no better
			_ = wait.Sleep(ctx, wire.ShortestSilence)
			m.locked(func() {
				for len(s.inbox) > 0 {
					<-s.inbox
				}
			})
		}
	}
	if c.epoch != s.epoch {
		return nil
	}
	event := wire.NextCycle
	if s.machine.State() == wire.InActive {
		event = wire.Start
	}
	s.told = false
	s.report(Publication{Data: c.data, Lost: s.lost.Swap(0)})
	return s.machine.Fire(event)
}

func (s *subscriber) fallSilent() error {
	if len(s.inbox) > 0 {
		return nil
	}
	s.tell(fmt.Errorf("the node has published nothing for %v", s.silence))
	s.epoch = 0 // it may come back as another device, or with another cycle
	if s.machine.State() != wire.Active {
		return nil
	}
	return s.machine.Fire(wire.Silence)
}

func (s *subscriber) tell(problem error) {
	if !s.told && !errors.Is(problem, context.Canceled) {
		s.told = true
		s.report(Publication{Err: problem})
	}
}
