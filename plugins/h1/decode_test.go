package h1

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

var readRequest, _ = h1wire.Frame{
	Control: h1wire.Transfer, To: h1wire.Address{Node: 0x20, Selector: 0xF7}, From: h1wire.Address{Node: 0x10, Selector: 0x21},
}.Carrying(h1wire.Message{Service: h1wire.Read, Role: h1wire.Request, Index: 508})

func TestDecodeTakesABareFrameOrAStream(t *testing.T) {
	bare := must(decode(t.Context(), dtm.Packet{Octets: readRequest.Encode()}))(t)[0]
	if bare.Name != "FMS Read request" || bare.Summary != "data, from 10.21, to 20.F7, index 508" || bare.Fields.Member("index").Int() != 508 {
		t.Errorf("%+v", bare)
	}
	stream := h1wire.Append(nil, readRequest, h1wire.TokenFrame(0x20))
	if both := must(decode(t.Context(), dtm.Packet{Octets: stream}))(t); len(both) != 2 || both[1].Name != "PT" {
		t.Errorf("%+v", both)
	}
	for want, octets := range map[string][]byte{
		"at least": nil, "check sequence is": {0x34, 0, 0}, "lacks a delimiter": stream[:len(stream)-1], "at octet": slices.Concat(stream, []byte{0}, stream),
	} {
		if _, err := decode(t.Context(), dtm.Packet{Octets: octets}); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("% X: %v", octets, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	encoded := readRequest.Encode()
	f.Add(encoded[:len(encoded)-2])
	f.Add(h1wire.Append(nil, readRequest, h1wire.TokenFrame(0x20)))
	f.Fuzz(func(t *testing.T, octets []byte) {
		sealed := binary.BigEndian.AppendUint16(slices.Clone(octets), h1wire.FCS(octets))
		for _, octets := range [][]byte{octets, sealed} {
			if frames, err := decode(t.Context(), dtm.Packet{Octets: octets}); (err == nil) == (len(frames) == 0) {
				t.Errorf("%d frames and %v", len(frames), err)
			}
		}
	})
}
