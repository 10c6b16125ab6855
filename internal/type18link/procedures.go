package type18link

import (
	"context"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/type18wire"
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

// standBy answers as a level C slave and records the outputs, until the line
// falls silent or someone wants a turn. It takes over a line that had a master.
func (m *Master) standBy() {
	silent := m.line.listen(wire.StandbyTimeouts*m.line.rate.SlaveTimeout(), func(burst wire.Burst) (*wire.Burst, bool) {
		fields, _ := wire.Demodulate(burst.Levels) // the slave below counts bad frames
		if len(fields) > 0 && wire.FrameType(fields[0]) == wire.PollWithData {
			if wire.MasterProcedure.Step(&m.state, wire.Traffic) {
				state := m.state
				m.standby.Store(&state)
			}
			m.remembered = append(m.remembered[max(0, len(m.remembered)+1-wire.RememberedScans):], burst)
		}
		return m.self.Hear(burst), m.waiting.Load() == 0
	})
	if silent && m.state == wire.StandingBy {
		m.tookOver = true
		m.test()
	}
}

// standbyApplication is the device that a standby master shows to the master: one with no data.
type standbyApplication struct{ station wire.Station }

func (a standbyApplication) Inputs() wire.Image     { return a.station.NewImage() }
func (standbyApplication) SetOutputs(wire.Image)    {}
func (standbyApplication) Status() wire.SlaveStatus { return 0 }

func (standbyApplication) Serve(request wire.Message) wire.Message {
	return wire.Message{Command: request.Command, Reply: true, Outcome: wire.UnknownCommand}
}

// Overview is the state of a whole link.
type Overview struct {
	State wire.LinkState
	// StandbyInControl says that a standby master has taken over.
	StandbyInControl bool
	ScanTime         time.Duration
	BadFrames        uint64
	Stations         []Report
}

// Overview reports on the link and its stations. With sweep it first tests
// every station number, where the scans alone take a while to get round.
func (m *Master) Overview(ctx context.Context, sweep bool) (o Overview, err error) {
	if state := m.standby.Load(); state != nil {
		return Overview{State: *state}, nil
	}
	err = m.with(ctx, func() error {
		if m.state == wire.Scanning {
			if sweep {
				m.access.sweep()
			}
			m.scan()
		}
		network := m.config.Network
		network.Stations = m.placed()
		faulty := m.where(func(st *station) bool { return st.State == wire.Faulty })
		o = Overview{m.state, m.tookOver, network.ScanTime(len(faulty), m.config.Retries), m.badFrames, nil}
		for _, st := range m.where(anyStation) {
			o.Stations = append(o.Stations, st.report())
		}
		return nil
	})
	return o, err
}
