package type28_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim/type28sim"
)

const demoCensus = "1:AUT-TT-01 2:AUT-IO-02 5:AUT-DRV-05"

func (r rig) expectCensus(want string) {
	r.t.Helper()
	if got := r.census(); got != want {
		r.t.Errorf("the scan gives %q, want %q", got, want)
	}
}

func TestEveryManagementNodeFindsTheSameNodesAndChangesNone(t *testing.T) {
	t.Parallel()
	config := type28sim.Demo()
	config.Network, config.Order = 0x1234, "little"
	line := startLine(t, config)
	for _, readOnly := range []bool{true, false, false} {
		r := attach(t, line, dtm.Settings{ReadOnly: readOnly})
		r.expectCensus(demoCensus)
		node := r.device(drive)
		r.expect(node, "RAMP_TIME", "1000")
		r.expect(node, "NETWORKID", fmt.Sprint(0x123405))
		if changes := r.Node(drive).Changes(); changes != 0 || len(r.frame.Audits()) != 0 {
			t.Errorf("%d changes, audits %v", changes, r.frame.Audits())
		}
		r.bus.Close()
	}
}

func TestAFullLine(t *testing.T) {
	t.Parallel()
	var config type28sim.Config
	for node := wire.FirstNode; node <= wire.LastNode; node++ {
		config.Nodes = append(config.Nodes, type28sim.NodeConfig{Node: node, Device: "io", Cycle: wire.Timeout})
	}
	r := attach(t, startLine(t, config), dtm.Settings{})
	dtmtest.Eventually(t, "all have joined", func() bool { return len(r.bus.Scan(commdtm.ChannelID)) == wire.LastNode })
	_, err := r.Add(type28sim.NodeConfig{Device: "io"})
	r.must(err)
	dtmtest.Eventually(t, "one too many is reported", func() bool { return slices.Contains(r.findings(r.bus), "node-without-id") })
}

func TestNewIDsAreAuditedAndNeverGivenWhenReadOnly(t *testing.T) {
	t.Parallel()
	line := startLine(t, type28sim.Config{Nodes: []type28sim.NodeConfig{
		{Node: 3, Device: "io", Tag: "FIRST"}, {Node: 3, Device: "io", Tag: "TWIN"}, {Device: "io", Tag: "NEW"},
	}})
	r := attach(t, line, dtm.Settings{ReadOnly: true})
	found := r.bus.Scan(commdtm.ChannelID)
	if len(found) != 3 || found[0].Tag != "FIRST" || !found[1].Unassigned || !found[2].Unassigned || line.Node("TWIN").ID() != 3 {
		t.Fatalf("read-only found %+v", found)
	}
	r.bus.Close()

	r = attach(t, line, dtm.Settings{})
	if found = r.bus.Scan(commdtm.ChannelID); len(found) != 3 || found[0].Tag != "FIRST" || found[0].Address != "3" {
		t.Fatalf("found %+v", found)
	}
	for _, tag := range []string{"TWIN", "NEW"} {
		node := line.Node(tag)
		if node.ID() < wire.LastNode-1 || !slices.ContainsFunc(r.frame.Audits(), func(a dtmtest.Audit) bool {
			return a.Device == node.MAC.String() && a.Change.To.Int() == int64(node.ID()) && a.Done && a.Err == nil
		}) {
			t.Errorf("%s is node %d; audits: %+v", tag, node.ID(), r.frame.Audits())
		}
	}
}

func TestHotPlug(t *testing.T) {
	r := demo(t)
	r.expectCensus(demoCensus)
	late, err := r.Add(type28sim.NodeConfig{Node: 5, Device: "plain"})
	r.must(err)
	dtmtest.Eventually(t, "the frame is told", func() bool { return len(r.frame.ChangedChannels()) > 0 })
	tag := fmt.Sprintf("T28-%X", late.MAC[:])
	r.expectCensus(demoCensus + " 253:" + tag)
	node := r.device(tag)
	r.must(node.Write("RTA:7", "0x0102"))
	r.expect(node, "rta:0x7", "0x0102")

	late.Leave()
	r.expectCensus(demoCensus)
	if codes := r.findings(r.bus); !slices.Contains(codes, "node-missing") {
		t.Errorf("the bus's findings are %v", codes)
	}
}

