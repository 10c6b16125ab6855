package linkingdevice

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func (r *rig) reads(pairs ...string) {
	r.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if got := r.gateway.Read(pair[0]); got.Err != nil || got.Value.String() != pair[1] {
			r.Errorf("%s: got %v, %v; want %s", pair[0], got.Value, got.Err, pair[1])
		}
	}
}

func TestTOP_4_SUB_13_ItsOwnBlocksAreAChannelForBTMs(t *testing.T) {
	dtmtest.RunChannelSuite(t, func(t *testing.T) dtmtest.Channel {
		r := newRig(t, "")
		block, out := must(r.ld.Local().Index("AI1/BLOCK"))(t), must(r.ld.Local().Index("AI1/OUT"))(t)
		return dtmtest.Channel{
			Node: r.gateway, ID: ffdevice.BlockChannel,
			Connect: &ffbtm.ConnectRequest{BlockAddress: &ffbtm.BlockAddress{Index: block}}, Read: fmsclient.ReadRequest(block, 0),
			Check: func(response proto.Message) error {
				read, _ := response.(*fms.FmsReadResponse)
				if object, err := ffod.DecodeBlock(read.GetCommunicationData().GetByteArray()); err != nil || !object.HSE {
					return fmt.Errorf("%v is no block object of an HSE device", response)
				}
				return nil
			},
			Subscribe: &ffbtm.BtmSubscribeRequest{Choice: &ffbtm.BtmSubscribeRequest_BtmParameterSubscriptionInfo{
				BtmParameterSubscriptionInfo: &ffbtm.BtmParameterSubscriptionInfo{Index: fmsclient.Index(out)},
			}},
			Unsubscribe: &ffbtm.BtmUnSubscribeRequest{},
			Silence: func() func() {
				r.ld.SetSilent(true)
				return func() { r.ld.SetSilent(false) }
			},
		}
	})
}

func TestSEM_8_ItsResourceBlockGivesItsType(t *testing.T) {
	r := newRig(t, "")
	own := r.ld.Local()
	must(0, errors.Join(own.Set("RB/MANUFAC_ID", "4660"), own.Set("RB/DEV_TYPE", "7"), own.Set("RB/DEV_REV", "3"), own.Set("RB/DD_REV", "2")))(t)
	r.gateway.Scan(ffdevice.BlockChannel)
	r.reads("IdManufacturer", "0x001234", "IdTypeID", "0x0007", "IdSoftwareRevision", "770")
}

func TestSEM_7_WithoutBlocksItHasNoSoftwareRevision(t *testing.T) {
	r := newRig(t, "")
	must(0, r.ld.Local().Stage(ffsim.HiddenDirectory))(t)
	if blocks := r.gateway.Scan(ffdevice.BlockChannel); len(blocks) > 0 {
		t.Errorf("found %v", blocks)
	}
	r.reads("IdManufacturer", "0x0000AA")
	if slices.ContainsFunc(must(r.gateway.Instance.Items(t.Context()))(t), func(it dtm.Item) bool { return it.ID == itemRevision }) {
		t.Error("it lists a software revision")
	}
}

func TestOBJ_3_ItsObjectsHaveTheHSEWidths(t *testing.T) {
	r := newRig(t, "")
	r.gateway.Scan(ffdevice.BlockChannel)
	block := must(r.ld.Local().Index("AI1/BLOCK"))(t)
	must(0, r.gateway.Apply("TREND_1", fmt.Sprintf("{PARAMETER_RELATIVE_INDEX: 8, SAMPLE_TYPE: 1, SAMPLE_INTERVAL: 640, BLOCK_INDEX: %d}", block)))(t)
	if trend := must(ffod.DecodeTrend(must(r.ld.Local().PeekIndex(r.ld.Local().Directory().Trends.Start))(t)))(t); !trend.HSE || trend.BlockIndex != block {
		t.Errorf("the trend is %+v", trend)
	}
	r.reads("TREND_1.SAMPLE_INTERVAL", "640", "LINK_STRUCTURE_2.H1_SUBSCRIBER_INDEX", "0")
	must(r.gateway.Plan(false, "LINK_STRUCTURE_2.REMOTE_INDEX", "70000"))(t)
}

func TestRawSubscriptionsEndWithTheirFile(t *testing.T) {
	r := newRig(t, "")
	before := r.ld.Local().Links()
	subscribe := &ffhse.HSESubscribeRequest{Choice: &ffhse.HSESubscribeRequest_LocalParameterSubscriptionInfo{
		LocalParameterSubscriptionInfo: &ffhse.LocalParameterSubscriptionInfo{Index: fmsclient.Index(must(r.ld.Local().Index("AI1/OUT"))(t))},
	}}
	results := r.gateway.Instance.(dtm.RawTransactor).TransactRaw(t.Context(), []proto.Message{subscribe, &ffhse.HSEUnSubscribeRequest{}, subscribe})
	if len(results) != 3 || results[2].Err != nil || len(r.ld.Local().Writes()) != 4 || !slices.Equal(before, r.ld.Local().Links()) {
		t.Errorf("got %v after the writes %v", results, r.ld.Local().Writes())
	}
}
