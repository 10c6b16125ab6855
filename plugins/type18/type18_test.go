package type18_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/plugins/type18"
	pb "github.com/fdtframe/fdtframe/proto/type18"
	"github.com/fdtframe/fdtframe/tools/sim/type18sim"
)

func TestChannelSuite(t *testing.T) {
	dtmtest.RunChannelSuite(t, func(t *testing.T) dtmtest.Channel {
		line, err := type18sim.Start(type18sim.Demo(), "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { line.Close() })
		return dtmtest.Channel{
			Node: dtmtest.New(t, type18.Plugin()).Root("type18", dtm.Identity{Address: line.URL()}), ID: commdtm.ChannelID,
			Connect: &pb.ConnectRequest{Station: 5}, Read: &pb.TransientReadRequest{WordCount: 40},
			Check: func(response proto.Message) error {
				if read, _ := response.(*pb.TransientReadResponse); len(read.GetWords()) != 80 {
					return fmt.Errorf("got %v", response)
				}
				return nil
			},
			Subscribe: &pb.SubscribeRequest{IntervalMs: new(uint32(10))}, Unsubscribe: &pb.UnsubscribeRequest{},
			Stimulate: func() {
				fault := "fuse"
				if line.Device(5).Status() != 0 {
					fault = ""
				}
				if err := line.Device(5).SetFault(fault); err != nil {
					t.Error(err)
				}
			},
			Silence: func() func() {
				line.SetNoise(func(fields []byte) bool { return fields[0] == 5 && !wire.FrameType(fields[1]).IsTest() })
				return func() { line.SetNoise(nil) }
			},
		}
	})
}

func explain(t testing.TB, octets []byte) string {
	messages, err := type18.Plugin().Types[0].Decode(t.Context(), dtm.Packet{Octets: octets})
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("%s %s %s", messages[0].Name, messages[0].Summary, messages[0].Fields)
}

func TestDecode(t *testing.T) {
	onLine := wire.LineMessage{Signal: wire.SignalBurst, Burst: wire.Burst{Rate: wire.Rate2M5, Levels: wire.Modulate(wire.Packed, []byte{0xFF, 4, 3, 0x10, 0x08})}}
	for text, want := range map[string]string{
		"FE024DCA":                          "poll to station 2 {station: 2}",
		"7E7E7EFA01B69F7E7E7E":              "end of cycle to station 1 {station: 1}",
		"02FE00200100000046E5":              "poll response from station 2 {station: 2, status: [], data: 0x01000000}",
		"FE024DCB":                          "bad frame: check sequence CB4D, should be CA4D",
		hex.EncodeToString(onLine.Encode()): "packed poll with data to all stations {points: 4, ry: 0x1008}",
	} {
		octets, _ := hex.DecodeString(text)
		if got := explain(t, octets); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte{0xFE, 0x02})
	f.Add([]byte{0x05, 0xFC, 0x01, 0xA0, 0x34, 0x12, 2, 2, 0x56, 0x47, 0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, fields []byte) {
		explain(t, fields)
		if got := explain(t, wire.Seal(fields)); len(fields) > 0 && fields[0] != 0x7E && strings.Contains(got, "check sequence") {
			t.Errorf("% X: %s", fields, got)
		}
	})
}