func TestANodeThatDropsOutIsBadAndReturnsByItself(t *testing.T) {
	r := demo(t)
	node := r.device(sensor)
	latest := r.watch(node, "TEMPERATURE")
	good := func() bool { return latest().Quality == item.Good && latest().Value.Float() > 50 }
	dtmtest.Eventually(t, "values arrive", good)

	r.Node(sensor).SetPlugged(false)
	dtmtest.Eventually(t, "the watch turns bad", func() bool { return latest().Quality == item.Bad && latest().Value.IsZero() })
	if got := node.Read("TEMPERATURE"); got.Quality != item.Bad || !got.Value.IsZero() {
		t.Errorf("a read gives %+v", got)
	}
	if err := node.Write("OFFSET", "1"); !fault.HadNoEffect(err) {
		t.Errorf("a write gives %v", err)
	}

	r.Node(sensor).SetPlugged(true)
	dtmtest.Eventually(t, "values arrive again", good)
	r.expect(node, "OFFSET", "0")
}

func TestANodeIsKnownByItsMACAddress(t *testing.T) {
	r := demo(t)
	node := r.device(sensor)
	latest := r.watch(node, "TEMPERATURE")
	dtmtest.Eventually(t, "values arrive", func() bool { return !latest().Value.IsZero() })
	r.Node(sensor).Leave()
	spare, err := r.Add(type28sim.NodeConfig{Node: 1, Device: "sensor", Tag: "SPARE"})
	r.must(err)
	dtmtest.Eventually(t, "reads are refused", func() bool { return errors.Is(node.Read("OFFSET").Err, fault.Conflict) })
	dtmtest.Eventually(t, "the watch turns bad", func() bool { return latest().Quality == item.Bad })
	if err := node.Write("OFFSET", "5"); !fault.HadNoEffect(err) || spare.Changes() != 0 {
		t.Errorf("the write gives %v, and the spare has %d changes", err, spare.Changes())
	}

	original := r.Node(sensor)
	original.SetPlugged(true)
	dtmtest.Eventually(t, "the watch follows the node to its new ID", func() bool { return latest().Quality == item.Good })
	r.must(node.Write("OFFSET", "5"))
	if original.ID() == 1 || original.Value("OFFSET").Float() != 5 || spare.Changes() != 0 {
		t.Errorf("node %d holds %v, and the spare has %d changes", original.ID(), original.Value("OFFSET"), spare.Changes())
	}
}

func TestJoiningSurvivesLosses(t *testing.T) {
	for _, service := range []wire.Service{wire.AskID, wire.ConfirmID, wire.Online, wire.ConfigurationResponse, wire.WorkNotice} {
		t.Run(service.String(), func(t *testing.T) {
			r := demo(t)
			r.Lose(service, 1)
			dtmtest.Eventually(t, "all are found", func() bool { return r.census() == demoCensus })
			node := r.device(sensor)
			dtmtest.Eventually(t, "the first works", func() bool { return node.Read("TEMPERATURE").Err == nil })
		})
	}
}

func TestANewIDWhoseConfirmationIsLostIsAuditedAsGiven(t *testing.T) {
	t.Parallel()
	r := attach(t, startLine(t, type28sim.Config{Nodes: []type28sim.NodeConfig{{Device: "io", Tag: "NEW"}}}), dtm.Settings{})
	r.Lose(wire.ConfirmID, 1)
	r.expectCensus("253:NEW")
	if audits := r.frame.Audits(); len(audits) != 1 || !audits[0].Done || audits[0].Err != nil {
		t.Errorf("audits: %+v", audits)
	}
}

func TestALineWithoutAnswersIsAnError(t *testing.T) {
	t.Parallel()
	r := attach(t, startLine(t, type28sim.Config{}), dtm.Settings{Timeout: 20 * time.Millisecond})
	if _, err := r.bus.Instance.(dtm.Scanner).Scan(t.Context(), dtm.ScanRequest{}); !errors.Is(err, fault.NoConnection) {
		t.Errorf("got %v", err)
	}
}

func TestAssign(t *testing.T) {
	r := demo(t)
	assign := func(tag, address string) (dtm.Identity, error) {
		device := dtm.Identity{Serial: "02-00-28-00-00-03"}
		return r.bus.Instance.(dtm.Assigner).Assign(t.Context(), dtm.Assignment{Device: device, Tag: tag, Address: address})
	}
	for _, bad := range [][2]string{{"M-1", "2"}, {"M-1", "254"}, {"M/1", "9"}} {
		if _, err := assign(bad[0], bad[1]); !fault.HadNoEffect(err) || r.Node(drive).Changes() != 0 {
			t.Errorf("%v gives %v", bad, err)
		}
	}
	r.Lose(wire.SetNetworkID, 1)
	if identity, err := assign("M-1", "0x20"); err != nil || identity.Address != "32" || identity.Tag != "M-1" {
		t.Errorf("got %+v, %v", identity, err)
	}
	r.expectCensus("1:AUT-TT-01 2:AUT-IO-02 32:M-1")
}
