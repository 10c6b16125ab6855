package seab1f_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
	"github.com/fdtframe/fdtframe/plugins/seab1f"
	pb "github.com/fdtframe/fdtframe/proto/seab1f"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func (r rig) raw(request proto.Message) dtm.Result {
	return r.device.Instance.(dtm.RawTransactor).TransactRaw(r.t.Context(), []proto.Message{request})[0]
}

func TestCommandsAreOffByDefault(t *testing.T) {
	t.Parallel()
	r := start(t, "")
	traffic := r.traffic(nil)
	for id, value := range map[string]string{"PULSE0": "true", "OUTW0": "1", "BBW0": "1", "SP0": "1"} {
		r.fails(r.device.Write(id, value), fault.Denied)
	}
	r.fails(r.raw(&pb.CommandRequest{CommandKind: pb.CommandKind_COMMAND_KIND_SETPOINT}).Err, fault.Denied)
	r.fails(r.raw(&pb.TelegramRequest{Function: 0x9B, Data: []byte{0, 1}}).Err, fault.Denied)
	if sent := traffic.all(); len(sent) > 0 {
		t.Errorf("sent %q", sent)
	}
}

func TestCommandsAndSetpoints(t *testing.T) {
	t.Parallel()
	r := start(t, "&commands=on")
	octets := &log{t: t}
	r.traffic(func(request wire.Telegram, answer []byte) []byte {
		octets.add(wire.Hex(request.Encode()))
		return answer
	})
	for _, c := range []struct{ id, value, octets, feedback, want string }{
		{"PULSE17", "true", "01 9B 01 00 02 66", "IND17", "true"},
		{"OUTW0", "0x0102", "01 AB 00 01 02 56", "INDW0", "258"},
		{"BBW0", "5", "01 BB 00 00 05 40", "INDW0", "5"},
		{"SP1", "-1000", "01 CB 01 FC 18 D0", "MV1", "-1000"},
	} {
		r.must(r.device.Write(c.id, c.value))
		octets.await(c.octets)
		r.expect(c.feedback, c.want)
	}
	r.fails(r.device.Write("SP2", "1"), fault.Refused)
	r.fails(r.device.Write("PULSE32", "true"), fault.Refused)
	r.fails(r.raw(&pb.TelegramRequest{Function: 0x8F, Data: []byte{1, 2, 3, 4}}).Err, fault.Refused)
	r.fails(r.device.Write("PULSE0", "false"), fault.Invalid)
	for _, request := range []proto.Message{
		&pb.CommandRequest{}, &pb.ReadRequest{}, &pb.ReadRequest{DataKind: pb.DataKind_DATA_KIND_COUNTERS, Word: 256},
		&pb.CommandRequest{CommandKind: pb.CommandKind_COMMAND_KIND_IMPULSE, Value: 3},
		&pb.CommandRequest{CommandKind: pb.CommandKind_COMMAND_KIND_SETPOINT, Value: 32768},
		&pb.TelegramRequest{Function: 0x9B}, &pb.TelegramRequest{Function: 0x78}, &pb.TelegramRequest{Function: 0x1F9},
	} {
		r.fails(r.raw(request).Err, fault.Invalid)
	}
	if got := r.station.Commands(); got != 4 {
		t.Errorf("the station carried out %d commands", got)
	}
}

func TestALostAnswerRepeatsARequestButNoCommand(t *testing.T) {
	t.Parallel()
	r := start(t, "&commands=on")
	lost := map[wire.Function]bool{}
	traffic := r.traffic(func(request wire.Telegram, answer []byte) []byte {
		if request.Function.Format() != wire.TwoOctets || lost[request.Function] {
			return answer
		}
		lost[request.Function] = true
		return nil
	})
	r.fails(r.device.Write("PULSE0", "true"), fault.OutcomeUnknown)
	r.fails(r.device.Write("SP0", "9"), fault.OutcomeUnknown)
	r.expect("MV0", "9")
	sent := slices.Compact(slices.DeleteFunc(traffic.all(), func(name string) bool { return name == "short telegram" }))
	want := "repeat, impulse command, repeat, setpoint, repeat, request 16-bit measurands, repeat, request 16-bit measurands"
	if got := strings.Join(sent, ", "); got != want || r.station.Commands() != 2 {
		t.Errorf("%d commands ran, after %s", r.station.Commands(), got)
	}
}

func TestACommandIsNotDoneIfItsRefusalMayBeLost(t *testing.T) {
	t.Parallel()
	r := start(t, "&commands=on")
	r.traffic(func(request wire.Telegram, answer []byte) []byte {
		if _, isCommand := request.Function.Command(); isCommand {
			r.station.Restart()
		}
		return answer
	})
	r.fails(r.device.Write("SP2", "1"), fault.OutcomeUnknown) // the station has no such setpoint

	r.traffic(func(request wire.Telegram, answer []byte) []byte {
		if _, isCommand := request.Function.Command(); isCommand {
			for i := range uint16(40) {
				r.station.Set(wire.Indications, 0, i+1)
			}
		}
		return answer
	})
	r.fails(r.device.Write("SP0", "1"), fault.OutcomeUnknown)
}

func TestNoCommandGoesToAnOfflineStation(t *testing.T) {
	t.Parallel()
	r := start(t, "&commands=on")
	r.station.SetConnected(false)
	traffic := r.traffic(nil)
	if err := r.device.Write("SP0", "1"); !fault.HadNoEffect(err) {
		t.Errorf("got %v", err)
	}
	traffic.await("repeat")
	if slices.Contains(traffic.all(), "setpoint") {
		t.Error("the setpoint was sent")
	}
}

func TestClockProcedures(t *testing.T) {
	t.Parallel()
	r := start(t, "")
	for _, node := range []*dtmtest.Node{r.device, r.bus} {
		r.station.Restart()
		_, err := node.Instance.(dtm.ProcedureLister).Procedures()[0].Run(t.Context(), dtm.Call{})
		r.must(err)
		dtmtest.Eventually(t, "the clock is set", func() bool { return r.station.ClockError() < time.Minute })
	}
}

func FuzzDecodeShowsTheOctets(f *testing.F) {
	for _, seed := range []string{"", "\x85", "\x05\x0B\x03\x00\x00\xF2\x85\x05", "\x05\x0B\x03\x00\x00\xF3"} {
		f.Add([]byte(seed))
	}
	decode := seab1f.Plugin().Types[0].Decode
	f.Fuzz(func(t *testing.T, octets []byte) {
		messages, err := decode(t.Context(), dtm.Packet{Octets: octets})
		var shown []string
		for _, message := range messages {
			shown = append(shown, message.Fields.Member("octets").Text())
		}
		if err != nil {
			shown = []string{err.Error()}
		}
		if !strings.Contains(strings.Join(shown, " "), wire.Hex(octets)) {
			t.Errorf("%s is shown as %q", wire.Hex(octets), shown)
		}
	})
}
