package type18link

import (
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

// Application is the device behind a slave's link layer.
type Application interface {
	Inputs() wire.Image
	SetOutputs(wire.Image)
	Status() wire.SlaveStatus
	// Serve answers a transient request. Only level C stations get one.
	Serve(wire.Message) wire.Message
}

// SlaveConfig is what the switches of a slave set.
type SlaveConfig struct {
	Station  wire.Station
	Identity wire.Identity
	// Rate is the line speed of a polled slave. A packed slave takes the master's.
	Rate wire.Rate
	// Hold keeps the outputs at a time-out, where they are otherwise cleared.
	Hold bool
}

// Slave is a slave-polled or slave-packed entity. It is not safe for concurrent use.
type Slave struct {
	SlaveConfig
	// BadFrames counts what was dropped.
	BadFrames uint64

	app        Application
	state      wire.SlaveState
	sincePoll  time.Duration
	hasOutputs bool
	echo       [4]byte

	// One scan: the outputs heard, and the answer, kept for a repeated poll.
	share  *wire.Image
	answer *wire.Response

	outputs  wire.Gatherer
	inputs   []wire.Image
	request  wire.Reassembler
	response []wire.Segment
}

func NewSlave(config SlaveConfig, app Application) *Slave {
	return &Slave{SlaveConfig: config, app: app, state: wire.AwaitingTest}
}

// Elapse lets line time pass.
func (s *Slave) Elapse(d time.Duration) {
	if s.sincePoll += d; s.sincePoll < s.Rate.SlaveTimeout() || !wire.SlaveProcedure.Step(&s.state, wire.Silence) {
		return
	}
	s.forgetTransfers()
	if !s.Hold {
		s.hasOutputs = false
		s.app.SetOutputs(s.Station.NewImage())
	}
}

func (s *Slave) forgetTransfers() {
	s.share, s.answer, s.inputs, s.response = nil, nil, nil, nil
	s.outputs.Break()
}

// Hear takes one activity from the line, and returns the answer if there is one.
func (s *Slave) Hear(burst wire.Burst) *wire.Burst {
	fields, err := wire.Demodulate(burst.Levels)
	var answer *wire.Burst
	switch {
	case err != nil, !wire.FromMaster(fields):
	case s.Station.Points != 0:
		answer, err = s.hearPacked(burst.Rate, fields)
	case burst.Rate != s.Rate:
		err = wire.ErrBadFrame
	default:
		answer, err = s.hearPolled(fields)
	}
	if err != nil {
		s.BadFrames++
	}
	return answer
}

// tested takes part in the test procedure, and returns the status to answer with.
func (s *Slave) tested() wire.SlaveStatus {
	if wire.SlaveProcedure.Step(&s.state, wire.Tested) {
		s.sincePoll = 0
	}
	return s.status(s.hasOutputs)
}

func (s *Slave) status(refreshed bool) wire.SlaveStatus {
	status := s.app.Status()
	if !refreshed {
		status |= wire.NoRefresh
	}
	if s.Station.Level == wire.LevelC {
		status |= wire.TransientEnabled
	}
	return status
}

func (s *Slave) hearPolled(fields []byte) (*wire.Burst, error) {
	request, err := wire.DecodeRequest(fields)
	if err != nil {
		return nil, err
	}
	switch request.Type {
	case wire.PollWithTestData:
		s.echo = request.Test
	case wire.PollWithData:
		s.beginScan(request)
	case wire.EndOfCycle:
		s.endScan()
		return nil, nil
	}
	var response wire.Response
	switch {
	case request.Station != s.Station.Number:
		return nil, nil
	case request.Type.IsTest():
		response = wire.TestResponse(s.Station, request.Type, s.tested(), s.Identity, s.echo)
	case s.state == wire.Cyclic:
		response = s.polled()
		response.Type = request.Type
	default:
		return nil, nil
	}
	return &wire.Burst{Rate: s.Rate, Levels: wire.Modulate(wire.Polled, response.Encode())}, nil
}

func (s *Slave) beginScan(request wire.Request) {
	if s.share != nil || s.answer != nil {
		s.endScan() // its end of cycle was lost
	}
	share, ok := request.Share(s.Station)
	if !ok || !wire.SlaveProcedure.Step(&s.state, wire.Refreshed) {
		return
	}
	if request.Status&wire.MasterRefreshing != 0 {
		s.share = &share
	}
	segment := request.Acyclic
	if segment == nil || segment.Target != s.Station.Number || s.Station.Level != wire.LevelC {
		return
	}
	if message, whole := s.request.Add(*segment); whole && !message.Reply {
		s.response = wire.Segments(s.app.Serve(message), segment.Sequence, s.Station.Number, segment.Source)
	}
}

func (s *Slave) polled() wire.Response {
	s.sincePoll = 0
	if s.answer != nil {
		return *s.answer
	}
	if len(s.inputs) == 0 {
		s.inputs = wire.Spread(s.Station, s.app.Inputs())
	}
	var segment *wire.Segment
	if len(s.response) > 0 {
		segment, s.response = &s.response[0], s.response[1:]
	}
	answer := wire.PollResponse(s.Station, wire.Poll, s.status(s.share != nil), s.inputs[0], segment)
	s.inputs, s.answer = s.inputs[1:], &answer
	return answer
}

// endScan applies outputs only if the station was polled: otherwise the master
// has not accepted it, and the slots may be another's.
func (s *Slave) endScan() {
	share, polled := s.share, s.answer != nil
	s.share, s.answer = nil, nil
	if !polled {
		s.inputs = nil
	}
	if share == nil || !polled {
		s.outputs.Break()
	} else if image, whole := s.outputs.Add(s.Station, *share); whole {
		s.hasOutputs = true
		s.app.SetOutputs(image)
	}
}

func (s *Slave) hearPacked(rate wire.Rate, fields []byte) (*wire.Burst, error) {
	request, err := wire.DecodePackedRequest(fields)
	var response wire.PackedResponse
	switch {
	case err != nil:
		return nil, err
	case request.Type == wire.BaudSync:
		s.Rate = rate
		return nil, nil
	case rate != s.Rate || request.Points != s.Station.Points:
		return nil, wire.ErrBadFrame
	case request.Type == wire.PollTest:
		points := min(s.Station.Bits(), 0xFF)
		response = wire.PackedTestResponse(s.Station, s.tested(), points, points)
	default:
		outputs, ok := request.Share(s.Station)
		if !ok || !wire.SlaveProcedure.Step(&s.state, wire.Refreshed) {
			return nil, nil
		}
		s.sincePoll, s.hasOutputs = 0, true
		s.app.SetOutputs(outputs)
		response = wire.PackedResponse{Station: s.Station.Number, Status: s.status(true), Data: wire.PackBits(s.app.Inputs().Bits)}
	}
	slice := time.Duration(s.Station.Number-1) * wire.TimeSlice(rate, s.Station.Points)
	return &wire.Burst{Rate: rate, After: slice, Levels: wire.Modulate(wire.Packed, response.Encode())}, nil
}
