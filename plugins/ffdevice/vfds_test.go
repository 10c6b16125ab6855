package ffdevice_test

import (
	"context"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/proto"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffblocks"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/plugins/hse"
	"github.com/fdtframe/fdtframe/plugins/linkingdevice"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

const (
	secondNode     = 0x21
	secondSelector = 0x50
	secondRef      = 3
	vfdList        = 5000
)

// twoVFDs is a gateway that shows the blocks of the device at secondNode as a
// second block VFD of another. Both have their blocks at the same indexes.
type twoVFDs struct {
	env     *dtm.Env
	lastVCR uint32
	// leadsTo is the VFD of the VCR with secondSelector.
	leadsTo atomic.Uint32
}

func (*twoVFDs) Items(context.Context) ([]dtm.Item, error) { return nil, nil }

func (g *twoVFDs) Connect(ctx context.Context, _ *dtm.Peer, request proto.Message) (dtm.Handler, proto.Message, error) {
	conn, response, err := g.env.Connect(ctx, request)
	return twoVFDsConnection{conn, g}, response, err
}

type twoVFDsConnection struct {
	conn *dtm.Conn
	*twoVFDs
}

func (c twoVFDsConnection) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	return c.conn.Transact(ctx, request)
}

func (c twoVFDsConnection) Open(ctx context.Context, _ *dtm.Peer, request proto.Message) (dtm.Handler, proto.Message, error) {
	initiate := request.(*fms.FmsInitiateRequest)
	if initiate.GetDataLinkAddress().GetSelector() == secondSelector {
		if initiate.ConnectOption, initiate.DataLinkAddress.Selector = fms.ConnectOption_CONNECT_OPTION_FBAP_CONNECT, 0; c.leadsTo.Load() == secondRef {
			initiate.Tag, initiate.DataLinkAddress.NodeId = "", new(uint32(secondNode))
		}
	}
	conn, response, err := c.conn.Open(ctx, initiate)
	return dtm.HandlerFunc(func(ctx context.Context, request proto.Message) (proto.Message, error) {
		if read, ok := request.(*fms.FmsReadRequest); ok && initiate.GetConnectOption() == fms.ConnectOption_CONNECT_OPTION_NMA_ACCESS {
			if data := c.managed(ctx, conn, read.GetAccessSpecificationVar().GetIndex().GetIndex()); data != nil {
				return &fms.FmsReadResponse{CommunicationData: &fdt.CommunicationData{ByteArray: data}}, nil
			}
		}
		return conn.Transact(ctx, request)
	}), response, err
}

func (g *twoVFDs) managed(ctx context.Context, conn *dtm.Conn, index uint32) []byte {
	switch index {
	case ffod.SMDirectoryIndex:
		data, _ := fmsclient.Client{Conn: conn}.Read(ctx, index, 0)
		directory, _ := ffod.DecodeSMDirectory(data)
		directory.VFDs = ffod.Range{Start: vfdList, Count: 3}
		return directory.Encode()
	case vfdList, vfdList + 1, vfdList + 2:
		return ffod.VFDEntry{Ref: index - vfdList + 1, Tag: []string{"MANAGEMENT", "BLOCKS", "MORE"}[index-vfdList]}.Encode()
	case g.lastVCR:
		return ffod.ServerVCR(secondSelector, g.leadsTo.Load()).Encode()
	}
	return nil
}

