package type18link

import (
	"context"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Control runs a management procedure: establish, release, suspend or resume.
// The last two take a station number, or 0 for the whole link.
func (m *Master) Control(ctx context.Context, event wire.Event, number int) error {
	return m.with(ctx, func() error {
		if number != 0 {
			return m.controlStation(event, number)
		}
		if event == wire.Establish {
			return m.establish()
		}
		if err := m.fire(event); err != nil {
			return err
		}
		for _, st := range m.where(isActive) {
			m.move(st, wire.Lost, "it has not been tested since the link stopped")
		}
		switch event {
		case wire.Release:
			clear(m.stations[:])
		case wire.Resume:
			return m.listenAndTest()
		}
		return nil
	})
}

func (m *Master) fire(event wire.Event) error {
	if err := wire.MasterProcedure.Fire(&m.state, event); err != nil {
		return fault.New(fault.Conflict, "the link: %w", err)
	}
	return nil
}

func (m *Master) controlStation(event wire.Event, number int) error {
	st, err := m.station(number)
	switch {
	case err != nil:
		return err
	case event != wire.Suspend && event != wire.Resume:
		return fault.New(fault.Invalid, "%s is for the whole link, not for one station", event)
	case m.config.Network.Class == wire.Packed:
		return fault.New(fault.Unsupported, "the packed class polls all stations at once, so only the whole link can %s", event)
	}
	next := st.State
	if err := wire.StationProcedure.Fire(&next, event); err != nil {
		return fault.New(fault.Conflict, "station %d: %w", number, err)
	}
	if event == wire.Suspend {
		m.move(st, event, "polling it was stopped on request")
		return nil
	}
	m.move(st, event, "it does not answer")
	m.access.sweep()
	return nil
}

func (m *Master) establish() error {
	event := wire.Establish
	if m.config.Standby != 0 {
		event = wire.StandBy
	}
	if err := m.fire(event); err != nil {
		return err
	}
	clear(m.stations[:])
	for _, s := range m.config.Network.Stations {
		if s.Number != m.config.Standby {
			m.stations[s.Number] = newStation(s, true)
		}
	}
	m.tookOver, m.remembered = false, m.line.reset()
	if event == wire.StandBy {
		self := wire.Station{Number: m.config.Standby, Level: wire.LevelC, Slots: 1}
		m.self = NewSlave(SlaveConfig{Station: self, Rate: m.line.rate}, standbyApplication{self})
		return nil
	}
	return m.listenAndTest()
}

func (m *Master) listenAndTest() error {
	if !m.line.listen(m.line.rate.SlaveTimeout(), func(wire.Burst) (*wire.Burst, bool) { return nil, false }) {
		wire.MasterProcedure.Step(&m.state, wire.Traffic)
		return fault.New(fault.Conflict, "there is traffic on the line, so another master runs it")
	}
	m.remembered = m.line.reset()
	m.test()
	return nil
}

// test runs the test procedure on a silent line, then scans until whole images have gone both ways.
func (m *Master) test() {
	wire.MasterProcedure.Step(&m.state, wire.Silence)
	m.access.sweep()
	wire.MasterProcedure.Step(&m.state, wire.Tested)
	m.scanUntil(func() bool {
		return len(m.where(func(st *station) bool { return isActive(st) && (st.inputScan == 0 || !st.delivered()) })) == 0
	})
}
