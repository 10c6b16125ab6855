package type28_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/tools/sim/type28sim"
)

func TestChannelSuite(t *testing.T) {
	t.Parallel()
	dtmtest.RunChannelSuite(t, func(t *testing.T) dtmtest.Channel {
		r := attach(t, startLine(t, type28sim.Demo()), dtm.Settings{})
		return dtmtest.Channel{
			Node: r.bus, ID: commdtm.ChannelID, Connect: &pb.ConnectRequest{Node: 5},
			Read: &pb.ReadRequest{Access: pb.Access_ACCESS_RTA, Object: []*pb.Object{{ObjectNumber: 7}}},
			Check: func(response proto.Message) error {
				if read, _ := response.(*pb.ReadResponse); len(read.GetObject()) != 1 || string(read.GetObject()[0].GetData()) != "\x00\x00\x03\xE8" {
					return fmt.Errorf("got %v", response)
				}
				return nil
			},
			Subscribe: &pb.SubscribeRequest{}, Unsubscribe: &pb.UnsubscribeRequest{},
			Silence: func() func() {
				r.Node(drive).SetPlugged(false)
				return func() { r.Node(drive).SetPlugged(true) }
			},
		}
	})
}

func TestEveryAccess(t *testing.T) {
	r := demo(t)
	node := r.device(drive)
	r.must(node.Apply("RUN", "true", "SPEED_SETPOINT", "1500", "MOTOR_DATA", "0x01", "CYCLE", "20000"))
	r.expect(node, "SPEED", "1500")
	r.expect(node, "PARAMETER:1", "20000")
	for i, way := range []string{"RTA", "NRT", "CONNECTED", "CONFIGURATION", "CONNECTIONLESS"} {
		octets := fmt.Sprintf("0x%08x", i)
		r.must(node.Write(way+":7", octets))
		r.expect(node, way+":7", octets)
		r.expect(node, "RAMP_TIME", fmt.Sprint(i))
	}
	for _, c := range [][3]string{{"RAMP_TIME", "60001", "bad size"}, {"RTC:1", "0x00000001", "read-only"}, {"RTC:7", "0x00", "unknown object"}} {
		if err := node.Write(c[0], c[1]); !errors.Is(err, fault.Refused) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%v gives %v", c, err)
		}
	}
}

func TestLostAnswers(t *testing.T) {
	for name, c := range map[string]struct {
		service     wire.Service
		losses      int
		item, value string
		want        error
	}{
		"a DTU is repeated":              {wire.WriteRTA, 1, "RAMP_TIME", "7", nil},
		"but not for ever":               {wire.WriteRTA, wire.Repeats + 1, "RAMP_TIME", "7", fault.OutcomeUnknown},
		"a management APDU is sent once": {wire.SetParameters, 1, "CYCLE", "70000", fault.OutcomeUnknown},
	} {
		t.Run(name, func(t *testing.T) {
			r := demo(t)
			node := r.device(drive)
			r.Lose(c.service, c.losses)
			if err := node.Write(c.item, c.value); !errors.Is(err, c.want) || r.Node(drive).Changes() != 1 {
				t.Errorf("got %v, and %d writes were done", err, r.Node(drive).Changes())
			}
			r.expect(node, c.item, c.value)
		})
	}
}

func TestAWriteIsNotRepeatedToANodeThatStartedAnew(t *testing.T) {
	r := demo(t)
	node, simulated := r.device(drive), r.Node(drive)
	r.Lose(wire.WriteRTA, wire.Repeats+1)
	done := make(chan error)
	go func() { done <- node.Write("RAMP_TIME", "7") }()
	dtmtest.Eventually(t, "the write arrives", func() bool { return simulated.Changes() == 1 })
	simulated.SetPlugged(false)
	simulated.SetPlugged(true)
	if err := <-done; !errors.Is(err, fault.OutcomeUnknown) || simulated.Changes() != 1 {
		t.Errorf("got %v, and %d writes were done", err, simulated.Changes())
	}
}

// Successive management nodes count invoke numbers alike, so one of these begins where the last ended.
func TestAnEarlierManagementNodesLastReplyIsNotTakenForOurs(t *testing.T) {
	r := demo(t)
	identity := r.device(drive).Env.Identity()
	for value := range 4 {
		r.bus.Close()
		r = attach(t, r.Line, dtm.Settings{})
		node := r.bus.Add(commdtm.ChannelID, "type28device", identity)
		r.must(node.Write("RAMP_TIME", fmt.Sprint(value)))
		if got := r.Node(drive).Value("RAMP_TIME").Int(); got != int64(value) {
			t.Fatalf("the node holds %d, not %d", got, value)
		}
	}
}

func TestTimeStatistics(t *testing.T) {
	t.Parallel()
	line := startLine(t, type28sim.Demo())
	r := attach(t, line, dtm.Settings{ReadOnly: true})
	r.refuses(r.device(drive), "time-statistics", "not synchronized")
	r.refuses(r.device(drive), "synchronize", "read-only")
	r.bus.Close()

	r = attach(t, line, dtm.Settings{})
	node := r.device(drive)
	r.run(node, "synchronize send=delay", "synchronize answered=false")
	r.run(r.bus, "broadcast-time")
	a, b := r.run(node, "synchronize").Member("deviation_ns").Float(), r.run(node, "synchronize send=time").Member("deviation_ns").Float()
	r.expect(node, "TIME_DEVIATION", fmt.Sprint(int64(b)))
	got := r.run(node, "time-statistics count=2")
	if got.Member("count").Int() != 2 || got.Member("span_ns").Int() == 0 ||
		math.Abs(got.Member("mean_ns").Float()-(a+b)/2) > 1 || math.Abs(got.Member("rms_ns").Float()-math.Sqrt((a*a+b*b)/2)) > 1 {
		t.Errorf("deviations of %v and %v give %v", a, b, got)
	}
	if got := r.run(node, "time-statistics"); got.Member("count").Int() != 4 {
		t.Errorf("four synchronizations give %v", got)
	}
}

