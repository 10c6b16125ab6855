package manager

import (
	"context"
	"slices"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// AskTime runs one of the four queries, over the last count synchronizations.
func (m *Manager) AskTime(ctx context.Context, target Target, command wire.TimeCommand, count uint16) (answer *wire.Time, err error) {
	if !command.IsQuery() {
		return nil, fault.New(fault.Invalid, "%q is not a time query", command)
	}
	err = m.reading(ctx, target, func(s *session) (err error) {
		answer, err = s.timeService(ctx, wire.Time{Command: command, Option: count})
		return err
	})
	return answer, err
}

// Synchronize sends time, line delay or both. A command that is not answered returns nil.
func (m *Manager) Synchronize(ctx context.Context, target Target, command wire.TimeCommand) (answer *wire.Time, err error) {
	if !command.IsSync() {
		return nil, fault.New(fault.Invalid, "%q does not synchronize", command)
	}
	err = m.changing(ctx, target, func(s *session) (err error) {
		answer, err = s.synchronize(ctx, command)
		return err
	})
	return answer, err
}

// BroadcastTime sets every node's clock, unanswered.
func (m *Manager) BroadcastTime(ctx context.Context) error {
	if err := m.open(ctx); err != nil {
		return err
	}
	a := m.to(wire.Broadcast, wire.TimeService)
	a.Times = []wire.Time{{Clock: wire.ClockID, Command: wire.TellTime, Value: wire.Stamp(time.Now())}}
	return m.send(ctx, a)
}

// resetTime serves a node that has asked for the time.
func (m *Manager) resetTime(n *node) {
	defer m.locked(func() { n.syncing = false })
	err := m.inTurn(m.alive, n, func(s *session) error {
		_, err := s.synchronize(m.alive, wire.SyncWithDelay)
		return err
	})
	m.warn("a node's clock was not set", n.id, err)
}

// synchronize takes half of a round trip for the line delay.
func (s *session) synchronize(ctx context.Context, command wire.TimeCommand) (*wire.Time, error) {
	t := wire.Time{Command: command}
	for try := 0; command.CarriesDelay() && t.Correction == nil; try++ {
		began := time.Now()
		if err := s.prime(ctx); err != nil {
			return nil, notSent(err)
		}
		if !s.repeated {
			t.Correction = new(time.Since(began) / 2)
		} else if try >= s.Repeats {
			return nil, fault.New(fault.Refused, "the line loses too much to measure its delay to %s", s.node.id)
		}
	}
	if command.CarriesTime() {
		t.Value = wire.Stamp(time.Now())
	}
	return s.timeService(ctx, t)
}

func (s *session) timeService(ctx context.Context, t wire.Time) (*wire.Time, error) {
	t.Clock = wire.ClockID
	request, answers := s.to(s.node.id, wire.TimeService), wire.TimeAnswers[t.Command]
	request.Times = []wire.Time{t}
	if answers == nil {
		return nil, s.send(ctx, request)
	}
	reply, err := s.exchangeUnnumbered(ctx, request, t.Command.IsSync(), func(a wire.APDU) bool {
		return len(a.Times) == 1 && slices.Contains(answers, a.Times[0].Command)
	})
	if err != nil {
		return nil, err
	}
	answer := &reply.Times[0]
	if answer.Command.IsFailure() {
		return nil, fault.New(fault.Refused, "%s answers: %s", s.node.id, answer.Command)
	}
	if answer.Error {
		return nil, fault.New(fault.Refused, "%s reports a time error of kind %d", s.node.id, answer.ErrorKind)
	}
	return answer, nil
}
