package type28sim

import (
	"encoding/hex"
	"net"
	"strings"
	"testing"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
)

func TestBadConfigurations(t *testing.T) {
	mac := "02:00:00:00:00:01"
	for want, nodes := range map[string][]NodeConfig{
		`line 4: device "pump"`:  {{Line: 4, Device: "pump"}},
		"node 254 is not":        {{Device: "io", Node: 254}},
		"cycle 1µs is not":       {{Device: "io", Cycle: time.Microsecond}},
		"leaves and returns":     {{Device: "io", Leaves: time.Minute, Returns: time.Second}},
		"is not a MAC address":   {{Device: "io", MAC: "02:00"}},
		"two nodes have the MAC": {{Device: "io", MAC: mac}, {Device: "io", MAC: mac}},
		`tag "A/B"`:              {{Device: "io", Tag: "A/B"}},
	} {
		if _, err := Start(Config{Nodes: nodes}, "127.0.0.1:0"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPowerFollowsTheConfiguredTimes(t *testing.T) {
	for config, want := range map[NodeConfig][3]bool{
		{}: {true, true, true}, {Leaves: 1}: {true, false, false}, {Returns: 2}: {false, false, true}, {Leaves: 1, Returns: 2}: {true, false, true},
	} {
		if got := [3]bool{config.poweredAt(0), config.poweredAt(1), config.poweredAt(2)}; got != want {
			t.Errorf("%+v: %v", config, got)
		}
	}
}

// The test is the management node here, with octets that no encoder made.
func TestJoiningAndTheRepeatRuleOnTheWire(t *testing.T) {
	line, err := Start(Config{Nodes: []NodeConfig{{Node: 5, Device: "drive", Tag: "M"}}}, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	conn, err := net.Dial("udp", strings.TrimPrefix(line.URL(), "type28://"))
	if err == nil {
		defer conn.Close()
		err = conn.SetDeadline(time.Now().Add(time.Minute))
	}
	buffer := make([]byte, 2*wire.MaxUnit)
	for _, step := range [][2]string{
		{"0508 FFFFFFFF 00000000 02 00000501 00010001 00", "0105 00000000 000000FE 02 00000E01 0001000A 020028000001 00000005"},
		{"0105 000000FE 00000000 02 00000E01 0101000A 020028000001 00000005", "0106 00000000 00000005 02 00000E01 0001000A 020028000001 00000005"},
		{"0100 00000005 00000000 02 00000A01 00010006 0001 000186A0", "0102 00000000 00000005 02 00000501 01010001 00"},
		{"0101 00000005 00000000 02 00000501 00010001 00", "0101 00000000 00000005 02 00000501 01010001 00"},
		{"1024 00000005 00000000 01 00000801 00040000 00010007", "1024 00000000 00000005 01 00000C01 00040004 01010007 000003E8"},
		{"1022 00000005 00000000 01 00000C01 00040004 00010007 00000001", "1024 00000000 00000005 01 00000C01 00040004 01010007 000003E8"},
		{"1022 00000005 00000000 01 00000C01 00040004 00020007 00000002", "1022 00000000 00000005 01 00000801 00040000 01020007"},
	} {
		request, _ := hex.DecodeString(strings.ReplaceAll(step[0], " ", ""))
		if err == nil {
			_, err = conn.Write(request)
		}
		for size := 0; err == nil && !strings.EqualFold(hex.EncodeToString(buffer[:size]), strings.ReplaceAll(step[1], " ", "")); {
			size, err = conn.Read(buffer)
		}
		if err != nil {
			t.Fatalf("no %s after %s: %v", step[1], step[0], err)
		}
	}
	if node := line.Node("M"); node.Changes() != 1 || node.Value("RAMP_TIME").Int() != 2 {
		t.Errorf("%d changes leave %v", node.Changes(), node.Value("RAMP_TIME"))
	}
}
