//go:build unix

package frame_test

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim"
)

// fieldbusRig has the shipped plugins on the simulator's demo plant.
func fieldbusRig(t *testing.T) (*rig, *sim.Plant) {
	r := emptyRig(t, "hse", "linking-device", "ff-device", "ff-blocks")
	plant, err := sim.Start(sim.Options{Only: []string{"hse"}})
	r.must(err)
	t.Cleanup(func() { r.close(); plant.Close() })
	r.options.Capture = filepath.Join(r.dir, "run.pcap")
	r.reopen()
	r.ok(r.AddBus(r.ctx, &api.AddBusRequest{Bus: &api.Bus{Url: plant.Buses()["hse"]}}))
	return r, plant
}

func TestTOP_1_TOP_4_TOP_6_BUS_1_OBJ_1_ScanBuildsTheTree(t *testing.T) {
	r, plant := fieldbusRig(t)
	if failures := r.scan().GetFailures(); len(failures) > 0 {
		t.Errorf("failures %v", failures)
	}
	nodes := r.nodes()
	for _, level := range []struct {
		path, parent, plugin, offers string
		kind                         api.NodeKind
	}{
		{"hse", "", "hse", "036D1692", api.NodeKind_NODE_KIND_BUS},
		{"LD-1", "hse", "linking-device", "036D1691", api.NodeKind_NODE_KIND_GATEWAY},
		{"PT-101", "LD-1", "ff-device", "036D1693", api.NodeKind_NODE_KIND_DEVICE},
		{"PT-101/AI2", "PT-101", "ff-blocks", "", api.NodeKind_NODE_KIND_BLOCK},
	} {
		n := nodes[level.path]
		if n.GetKind() != level.kind || n.GetPlugin() != level.plugin || n.GetParent() != nodes[level.parent].GetId() {
			t.Errorf("%s is %v", level.path, n)
		}
		if level.offers != "" {
			channels, err := r.ListChannels(r.ctx, &api.ListChannelsRequest{Path: level.path})
			r.must(err)
			if got := channels.GetChannels()[0].GetOffers()[0].GetId(); !strings.EqualFold(got, level.offers+"-387B-11D4-86E1-00E0987270B9") {
				t.Errorf("%s offers the category %s", level.path, got)
			}
		}
	}
	if blocks := nodes["PT-101"].GetChildCount(); blocks != 5 {
		t.Errorf("PT-101 has %d blocks", blocks)
	}
	r.must(plant.Device("PT-102").Set("AI1/HI_LIM", "81.5"))
	r.expect("pt-102/ai1/hi_lim", "81.5")

	documents, err := r.ExportDocuments(r.ctx, &api.ExportDocumentsRequest{Path: "PT-102"})
	r.must(err)
	r.ok(fdtxml.Reader{}.Read("export", strings.NewReader(documents.GetXml())))
	if _, after, _ := strings.Cut(documents.GetXml(), `id="AI1/HI_LIM"`); !strings.Contains(after[:min(len(after), 600)], `number="81.5"`) {
		t.Error("the exported documents lack HI_LIM")
	}

	r.close()
	r.options.Capture = ""
	r.reopen()
	file, err := apiclient.ReadFile(filepath.Join(r.dir, "run.pcap"))
	r.must(err)
	decoded, err := r.Decode(r.ctx, &api.DecodeRequest{Source: &api.DecodeRequest_Capture{Capture: file}})
	r.must(err)
	if traffic := decoded.GetTraffic(); len(traffic) == 0 || slices.ContainsFunc(traffic, func(p *api.Traffic) bool { return len(p.GetMessages()) == 0 }) {
		t.Errorf("not all of %d packets were decoded", len(traffic))
	}
}