func startWithTwoVFDs(t *testing.T) (r *rig, second *ffsim.Device, gateway *twoVFDs) {
	t.Parallel()
	ld := must(hsesim.Start(hsesim.Config{Links: []hsesim.LinkConfig{{Devices: []ffsim.DeviceConfig{
		transmitter, {Tag: "PT-2", Address: secondNode, Serial: 8, Blocks: ffsim.Settings{ffsim.Set("AI1/BLOCK.BLOCK_TAG", `""`)}},
	}}}}))(t)
	t.Cleanup(func() { _ = ld.Close() })
	r = &rig{t: t, ctx: t.Context(), gateway: ld, sim: ld.Device("PT-1")}
	vcrs := must(ffod.DecodeNMDirectory(must(must(r.sim.Connect(ffod.SelectorManagement))(t).Read(ffod.NMDirectoryIndex, 0))(t)))(t).VCRs
	gateway = &twoVFDs{lastVCR: vcrs.Start + vcrs.Count - 1}
	gateway.leadsTo.Store(secondRef)
	h1 := []dtm.Category{{ID: ff.CategoryH1, Name: "FF H1"}}
	r.frame = dtmtest.New(t, hse.Plugin(), linkingdevice.Plugin(), ffdevice.Plugin(), ffblocks.Plugin(), dtm.Plugin{
		Name: "two-vfds", Version: "1.0.0", Types: []dtm.Type{{
			Name: "two-vfds", Kind: dtm.KindGateway, Requires: h1, Offers: h1,
			New: func(_ context.Context, env *dtm.Env) (dtm.Instance, error) { gateway.env = env; return gateway, nil },
		}},
	})
	bus := r.frame.Root("hse", dtm.Identity{Address: ld.URL()})
	linking := bus.Add(commdtm.ChannelID, "linking-device", bus.Scan(commdtm.ChannelID)[0])
	r.Node = linking.Add("0x0001", "two-vfds", dtm.Identity{}).Add("h1", "ff-device", linking.Scan("0x0001")[0])
	return r, ld.Device("PT-2"), gateway
}

func TestEachBTMReachesItsOwnVFDWhereIndexesRecur(t *testing.T) {
	r, second, _ := startWithTwoVFDs(t)
	blocks := r.Scan("blocks")
	same(t, "blocks", []string{"AI1@600", "AI3@600"}, places([]dtm.Identity{blocks[2], blocks[7]}))
	r.ok(r.Add("blocks", "ai", blocks[2]).Apply("HI_LIM", "11"))
	r.ok(r.Add("blocks", "ai", blocks[7]).Apply("HI_LIM", "33"))
	same(t, "limits", []string{"11", "33"}, []string{r.peek("AI1/HI_LIM"), must(second.Peek("AI1/HI_LIM"))(t).String()})
	r.reads("VFD:2.INDEX:628", "0x41300000", "VFD:MORE.INDEX:628", "0x42040000")
	_, err := r.tryBTM(ai1)
	r.fails("an index alone, where one of the blocks has no tag", fault.NotFound, err)
}

func TestRawRequestsReachTheVFDThatTheyName(t *testing.T) {
	r, second, _ := startWithTwoVFDs(t)
	r.ok(second.Set("AI1/HI_LIM", "33"))
	initiate := func(tag string) proto.Message {
		return &fms.FmsInitiateRequest{ConnectOption: fms.ConnectOption_CONNECT_OPTION_FBAP_CONNECT, VfdTag: &fftypes.VfdTag{VfdTag: tag}}
	}
	same(t, "the second VFD", []string{"FmsInitiateResponse", "0x42040000"}, r.transact(initiate("MORE"), fmsclient.ReadRequest(ai1+hiLim, 0)))
	same(t, "an unknown VFD", []string{"!"}, r.transact(initiate("NONE")))
	results := r.Instance.(dtm.RawTransactor).TransactRaw(r.ctx, []proto.Message{&ffh1.H1SubscribeRequest{
		Choice: &ffh1.H1SubscribeRequest_H1ParameterSubscriptionInfo{
			H1ParameterSubscriptionInfo: &ffh1.H1ParameterSubscriptionInfo{NodeId: 0x20, VfdRef: secondRef, Index: fmsclient.Index(ai1 + out)},
		},
	}})
	if results[0].Err == nil || results[0].Err.Error() != "subscriptions can be set up only in the first block VFD, not in VFD 3" {
		t.Errorf("subscribing gave %v", results[0])
	}
}

func TestAVCRThatNowLeadsElsewhereIsNotUsed(t *testing.T) {
	r, second, gateway := startWithTwoVFDs(t)
	blocks := r.Scan("blocks")
	gateway.leadsTo.Store(2)
	r.Node = r.Reload()
	r.fails("a BTM", fault.Unsupported, r.Add("blocks", "ai", blocks[7]).Apply("HI_LIM", "33"))
	r.fails("by address", fault.Unsupported, r.Write("VFD:3.INDEX:628", "0x42040000"))
	same(t, "writes", 0, len(r.sim.Writes())+len(second.Writes()))
}
