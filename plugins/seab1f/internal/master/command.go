package master

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// shortDrain is the most visits for which a command waits behind a station's queue.
const shortDrain = 4

var errReadOnly = fault.New(fault.Denied, "read-only forbids changes to a station")

// Command sends a command, a setpoint or any other telegram of the user's. It is never sent twice.
func (m *Master) Command(ctx context.Context, t wire.Telegram) (Message, error) {
	if !m.config.Commands {
		return Message{}, fault.New(fault.Denied, "commands and setpoints are off for this bus: add commands=on to its address")
	}
	if err := t.Check(); err != nil {
		return Message{}, fault.New(fault.Invalid, "%w", err)
	}
	if !t.Function.Control() {
		return Message{}, fault.New(fault.Invalid, "function 0x%02X is not in the control direction", byte(t.Function))
	}
	return m.change(ctx, t.Station, func() wire.Telegram { return t })
}

// SetClock sets a station's clock to ours.
func (m *Master) SetClock(ctx context.Context, address uint8) error {
	_, err := m.change(ctx, address, func() wire.Telegram { return wire.ClockTelegram(address, time.Now()) })
	return err
}

// setClockOnRecord is for a setting that no user has asked for.
func (m *Master) setClockOnRecord(s *station) error {
	change := dtm.Change{Item: "clock", To: item.Text(time.Now().UTC().Format(time.RFC3339))}
	return m.bus.Env().Audited(m.alive, m.config.Tag(s.address), change, func(ctx context.Context) error {
		return m.inTurn(ctx, func() error {
			if err := m.contact(s); err != nil {
				return notSent(err)
			}
			_, err := m.sendOnce(wire.ClockTelegram(s.address, time.Now()))
			return err
		})
	})
}

// SetClocks broadcasts the time, which no station confirms.
func (m *Master) SetClocks(ctx context.Context) error {
	if m.bus.Env().Settings().ReadOnly {
		return errReadOnly
	}
	return m.inTurn(ctx, func() error {
		if err := m.listen(time.Now()); err != nil {
			return notSent(err)
		}
		gone, err := m.send(wire.ClockTelegram(wire.Broadcast, time.Now()))
		if err == nil {
			err = m.listen(gone.Add(m.config.Quiet))
		}
		if err != nil {
			return fault.New(fault.OutcomeUnknown, "%w", err)
		}
		return nil
	})
}

// notSent has a kind that tells the frame that nothing has happened.
func notSent(err error) error { return fault.New(fault.Busy, "nothing was sent: %w", err) }

func (m *Master) sendOnce(t wire.Telegram) (Message, error) {
	answer, err := m.try(t)
	switch {
	case err != nil:
		err = fault.New(fault.OutcomeUnknown, "the %s was sent once and is not confirmed: %w", t.Name(), err)
	case answer.Equal(t.Refusal()):
		err = refusal(t)
	}
	return Message{answer, time.Now()}, err
}

// change sends a telegram once. The short answer means only "received" and a
// refusal is queued, so it empties the station's queue before and after.
func (m *Master) change(ctx context.Context, address uint8, build func() wire.Telegram) (answer Message, err error) {
	if m.bus.Env().Settings().ReadOnly {
		return answer, errReadOnly
	}
	s := m.station(address)
	end, err := m.beginOperation(ctx, s)
	if err != nil {
		return answer, notSent(err)
	}
	defer end()
	wasEmpty, err := m.drain(ctx, s, shortDrain)
	if err != nil {
		return answer, notSent(err)
	}
	var t wire.Telegram
	var sent bool
	var refused, queueLost atomic.Bool
	err = m.inTurn(ctx, func() (err error) {
		if err := m.clearTheWay(ctx, s); err != nil {
			return err
		}
		t, sent = build(), true
		s.observe = func(message Message) {
			switch {
			case message.Equal(t.Refusal()):
				refused.Store(true)
			case message.Is(wire.Restarted), message.Is(wire.Overflowed):
				queueLost.Store(true)
			}
		}
		answer, err = m.sendOnce(t)
		return err
	})
	if !sent {
		return answer, notSent(err)
	} else if err != nil {
		return answer, err
	}
	isEmpty, err := m.drain(ctx, s, longDrain)
	switch wasRefused := refused.Load(); {
	case wasRefused && wasEmpty:
		return answer, refusal(t)
	case err != nil:
		return answer, fault.New(fault.OutcomeUnknown, "the %s was received, but may have been refused: %w", t.Name(), err)
	case wasRefused || !isEmpty:
		return answer, fault.New(fault.OutcomeUnknown, "the %s was received, but the station's queue is too long to tell whether it was refused", t.Name())
	case queueLost.Load():
		return answer, fault.New(fault.OutcomeUnknown, "the %s was received, but a restart or an overflow of the station's queue may have lost its refusal", t.Name())
	}
	return answer, nil
}

// clearTheWay waits out a late answer to a poll, which would look like the answer to a command.
func (m *Master) clearTheWay(ctx context.Context, s *station) error {
	for range wire.Failures {
		missedAt := s.missedAt
		if err := m.listen(missedAt.Add(m.bus.Timeout())); err != nil {
			return err
		}
		if err := m.contact(s); err != nil {
			return err
		}
		if s.missedAt.Equal(missedAt) {
			return ctx.Err()
		}
	}
	return fault.New(fault.Timeout, "station %d misses too many answers", s.address)
}
