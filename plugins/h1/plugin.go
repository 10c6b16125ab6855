// Package h1 is the communication DTM for a direct FOUNDATION Fieldbus H1 link.
package h1

import (
	"context"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

var protocol = commdtm.Protocol{
	Name:       "h1",
	Options:    []string{"role", "node", "timeout", "keepalive", "macrocycle", "fun", "nun"},
	Transports: []string{commdtm.TCP, commdtm.Serial},
	Split:      h1wire.Split,
	Defaults:   map[string]string{"serial.baud": "115200"},
	Offers:     []dtm.Category{{ID: ff.CategoryH1, Name: "FF H1"}},
}

// Plugin returns the plugin, which serves buses such as h1://127.0.0.1:41001 and h1:///dev/ttyUSB0.
func Plugin() dtm.Plugin {
	h1 := protocol.Type("FF H1 communication", newBus)
	h1.Level, h1.Decode = "H1-3", decode
	return dtm.Plugin{Name: "h1", Version: "1.0.0", Vendor: "fdtframe", Types: []dtm.Type{h1}}
}

// decode explains delimited frames, or one bare frame from its control octet to its check sequence.
func decode(_ context.Context, packet dtm.Packet) ([]dtm.Decoded, error) {
	if !h1wire.Delimited(packet.Octets) {
		frame, err := h1wire.DecodeFrame(packet.Octets)
		if err != nil {
			return nil, fault.New(fault.Invalid, "%w", err)
		}
		return []dtm.Decoded{explain(frame)}, nil
	}
	var frames []dtm.Decoded
	for rest := packet.Octets; len(rest) > 0; {
		advance, delimited, _ := h1wire.Split(rest, false)
		if advance != len(delimited) {
			delimited = nil
		}
		frame, err := h1wire.DecodeDelimited(delimited)
		if err != nil {
			return nil, fault.New(fault.Invalid, "at octet %d: %w", len(packet.Octets)-len(rest), err)
		}
		frames, rest = append(frames, explain(frame)), rest[advance:]
	}
	return frames, nil
}

func explain(frame h1wire.Frame) dtm.Decoded {
	e := h1wire.Explain(frame)
	return dtm.Decoded{Name: e.Name, Summary: e.Summary, Fields: item.Record(e.Fields...)}
}