func TestCHN_1_CHN_2_CHN_3_ChannelParametersAreStoredAndProtected(t *testing.T) {
	r, _ := fieldbusRig(t)
	set := func(pairs ...string) error {
		request := &api.SetChannelRequest{Path: "PT-101", Channel: "ai1.out"}
		for pair := range slices.Chunk(pairs, 2) {
			request.Parameters = append(request.Parameters, &data.Setting{Item: pair[0], Value: pbconv.ValueTo(item.Text(pair[1]))})
		}
		_, err := r.SetChannel(r.ctx, request)
		return err
	}
	r.refused(set("frameAplicationTag", "x"), fault.Invalid, "did you mean frameApplicationTag?")
	r.refused(set("protectedByChannelAssignment", "maybe"), fault.Invalid, "maybe")
	r.must(set("frameApplicationTag", "4711", "protectedByChannelAssignment", "true"))
	r.reopen()
	channels, err := r.ListChannels(r.ctx, &api.ListChannelsRequest{Path: "PT-101"})
	r.must(err)
	out := channels.GetChannels()[slices.IndexFunc(channels.GetChannels(), func(c *api.ChannelInfo) bool { return c.GetId() == "AI1.OUT" })]
	if !out.GetProtected() || pbconv.ValueFrom(out.GetParameters()).Member("frameApplicationTag").Text() != "4711" {
		t.Errorf("channel %v", out)
	}
	r.refused(set("frameApplicationTag", "other"), fault.Refused, "protected")
	r.refused(set("frameApplicationTag", "other", "protectedByChannelAssignment", "false"), fault.Refused, "protected")
	r.must(set("protectedByChannelAssignment", "false"))
	r.must(set("frameApplicationTag", "other", "tag", "renamed"))
	_, err = r.SetChannel(r.ctx, &api.SetChannelRequest{Path: "PT-101", Channel: "AI1.OUT", Expected: out.GetParameters(),
		Parameters: []*data.Setting{{Item: "tag", Value: pbconv.ValueTo(item.Text("stale"))}}})
	r.refused(err, fault.Conflict, "someone else")
	if trail := r.trail("set-channel"); len(trail) != 5 {
		t.Errorf("audit trail %q", trail)
	}
}

func TestRawWritesNeedConsentAndAreAudited(t *testing.T) {
	r, plant := fieldbusRig(t)
	r.as("max", api.Level_LEVEL_MAINTENANCE)
	device := plant.Device("PT-101")
	index, err := device.Index("AI1/HI_LIM")
	r.must(err)
	transact := func(document string, allow bool) (*api.TransactResponse, error) {
		return r.Transact(r.ctx, &api.TransactRequest{Path: "PT-101/AI1", Requests: &api.File{Name: "r.json", Content: []byte(document)}, AllowWrites: allow})
	}
	write := fmt.Sprintf(`{"fms:FmsWriteRequest": {"AccessSpecificationVar": {"Index": {"index": %d}}, "CommunicationData": {"byteArray": "41200000"}}}`, index)
	_, err = transact(write, false)
	r.refused(err, fault.Denied, "not confirmed")
	if writes := device.Writes(); len(writes) > 0 {
		t.Fatalf("the device got %v", writes)
	}
	r.ok(transact(write, true))
	r.expect("PT-101/AI1/HI_LIM", "10")
	response, err := transact(fmt.Sprintf(`{"fms:FmsReadRequest": {"AccessSpecificationVar": {"Index": {"index": %d}}}}`, index), false)
	r.must(err)
	if !strings.Contains(response.GetResults()[0].GetJson(), "41200000") || !strings.Contains(response.GetXml(), "41200000") {
		t.Errorf("response %v", response)
	}
	if got, want := r.trail("transact"), []string{"max PT-101/AI1 ok"}; !slices.Equal(got, want) {
		t.Errorf("audit trail %q, want %q", got, want)
	}
}

func TestEventsAreDeliveredAndAcknowledgedWhileTheBusIsMonitored(t *testing.T) {
	r, plant := fieldbusRig(t)
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	monitor, err := r.Monitor(ctx, &api.MonitorRequest{Bus: "hse"})
	r.must(err)
	defer monitor.Close()
	events, err := r.WatchEvents(ctx, &api.WatchEventsRequest{Paths: []string{"PT-101/AI1"}})
	r.must(err)
	defer events.Close()
	events.Receive()
	r.must(plant.Device("PT-101").Set("AI1/HI_PRI", "8"))
	r.must(plant.Device("PT-101").Set("AI1/HI_LIM", "-5"))
	for raised := false; !raised; {
		if !events.Receive() {
			t.Fatal(events.Err())
		}
		raised = slices.ContainsFunc(events.Msg().GetEvents(), func(e *api.DeviceEvent) bool { return e.GetPath() == "PT-101/AI1/HI_ALM" })
	}
	r.as("olga", api.Level_LEVEL_OPERATOR)
	r.ok(r.AcknowledgeEvent(ctx, &api.AcknowledgeEventRequest{Path: "PT-101/AI1/HI_ALM"}))
	if got, want := r.trail("acknowledge"), []string{"olga PT-101/AI1/HI_ALM ok"}; !slices.Equal(got, want) {
		t.Errorf("audit trail %q, want %q", got, want)
	}
	monitor.Receive() // says only that it has begun
	monitor.Receive()
	if traffic := monitor.Msg().GetTraffic(); len(traffic) == 0 || len(traffic[0].GetMessages()) == 0 {
		t.Errorf("monitor: %v, %v", traffic, monitor.Err())
	}
	r.close()
	if endpoints, vcrs := plant.HSE("hse").Configured(); endpoints+vcrs != 0 {
		t.Errorf("%d endpoints and %d VCRs are left in the linking device", endpoints, vcrs)
	}
}
