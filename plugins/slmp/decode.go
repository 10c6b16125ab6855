package slmp

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/bus/slmp/slmpwire"
	"github.com/fdtframe/fdtframe/plugins/internal/type18channel"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// decode explains each frame of a datagram or a piece of a stream.
func decode(_ context.Context, packet dtm.Packet) ([]dtm.Decoded, error) {
	var messages []dtm.Decoded
	for rest := packet.Octets; len(rest) > 0 || len(messages) == 0; {
		size, _, _ := slmpwire.Split(rest, true)
		if size == 0 {
			size = len(rest) // decoding it says what is wrong
		}
		explain := explainRequest
		if slmpwire.IsResponse(rest) {
			explain = explainResponse
		}
		message, err := explain(rest[:size])
		if err != nil {
			return nil, fault.New(fault.Invalid, "at octet %d: %w", len(packet.Octets)-len(rest), err)
		}
		messages, rest = append(messages, message), rest[size:]
	}
	return messages, nil
}

func headerFields(h slmpwire.Header) (f type18channel.Fields) {
	f.Text("frame", h.Format.String())
	if h.Format == slmpwire.Frame4E {
		f.Int("serial", int(h.Serial))
	}
	f.Int("network", int(h.Route.Network))
	f.Int("pc", int(h.Route.Station))
	f.Int("io", int(h.Route.ModuleIO))
	f.Int("multidrop", int(h.Route.Multidrop))
	return f
}

func explainRequest(frame []byte) (dtm.Decoded, error) {
	request, err := slmpwire.DecodeRequest(frame)
	f, summary := headerFields(request.Header), ""
	f.Int("timer", int(request.Timer))
	f.Int("subcommand", int(request.Subcommand))
	access, code := request.Access()
	if code != 0 {
		if request.Command == slmpwire.Read || request.Command == slmpwire.Write {
			summary = "malformed: " + code.Error()
		}
		f.Octets("data", request.Data)
	} else {
		unit := "word"
		if access.BitUnits {
			unit = "bit"
		}
		summary = fmt.Sprintf("%s, %d in %s units", access.Device, access.Count, unit)
		f.Text("device", access.Device.String())
		f.Int("count", access.Count)
		f.Text("unit", unit)
		if access.Values != nil {
			f.Octets("values", access.Values)
		}
	}
	return dtm.Decoded{Name: request.Command.String() + " request", Summary: summary, Fields: f.Record()}, err
}

func explainResponse(frame []byte) (dtm.Decoded, error) {
	response, err := slmpwire.DecodeResponse(frame)
	f := headerFields(response.Header)
	f.Int("end_code", int(response.EndCode))
	f.Octets("data", response.Data)
	return dtm.Decoded{Name: "response", Summary: response.EndCode.Error(), Fields: f.Record()}, err
}
