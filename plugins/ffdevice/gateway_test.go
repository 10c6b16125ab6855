package ffdevice_test

import (
	"bytes"
	"fmt"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func TestTOP_5_TOP_9_BlockChannelKeepsTheConnectionRules(t *testing.T) {
	dtmtest.RunChannelSuite(t, func(t *testing.T) dtmtest.Channel {
		r := start(t)
		return dtmtest.Channel{
			Node: r.Node, ID: "blocks",
			Connect: &ffbtm.ConnectRequest{BlockAddress: &ffbtm.BlockAddress{Index: ai1}},
			Read:    fmsclient.ReadRequest(rb+10, 0),
			Check: func(response proto.Message) error {
				if read, _ := response.(*fms.FmsReadResponse); !bytes.Equal(read.GetCommunicationData().GetByteArray(), []byte{0, 0, 0, 0xAA}) {
					return fmt.Errorf("MANUFAC_ID is %v", response)
				}
				return nil
			},
			Subscribe: parameterSubscription(ai1 + out), Unsubscribe: &ffbtm.BtmUnSubscribeRequest{},
			Silence: func() func() {
				r.ok(r.sim.Stage(ffsim.Silent))
				return func() { r.ok(r.sim.Clear(ffsim.Silent)) }
			},
		}
	})
}

func TestABT_11_BTMsShareOneConnectionAndEachHearsOfItsAbort(t *testing.T) {
	r := start(t)
	conns := []*dtm.Conn{r.btm(rb), r.btm(ai1), r.btm(ai2)}
	dtmtest.Eventually(t, "one FMS connection", func() bool { _, open := r.gateway.Sessions(); return open == 1 })
	r.sim.Restart()
	for _, conn := range conns {
		dtmtest.Eventually(t, "an abort indication", func() bool { return conn.Err() != nil })
	}
	must(fmsclient.Client{Conn: r.btm(ai1)}.Read(r.ctx, ai1+out, 0))(t)
}

func TestBTMWritesOnlyToItsOwnBlock(t *testing.T) {
	r := start(t)
	client, eight := fmsclient.Client{Conn: r.btm(ai1)}, []byte{0x41, 0, 0, 0}
	for _, index := range []uint32{ai2 + hiLim, ai1 - 1, ai1 + 37, firstLink, 0} {
		r.fails(fmt.Sprint("index ", index), fault.Denied, client.Write(r.ctx, index, 0, eight))
	}
	_, err := client.Transact(r.ctx, &ffh1.KillPIRequest{})
	r.fails("a program service", fault.Unsupported, err)
	same(t, "writes", 0, len(r.sim.Writes()))
	r.ok(client.Write(r.ctx, ai1+hiLim, 0, eight))
	same(t, "HI_LIM", "8", r.peek("AI1/HI_LIM"))
	r.fails("a read-only parameter", fault.Refused, client.Write(r.ctx, ai1+1, 0, []byte{0, 1}))
	_, err = r.tryBTM(ai1 + 1)
	r.fails("connecting to a parameter", fault.NotFound, err)
}

func TestReadOnlyStopsABTM(t *testing.T) {
	r := setUp{device: transmitter, settings: dtm.Settings{ReadOnly: true}}.start(t)
	conn := r.btm(ai1)
	r.fails("write", fault.Denied, fmsclient.Client{Conn: conn}.Write(r.ctx, ai1+hiLim, 0, []byte{0x41, 0, 0, 0}))
	_, _, err := conn.Subscribe(r.ctx, trendSubscription(ai1+out))
	r.fails("trend", fault.Denied, err)
	same(t, "writes", 0, len(r.sim.Writes()))
}

func TestBlockTagThatABTMWritesIsKept(t *testing.T) {
	r := start(t)
	r.ok(r.sim.Set("AI1/MODE_BLK.TARGET", "OOS"))
	r.ok(fmsclient.Client{Conn: r.btm(ai1)}.Write(r.ctx, ai1, 1, ffod.EncodeTag("NEW")))
	found := must(r.Reload().Instance.(dtm.Scanner).Scan(r.ctx, dtm.ScanRequest{Channel: "blocks", Offline: true}))(t)
	same(t, "tag", "NEW", found[2].Identity.Tag)
}

func TestBTMDeletesOnlyItsOwnVariableLists(t *testing.T) {
	r := start(t)
	owner, other := r.btm(ai1), r.btm(ai2)
	defined := must(fmsclient.Ask[*fms.FmsDefineVariableListResponse](r.ctx, owner, &fms.FmsDefineVariableListRequest{
		AccessProtection: make([]byte, 4), ListCount: 1,
		VariableListItem: []*fms.VariableListItem{{Choice: &fms.VariableListItem_Index{Index: fmsclient.Index(ai1 + out)}}},
	}))(t)
	remove := &fms.FmsDeleteVariableListRequest{
		AccessSpecificationVl: &fms.AccessSpecificationVL{Choice: &fms.AccessSpecificationVL_Index{Index: defined.GetIndex()}},
	}
	_, err := other.Transact(r.ctx, remove)
	r.fails("another's list", fault.Denied, err)
	must(fmsclient.Ask[*fms.FmsStandardResponse](r.ctx, owner, remove))(t)
}
