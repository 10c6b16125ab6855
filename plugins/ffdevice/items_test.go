package ffdevice_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fdtffchprms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func TestADR_2_ADR_3_ADR_6_ADR_7_AnyObjectIsReachedByItsAddress(t *testing.T) {
	r := start(t)
	r.ok(r.Apply("VFD:2.INDEX:628", "0x41000000"))
	same(t, "HI_LIM", "8", r.peek("AI1/HI_LIM"))
	r.reads(
		"VFD:BLOCKS.INDEX:628", "0x41000000", "VFD:2.INDEX:628.SUBINDEX:0", "0x41000000",
		"VFD:2.INDEX:610.SUBINDEX:3", "0x046d", "VFD:1.INDEX:259", "0x00017700",
	)
	r.fails("no such VFD", fault.NotFound, r.Read("VFD:3.INDEX:628").Err)
	r.fails("no such index", fault.Refused, r.Read("VFD:2.INDEX:70000").Err)
	r.fails("hexadecimal", fault.Invalid, r.Read("VFD:2.INDEX:0x274").Err)
}

func TestADR_1_ADR_5_ACC_5_SEM_10_EveryItemHasItsAddressAndCanBeRead(t *testing.T) {
	r := start(t)
	r.Scan("blocks")
	items := must(r.Instance.Items(r.ctx))(t)
	var ids []string
	for _, described := range items {
		ids = append(ids, described.ID)
	}
	for _, reading := range must(r.Instance.(dtm.Reader).Read(r.ctx, ids))(t) {
		described := r.item(reading.Item)
		if reading.Err != nil || reading.Value.Kind() == item.KindOctets && described.Type.Kind != item.KindOctets {
			t.Errorf("%s: %v, %v", reading.Item, reading.Value, reading.Err)
		}
	}
	for _, leaf := range item.Leaves(items) {
		if address, err := ffod.ParseAddress(leaf.Address); leaf.Group != "Identification" && (err != nil || address.String() != leaf.Address) {
			t.Errorf("%s has the address %q", leaf.ID, leaf.Address)
		}
		if leaf.Access == item.Config {
			t.Errorf("%s would be restored into another device", leaf.ID)
		}
	}
	member := r.item("LINK_STRUCTURE_2.REMOTE_INDEX")
	same(t, "member", []string{"VFD:2.INDEX:301.SUBINDEX:3", "FDT_FoundationFieldbus"}, []string{member.Address, member.Domain})
}

func TestACC_2_OBJ_3_OBJ_4_OBJ_5_OBJ_10_OBJ_12_DeviceObjects(t *testing.T) {
	r := start(t)
	r.reads(
		"LINK_STRUCTURE_1", "{LOCAL_INDEX: 608, VCR_NUMBER: 0, REMOTE_INDEX: 815, SERVICE_OPERATION: local, STALE_COUNT_LIMIT: 0}",
		"ACTION_STRUCTURE_1.OCCURRENCE", "0", "ALERT_3.STATIC_REVISION", "0",
		"AI1.VIEW_1", "{VIEW_INDEX: 920, ELEMENT_n: [601, 605, 606, 607, 608, 619, 622]}",
	)
	r.fails("a member of another class of alert", fault.NotFound, r.Read("ALERT_3.VALUE").Err)
	for id, want := range map[string]item.Kind{"TREND_1": item.KindFloat, "TREND_5": item.KindInt} {
		trend := r.Read(id).Value
		same(t, id, []any{5 + 2*16, want}, []any{len(trend.Fields()), trend.Member("SAMPLES[15]").Kind()})
	}
}

func TestLinkIsWrittenWholeAndOnce(t *testing.T) {
	r := start(t)
	r.Scan("blocks")
	r.ok(r.Apply("LINK_STRUCTURE_1.LOCAL_INDEX", "708", "LINK_STRUCTURE_1.STALE_COUNT_LIMIT", "3"))
	same(t, "link", ffod.Link{LocalIndex: 708, RemoteIndex: 815, Operation: ffod.OperationLocal, StaleCountLimit: 3}, r.sim.Links()[0])
	same(t, "writes", 1, len(r.sim.Writes()))
}

