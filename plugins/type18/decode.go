package type18

import (
	"bytes"
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/plugins/internal/type18channel"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// decode explains a message of the simulated line, or one frame from its
// address to its check sequence, with or without flags.
func decode(_ context.Context, packet dtm.Packet) ([]dtm.Decoded, error) {
	message, lineErr := wire.DecodeLineMessage(packet.Octets)
	var fields []byte
	var err error
	switch {
	case lineErr != nil:
		fields, err = unframe(packet.Octets)
	case message.Signal == wire.SignalBurst:
		fields, err = wire.Demodulate(message.Levels)
	default:
		var f type18channel.Fields
		f.Int("microseconds", int(message.After.Microseconds()))
		return []dtm.Decoded{{Name: "line " + message.Signal.String(), Fields: f.Record()}}, nil
	}
	var e explanation
	if err == nil {
		err = e.frame(fields)
	}
	if err != nil {
		return nil, fault.New(fault.Invalid, "%w", err)
	}
	return []dtm.Decoded{{Name: e.name, Summary: e.summary, Fields: e.Record()}}, nil
}

// unframe takes closing flags off one by one, since a check sequence may end as a flag does.
func unframe(octets []byte) ([]byte, error) {
	flag := []byte{0x7E}
	frame := bytes.TrimLeft(octets, string(flag))
	for flagged := len(frame) < len(octets); ; {
		fields, err := wire.Unseal(frame)
		shorter, found := bytes.CutSuffix(frame, flag)
		if err == nil || !flagged || !found {
			return fields, err
		}
		frame = shorter
	}
}

type explanation struct {
	type18channel.Fields
	name, summary string
}

// frame tells the classes apart by their frames, none of which fits both.
func (e *explanation) frame(fields []byte) error {
	if wire.FromMaster(fields) {
		if request, err := wire.DecodePackedRequest(fields); err == nil {
			e.name, e.summary = "packed "+request.Type.String(), "to all stations"
			e.Int("points", request.Points)
			e.Octets("ry", wire.PackBits(request.RY))
			return nil
		}
		request, err := wire.DecodeRequest(fields)
		e.request(request)
		return err
	}
	if wire.FrameType(fields[1]) >= wire.BaudSync {
		response, err := wire.DecodeResponse(fields)
		e.response(response)
		return err
	}
	response, err := wire.DecodePackedResponse(fields)
	e.from("packed response", response.Station, response.Status)
	e.Octets("data", response.Data)
	return err
}

func (e *explanation) request(r wire.Request) {
	e.name, e.summary = r.Type.String(), fmt.Sprintf("to station %d", r.Station)
	e.Int("station", r.Station)
	if r.Type == wire.PollWithData || r.Type.IsTest() {
		e.Names("status", r.Status.Names())
	}
	switch r.Type {
	case wire.PollWithTestData:
		e.Octets("test_data", r.Test[:])
	case wire.PollWithData:
		e.Octets("ry", r.RY)
		e.Octets("rww", r.RWw)
	}
	if s := r.Acyclic; s != nil {
		e.summary += fmt.Sprintf(", with a transient segment for station %d", s.Target)
		e.Int("target", s.Target)
		e.Int("sequence", int(s.Sequence))
		e.Int("segment", s.Index)
		e.Octets("payload", s.Payload)
	}
}

func (e *explanation) from(name string, station int, status wire.SlaveStatus) {
	e.name, e.summary = name, fmt.Sprintf("from station %d", station)
	e.Int("station", station)
	e.Names("status", status.Names())
}

func (e *explanation) response(r wire.Response) {
	station, identity, echo, err := r.Test()
	if err != nil || !r.Type.IsTest() {
		// Where RX ends and RWr begins depends on the station's size, which the frame does not tell.
		e.from("poll response", r.Station, r.Status)
		e.Octets("data", r.Data)
		return
	}
	e.from("poll test response", r.Station, r.Status)
	e.Text("level", station.Level.String())
	e.Int("slots", station.Slots)
	e.Int("multiplier", station.Scans())
	e.Int("vendor", int(identity.Vendor))
	e.Int("model", int(identity.Model))
	e.Int("software", int(identity.Software))
	e.Octets("test_data", echo[:])
}
