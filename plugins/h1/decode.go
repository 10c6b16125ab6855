package h1

import (
	"context"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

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