func TestACC_1_TOP_2_SEM_5_SEM_6_ManagementDataAndIdentification(t *testing.T) {
	const t1 = "FDT.UserDefinedBus.ListOfH1NmaVfds.H1NmaVfd.SMIB.SmAgent.T1.t1"
	r := start(t)
	r.reads(
		t1, "96000", "SMIB.AddressAssignment.PdTag.tag", "PT-1", "SMIB.VfdList.VfdRefEntry_2.vfdTag", "BLOCKS",
		"NMIB.VcrList.VcrStaticEntry_1.fasDllLocalAddr", "248",
		"IdAddress", "32", "IdManufacturer", "170", "IdTypeID", "2", "IdSoftwareRevision", "257", "IdTag", "PT-1", "IdSerialNumber", deviceID,
	)
	same(t, "semantic id", t1, r.item("SMIB.SmAgent.T1.t1").SemanticID)
}

func TestSEM_9_DocumentsAreValidXML(t *testing.T) {
	r := start(t)
	all := etree.NewDocument()
	for _, document := range must(r.Instance.(dtm.Documenter).Documents(r.ctx))(t) {
		parsed := etree.NewDocument()
		r.ok(parsed.ReadFromBytes(must(fdtxml.Writer{}.XML(document))(t)))
		all.AddChild(parsed.Root())
	}
	for _, path := range []string{
		"//ScanIdentification_FF_H1/IdSerialNumber[@value='" + deviceID + "']", "//ScanIdentification_FF_H1/IdSoftwareRevision[@value='257']",
		"//ScanIdentification_FF_Block/IdProfile[@value='264']", "//ScanIdentification_FF_Block/BlockIndex[@value='800']",
		"//DeviceIdentification_FF_H1[@idDTMSupportLevel='genericSupport']", "//BlockList/BlockInformation",
		"//H1NmaVfd/SMIB/SmAgent/T1[@t1='96000']", "//NMIB/VcrList/VcrStaticEntry[@fasDllLocalAddr='248']",
	} {
		if all.FindElement(path) == nil {
			t.Errorf("no %s in %.3000s", path, must(all.WriteToString())(t))
		}
	}
}

func TestCHN_1_CHN_5_EachInputAndOutputIsAProcessChannel(t *testing.T) {
	r := start(t)
	r.ok(r.sim.Hold(1, 25))
	r.Scan("blocks")
	channels := must(r.Instance.(dtm.ChannelLister).Channels(r.ctx))(t)
	byID := map[string]*fdtffchprms.FDTChannel{}
	var ids []string
	for _, channel := range channels[1:] {
		ids, byID[channel.ID] = append(ids, channel.ID), channel.Parameters.(*fdtffchprms.FDTChannel)
		must(fdtxml.Writer{}.XML(channel.Parameters))(t)
	}
	same(t, "channels", strings.Fields("AI1.OUT AI2.OUT PID1.OUT PID1.IN PID1.CAS_IN PID1.BKCAL_IN PID1.BKCAL_OUT PID1.TRK_IN_D PID1.TRK_VAL PID1.FF_VAL"), ids)
	analog, discrete := byID["AI1.OUT"], byID["PID1.TRK_IN_D"]
	same(t, "AI1.OUT", []any{fdtffchprms.DataType_DATA_TYPE_VALUE_STATUS_FLOAT, fdt.SignalType_SIGNAL_TYPE_INPUT, uint32(608)},
		[]any{analog.GetDataType(), analog.GetSignalType(), analog.GetParameterAddress().GetIndex()})
	same(t, "TRK_IN_D", []any{fdtffchprms.DataType_DATA_TYPE_VALUE_STATUS_DISCRETE, fdt.SignalType_SIGNAL_TYPE_OUTPUT, fdtffchprms.Logic_LOGIC_POSITIVE},
		[]any{discrete.GetDataType(), discrete.GetSignalType(), discrete.GetLogic()})
	at := slices.IndexFunc(channels, func(c dtm.Channel) bool { return c.ID == "AI1.OUT" })
	same(t, "status only", false, channels[at].Type.(*fdtffchprms.FDTChannelType).GetStatusChannel())
	dtmtest.Eventually(t, "the channel's value", func() bool { return r.Read(channels[at].Item).Value.Member("VALUE").String() == "25" })

	setter, changed := r.Instance.(dtm.ChannelSetter), proto.CloneOf(analog)
	changed.FrameApplicationTag = new("PI-1")
	r.ok(setter.SetChannel(r.ctx, "AI1.OUT", changed))
	changed.ParameterAddress.Index++
	r.fails("another address", fault.Invalid, setter.SetChannel(r.ctx, "AI1.OUT", changed))
}
