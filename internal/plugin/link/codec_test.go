package link

import (
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
)

// FuzzBatch holds the quick way to what the protobuf library reads.
func FuzzBatch(f *testing.F) {
	plain := &Envelope{Kind: Transact, Connection: 1 << 63, Inner: 2, InvokeId: 300, PayloadType: "a.B", Payload: []byte{1, 2}, TimeoutMs: 1 << 31}
	full := &Envelope{Error: &data.Error{Message: "no"}, Instance: 9, Channel: "c", Reference: "r", Closed: true, Lost: 3}
	proto.Merge(full, plain)
	many := []*Envelope{{}, {Kind: Report, Payload: []byte{7}}, full}
	for _, name := range []string{"a", "b", "c", "d", "e", "a", "", "e"} {
		many = append(many, &Envelope{Kind: Response, PayloadType: name})
	}
	for _, envelopes := range [][]*Envelope{nil, {plain}, many} {
		encoded, err := proto.Marshal(&pluginpb.LinkRequest{Envelopes: envelopes})
		if err != nil {
			f.Fatal(err)
		}
		f.Add(encoded)
		f.Add(encoded[:len(encoded)/2])
		f.Add(append(encoded, 0x10, 1)) // a field of a later release
	}
	f.Add([]byte{envelopesTag, 5, kindTag, byte(Transact), payloadTypeTag, 1, 0xFF})
	f.Add([]byte{envelopesTag, 5, kindTag, byte(Transact), 0xA0, 1, 1})
	f.Fuzz(func(t *testing.T, encoded []byte) {
		got, want := &pluginpb.LinkRequest{}, &pluginpb.LinkRequest{}
		err, wantErr := batchCodec.Unmarshal(mem.BufferSlice{mem.SliceBuffer(encoded)}, got), proto.Unmarshal(encoded, want)
		if (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want) {
			t.Errorf("got %v, %v; the library gives %v, %v", got, err, want, wantErr)
		}
	})
}

func TestAppendingToAPayloadLeavesTheNextEnvelopeAlone(t *testing.T) {
	e := &Envelope{Kind: Transact, Payload: []byte("payload")}
	encoded, err := proto.Marshal(&pluginpb.LinkRequest{Envelopes: []*Envelope{e, e}})
	got, ok := readBatch(encoded)
	if err != nil || !ok {
		t.Fatal(err, ok)
	}
	got[0].Payload = append(got[0].Payload, "12345678"...)
	if !proto.Equal(got[1], e) {
		t.Errorf("the next became %v", got[1])
	}
}
