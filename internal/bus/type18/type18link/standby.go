package type18link

import (
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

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

func (a standbyApplication) Inputs() wire.Image { return a.station.NewImage() }

func (standbyApplication) SetOutputs(wire.Image) {}

func (standbyApplication) Status() wire.SlaveStatus { return 0 }

func (standbyApplication) Serve(request wire.Message) wire.Message {
	return wire.Message{Command: request.Command, Reply: true, Outcome: wire.UnknownCommand}
}