func TestResources(t *testing.T) {
	r := demo(t)
	node, other := r.device(drive), r.device(sensor)
	r.run(node, "apply-resource resource=1 cycle=32 octets=100")
	r.expect(node, "RESOURCES", "[]")
	r.run(node, "confirm-resource resource=1 cycle=32 octets=100", "update-resource resource=1 cycle=32 octets=300")
	r.expect(node, "RESOURCES", "[{resource: 1, node: 5, cycle: 32, octets: 300}]")
	r.expect(r.bus, "LOAD", "75")
	r.refuses(other, "write-resource resource=1 cycle=32 octets=101", "25.0 % is free")
	r.run(node, "release-resource resource=1")
	r.run(other, "write-resource resource=1 cycle=32 octets=101")
	r.refuses(node, "release-resource resource=1", "unknown object")
}

func TestMappingTables(t *testing.T) {
	r := demo(t)
	node := r.device(drive)
	for table, address := range map[string]string{"MAC_TABLE": "02:00:00:00:00:0A", "IPV4_TABLE": "192.0.2.1", "IPV6_TABLE": "2001:db8::1"} {
		found := r.run(node, "add-mapping node=1 address="+address, "modify-mapping node=2 address="+address, "query-mapping address="+address)
		if found.Member("node").Int() != 2 || found.Member("address").Text() != address {
			t.Errorf("%s maps as %v", address, found)
		}
		r.expect(node, table, "["+found.String()+"]")
		r.run(node, "delete-mapping address="+address)
		r.expect(node, table, "[]")
	}
	r.refuses(node, "add-mapping node=1 address=192.0.2", "is not a MAC, IPv4 or IPv6")
}

func TestProfileLogAndGoingOffline(t *testing.T) {
	r := demo(t)
	node := r.device(drive)
	profile := r.run(node, "export-profile")
	r.must(node.Write("CYCLE", "250000"))
	log := r.run(node, "import-profile data="+profile.String(), "write-log text=checked", "export-log").List()
	r.expect(node, "CYCLE", "100000")
	if log[len(log)-1].Text() != "checked" || !strings.Contains(node.Read("LOG").Value.String(), "checked") {
		t.Errorf("the log is %v", log)
	}
	r.run(node, "offline")
	r.expectCensus(demoCensus)
	r.expect(node, "NETWORK_STATE", "[{node: 1, state: working, errors: 0}, {node: 2, state: working, errors: 0}, {node: 5, state: offline, errors: 0}]")
	if codes := r.findings(node); !slices.Contains(codes, "not-working") || node.Read("SPEED").Err == nil {
		t.Errorf("an offline node has the findings %v, and reads %+v", codes, node.Read("SPEED"))
	}
	r.run(node, "online")
	r.expect(node, "SPEED", "0")
}

func TestVirtualBusLifeCycle(t *testing.T) {
	r := demo(t)
	node := r.device(drive)
	r.refuses(r.bus, "load-bus bus=0", "no node on the line has")
	r.refuses(r.bus, "configure-bus bus=0 members=1,9", "node 9 is not on the line")
	r.run(r.bus, "configure-bus bus=0 members=1,5")
	r.refuses(r.bus, "start-bus bus=0", "it is configured")
	r.Lose(wire.LoadBus, 1)
	r.refuses(r.bus, "load-bus bus=0", "may or may not")
	for _, step := range [][2]string{{"load", "loaded"}, {"start", "running"}, {"suspend", "suspended"}, {"reset", "loaded"}, {"start", "running"}, {"stop", "stopped"}} {
		r.run(r.bus, step[0]+"-bus bus=0")
		r.expect(node, "VIRTUAL_BUSES", "[{bus: 0, state: "+step[1]+"}]")
	}
	r.expect(r.device("AUT-IO-02"), "VIRTUAL_BUSES", "[]")
	r.run(r.bus, "unload-bus bus=0")
	r.expect(node, "VIRTUAL_BUSES", "[]")
}

func TestRawRequestsCannotPassAChangeOffAsARead(t *testing.T) {
	r := demo(t)
	node := r.device(drive)
	write := &pb.WriteRequest{Access: pb.Access_ACCESS_RTC, Object: []*pb.Object{{ObjectNumber: 3, Data: []byte{1}}}}
	for _, request := range []proto.Message{
		&pb.QueryRequest{Service: uint32(wire.Offline)},
		&pb.TimeQueryRequest{TimeCommand: uint32(wire.Sync)},
		&pb.ReadRequest{Access: pb.Access_ACCESS_CONNECTED, Object: write.GetObject()},
		&pb.ManageRequest{Service: uint32(wire.WriteRTC)},
		&pb.WriteRequest{Access: pb.Access_ACCESS_RTC, Object: []*pb.Object{{ObjectNumber: 99, Data: []byte{1}}}},
	} {
		results := node.Instance.(dtm.RawTransactor).TransactRaw(t.Context(), []proto.Message{request, write})
		if len(results) != 1 || !fault.HadNoEffect(results[0].Err) || r.Node(drive).Changes() != 0 {
			t.Errorf("%v gives %v", request, results)
		}
	}
}
