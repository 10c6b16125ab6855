package h1

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/ffsubscribe"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/fmsmap"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func ask[R proto.Message](r *rig, conn *dtm.Conn, request proto.Message) R {
	r.Helper()
	response := must(fmsclient.Ask[R](r.Context(), conn, request))(r)
	if _, err := (fdtxml.Writer{}).XML(response); err != nil {
		r.Errorf("%s does not fit its schema: %v", proto.MessageName(response), err)
	}
	return response
}

func troubled(troubles ...ffsim.Trouble) ffsim.DeviceConfig {
	device := transmitter
	device.Troubles = troubles
	return device
}

func TestFirstContactSetsUpAServerVCROnceAndOnRecord(t *testing.T) {
	r := newRig(t, "", troubled(ffsim.NoServerVCR, ffsim.NoGetOD))
	reader := join(t, r.line, r.line.URL(), dtm.Settings{ReadOnly: true})
	if _, _, err := reader.connect().Open(t.Context(), toBlocks(0x20)); !errors.Is(err, fault.Denied) || len(r.device().Writes()) != 0 {
		t.Errorf("read-only gave %v after %v", err, r.device().Writes())
	}
	must(r.blocks().Disconnect(t.Context(), nil))(t)
	r.mustIdentify(r.blocks())
	reader.mustIdentify(reader.blocks())
	audits := r.frame.Audits()
	if len(audits) != 1 || audits[0].Device != "PT-101" || !audits[0].Done || !strings.HasPrefix(audits[0].Change.Item, "server VCR") || len(r.device().Writes()) != 1 {
		t.Errorf("the trail has %v for %v", audits, r.device().Writes())
	}
}

func TestChildrenShareOneConnectionToAVCR(t *testing.T) {
	r := newRig(t, "", transmitter)
	first, second := r.blocks(), r.blocks()
	must(first.Disconnect(t.Context(), nil))(t)
	r.mustIdentify(second)
	// The one that has ended is that to the management VFD.
	if sent := r.line.Counts().Sent; sent[h1wire.KindDC] != 1 {
		t.Errorf("the line carried %v", sent)
	}
}

func TestInitiateRefusals(t *testing.T) {
	r := newRig(t, "", troubled(ffsim.NoServerVCR, ffsim.NoFreeVCR), ffsim.DeviceConfig{})
	otherVFD, bySelector := toBlocks(0x20), toBlocks(0x20)
	otherVFD.VfdTag = &fftypes.VfdTag{VfdTag: "NONE"}
	bySelector.ConnectOption, bySelector.DataLinkAddress.Selector = fms.ConnectOption_CONNECT_OPTION_VCR_SELECTOR, 0x99
	for request, want := range map[*fms.FmsInitiateRequest]string{
		toBlocks(0x20): "no VCR static entry is free", otherVFD: "no such block VFD", bySelector: "no server VCR",
		toBlocks(0xF8): "not operational", toBlocks(0x21): "not on the link", toBlocks(0x120): "too great", toBlocks(0): "node id",
	} {
		_, response, err := r.connect().Open(t.Context(), request)
		if err = errors.Join(err, ff.ErrorIn(response)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v", request, err)
		}
	}
}

func TestVariablesListsAndDescriptions(t *testing.T) {
	r := newRig(t, "", transmitter)
	conn, limit, value := r.blocks(), r.index("AI1/HI_LIM"), []byte{0x42, 0x48, 0, 0}
	client := fmsclient.Client{Conn: conn}
	must(0, client.Write(t.Context(), limit, 0, value))(t)
	list := ask[*fms.FmsDefineVariableListResponse](r, conn, &fms.FmsDefineVariableListRequest{
		VariableListItem: slices.Repeat([]*fms.VariableListItem{{Choice: &fms.VariableListItem_Index{Index: fmsclient.Index(limit)}}}, 2),
	}).GetIndex()
	if got := must(client.Read(t.Context(), list.GetIndex(), 0))(t); !bytes.Equal(got, slices.Concat(value, value)) {
		t.Errorf("the list reads % X", got)
	}
	ask[*fms.FmsStandardResponse](r, conn, &fms.FmsDeleteVariableListRequest{AccessSpecificationVl: &fms.AccessSpecificationVL{Choice: &fms.AccessSpecificationVL_Index{Index: list}}})
	if _, err := client.Read(t.Context(), list.GetIndex(), 0); !errors.Is(err, ff.ErrNoSuchObject) {
		t.Errorf("the deleted list: %v", err)
	}
	if got := must(client.Read(t.Context(), r.index("AI1/OUT"), 2))(t); len(got) != 4 {
		t.Errorf("OUT.VALUE is % X", got)
	}
	od := ask[*fms.FmsGetOdResponse](r, conn, &fms.FmsGetOdRequest{AccessSpecificationOd: &fms.AccessSpecificationOd{
		Choice: &fms.AccessSpecificationOd_StartIndex{StartIndex: &fms.StartIndex{Index: limit}},
	}})
	if all := must(ffod.DecodeDescriptions(od.GetCommunicationData().GetByteArray()))(t); !od.GetMoreFollows() || len(all) != int(od.GetNumberOfObjectDescriptions()) || all[0].Index != limit {
		t.Errorf("GetOD gave %v", od)
	}
	if status := ask[*fms.FmsStatusResponse](r, conn, &fms.FmsStatusRequest{}); status.GetPhysicalStatus() != fms.PhysicalStatus_PHYSICAL_STATUS_OPERATIONAL {
		t.Error(status)
	}
	for request, want := range map[proto.Message]error{
		fmsclient.WriteRequest(0x10000+limit, 0, value): fault.Invalid, fmsclient.WriteRequest(limit, 0x100, value): fault.Invalid,
		fmsclient.WriteRequest(limit, 0, make([]byte, 300)): h1wire.ErrTooLong, &fms.FmsWriteRequest{}: fmsmap.ErrNamedAccess,
	} {
		if _, err := fmsclient.Command[proto.Message](t.Context(), conn, request); !errors.Is(err, want) || len(r.device().Writes()) != 1 {
			t.Errorf("%v gave %v", request, err)
		}
	}
}

func TestDomainsAndPrograms(t *testing.T) {
	r := newRig(t, "", transmitter)
	conn, index := r.blocks(), r.device().Directory().Domains.Start
	domain := &fms.AccessSpecificationDomain{Choice: &fms.AccessSpecificationDomain_Index{Index: fmsclient.Index(index)}}
	segment := &fdt.CommunicationData{ByteArray: bytes.Repeat([]byte{0x7E}, 200)}
	ask[*fms.FmsStandardResponse](r, conn, &fms.FmsGenericInitiateDownloadSequenceRequest{AccessSpecificationDomain: domain})
	for _, more := range []bool{true, false} {
		ask[*fms.FmsStandardResponse](r, conn, &fms.FmsGenericDownloadSegmentRequest{AccessSpecificationDomain: domain, MoreFollows: more, CommunicationData: segment})
	}
	ended := ask[*fms.FmsGenericTerminateDownloadSequenceResponse](r, conn, &fms.FmsGenericTerminateDownloadSequenceRequest{AccessSpecificationDomain: domain})
	if loaded := must(r.device().PeekIndex(index))(t); !ended.GetFinalResult() || !bytes.Equal(loaded, bytes.Repeat(segment.GetByteArray(), 2)) {
		t.Fatalf("%v with %d octets", ended, len(loaded))
	}
	created := ask[*ffh1.CreatePIResponse](r, conn, &ffh1.CreatePIRequest{AccessSpecificationDomain: []*fms.AccessSpecificationDomain{domain}, Reusable: new(true)})
	program := &ffh1.AccessSpecification{Index: fmsclient.Index(created.GetOdIndex())}
	for _, request := range []proto.Message{
		&ffh1.StartPIRequest{AccessSpecification: program}, &ffh1.StopPIRequest{AccessSpecification: program},
		&ffh1.ResumePIRequest{AccessSpecification: program}, &ffh1.StopPIRequest{AccessSpecification: program},
		&ffh1.ResetPIRequest{AccessSpecification: program}, &ffh1.KillPIRequest{AccessSpecification: program},
		&ffh1.DeletePIRequest{AccessSpecification: program},
	} {
		service := strings.ToUpper(strings.TrimSuffix(string(proto.MessageName(request).Name()), "PIRequest"))
		if got := ask[*fms.FmsStandardResponse](r, conn, request).GetResponseType().String(); got != "RESPONSE_TYPE_FMS_"+service+"_PI" {
			t.Errorf("%s was answered with %s", service, got)
		}
	}
}

func TestSystemManagementFollowsItsStatesAndGivesReasons(t *testing.T) {
	const spare = "0000AA0002-PT-000043"
	setTag := func(node uint32, id, tag string) proto.Message {
		return &ffh1.SmSetPDTagRequest{NodeId: node, DevId: id, Tag: tag}
	}
	setAddress := func(node uint32, tag string) proto.Message { return &ffh1.SmSetAddressRequest{NodeId: node, Tag: tag} }
	inBothRoles(t, func(t *testing.T, r *rig) {
		conn := r.connect()
		for _, step := range []struct {
			request proto.Message
			want    ffh1.ReasonCode
		}{
			{setTag(0x20, transmitterID, "NEW"), ffh1.ReasonCode_REASON_CODE_REMOTE_ERROR_INVALID_STATE},
			{setTag(0xF8, transmitterID, "NEW"), ffh1.ReasonCode_REASON_CODE_REMOTE_ERRORDEV_ID_MATCH},
			{setTag(0x1F8, spare, "NEW"), ffh1.ReasonCode_REASON_CODE_INVALID_PARAMETER},
			{setTag(0xF8, spare, strings.Repeat("N", 33)), ffh1.ReasonCode_REASON_CODE_INVALID_PARAMETER},
			{setTag(0xF8, spare, "NEW"), ffh1.ReasonCode_REASON_CODE_SUCCESS},
			{setTag(0xF9, "TWIN", "NEW"), ffh1.ReasonCode_REASON_CODE_SUCCESS},
			{setAddress(0x21, "NEW"), ffh1.ReasonCode_REASON_CODE_MUTIPLE_RESPONSEFROM_WHO_HAS_PD_TAG},
			{&ffh1.SmSetPDTagRequest{NodeId: 0xF9, DevId: "TWIN", ClearPdTag: new(true)}, ffh1.ReasonCode_REASON_CODE_SUCCESS},
			{setAddress(0x21, "NOBODY"), ffh1.ReasonCode_REASON_CODE_DEVICE_FAILED_RESPOND_WHO_HAS_PD_TAG},
			{setAddress(0x20, "NEW"), ffh1.ReasonCode_REASON_CODE_ERROR_DLL_REASON_UNSPECIFIED},
			{setAddress(0x21, "NEW"), ffh1.ReasonCode_REASON_CODE_SUCCESS},
			{&ffh1.SmClearAddressRequest{NodeId: 0x21, DevId: spare, Tag: "OLD"}, ffh1.ReasonCode_REASON_CODE_REMOTE_ERROR_PD_TAG_MATCH},
		} {
			if got := ask[*ffh1.SmStandardResponse](r, conn, step.request).GetReasonCode(); got != step.want {
				t.Fatalf("%v gave %s", step.request, got)
			}
		}
		if got := r.line.Device(spare).Identity(); got != (ffsim.Identity{ID: spare, Tag: "NEW", Node: 0x21, State: ffsim.Operational}) {
			t.Error(got)
		}
	}, transmitter, ffsim.DeviceConfig{Serial: 43}, ffsim.DeviceConfig{ID: "TWIN"})
}

func TestFindTag(t *testing.T) {
	device := transmitter
	device.Blocks = ffsim.Settings{ffsim.Set("AI1/tag", "FLOW")}
	r := newRig(t, "", device, ffsim.DeviceConfig{Tag: "OTHER"})
	conn, vfd := r.connect(), r.device().BlockVFD()
	find := func(query *ffh1.SmFindTagQuery) *ffh1.SmFindTagReply {
		return ask[*ffh1.SmFindTagReply](r, conn, query)
	}
	reply := find(&ffh1.SmFindTagQuery{Choice: &ffh1.SmFindTagQuery_SmQueryPhysicalDevice{SmQueryPhysicalDevice: &ffh1.SmQueryPhysicalDevice{Tag: "PT-101"}}})
	if reply.GetNodeId() != 0x20 || reply.GetSmReplyPhysicalDevice().GetDevId() != transmitterID {
		t.Error(reply)
	}
	reply = find(&ffh1.SmFindTagQuery{Choice: &ffh1.SmFindTagQuery_SmQueryVfd{SmQueryVfd: &ffh1.SmQueryVFD{Tag: "PT-101", VfdTag: vfd.Tag}}})
	if reply.GetSmReplyVfd().GetVfdRef() != vfd.Ref || len(reply.GetSmReplyVfd().GetIndexList().GetIndex()) != 1 {
		t.Error(reply)
	}
	reply = find(&ffh1.SmFindTagQuery{Choice: &ffh1.SmFindTagQuery_SmQueryFb{SmQueryFb: &ffh1.SmQueryFB{Tag: "FLOW", ElementId: new(uint32(8))}}})
	if reply.GetSmReplyFb().GetIndex().GetIndex() != r.index("AI1/OUT") {
		t.Error(reply)
	}
}

func TestAssignRenamesAndMovesARunningDevice(t *testing.T) {
	inBothRoles(t, func(t *testing.T, r *rig) {
		got := must(r.bus.Assign(t.Context(), dtm.Assignment{Device: dtm.Identity{Serial: transmitterID}, Tag: "PT-9", Address: "0xE0"}))(t)
		if is := r.device().Identity(); got.Tag != "PT-9" || got.Address != "0xE0" || is != (ffsim.Identity{ID: transmitterID, Tag: "PT-9", Node: 0xE0, State: ffsim.Operational}) {
			t.Errorf("%+v for %+v", got, is)
		}
	}, transmitter, ffsim.DeviceConfig{})
}

func TestSUB_1_SUB_9_ReportsOfAllKindsComeAndLeaveNothingBehind(t *testing.T) {
	inBothRoles(t, func(t *testing.T, r *rig) {
		device, client := r.device(), fmsclient.Client{Conn: r.blocks()}
		alerts, trends, vcrs, links := device.Directory().Alerts.Start, device.Directory().Trends.Start, len(device.VCRs()), device.Links()
		trend := ffod.Trend{BlockIndex: r.index("AI1/BLOCK"), RelativeIndex: 8, SampleType: ffod.SampleInstant, Interval: 20 * 32}
		must(0, errors.Join(client.Write(t.Context(), trends, 0, trend.Encode()), device.Set("AI1/HI_PRI", "8"), device.Set("AI1/HI_LIM", "-5")))(t)
		for index, request := range map[uint32]*ffh1.H1SubscribeRequest{
			r.index("AI1/OUT"): r.output(),
			trends:             {Choice: &ffh1.H1SubscribeRequest_H1TrendSubscriptionInfo{H1TrendSubscriptionInfo: &ffh1.H1TrendSubscriptionInfo{NodeId: 0x20, OdIndex: trends}}},
			alerts:             {Choice: &ffh1.H1SubscribeRequest_H1EventSubscriptionInfo{H1EventSubscriptionInfo: &ffh1.H1EventSubscriptionInfo{NodeId: 0x20, Index: fmsclient.Index(alerts)}}},
		} {
			subscription := r.subscribe(request)
			report := must(r.next(subscription))(t)
			event, isEvent := report.(*fms.FmsEventNotification)
			if report.(interface{ GetIndex() *fftypes.Index }).GetIndex().GetIndex() != index || isEvent != (index == alerts) {
				t.Errorf("index %d reports %v", index, report)
			}
			if isEvent {
				must(fmsclient.Command[proto.Message](t.Context(), client, &fms.FmsAcknowledgeEventNotificationRequest{Index: event.GetIndex(), EventNumber: event.GetEventNumber()}))(t)
			}
			must(subscription.Unsubscribe(t.Context(), &ffh1.H1UnSubscribeRequest{}))(t)
		}
		if len(device.VCRs()) != vcrs || !slices.Equal(device.Links(), links) || len(r.frame.Audits()) != 3*4 {
			t.Errorf("%v and %v are left after %v", device.VCRs(), device.Links(), r.frame.Audits())
		}
	}, transmitter)
}

func TestASubscriptionWithoutRoomIsRefusedAndOneOnBorrowedRoomEnds(t *testing.T) {
	full := newRig(t, "", troubled(ffsim.NoFreeLink))
	if _, response, _ := full.connect().Subscribe(t.Context(), full.output()); !errors.Is(ff.ErrorIn(response), ffsubscribe.ErrNoLinkObject) || len(full.device().Writes()) != 0 {
		t.Errorf("%v after %v", response, full.device().Writes())
	}
	owner := newRig(t, "", transmitter)
	borrower := join(t, owner.line, owner.line.URL()+"?keepalive=50ms", dtm.Settings{ReadOnly: true})
	owned := owner.subscribe(owner.output())
	borrowed := borrower.subscribe(owner.output())
	must(borrower.next(borrowed))(t)
	must(owned.Unsubscribe(t.Context(), &ffh1.H1UnSubscribeRequest{}))(t)
	if err := borrower.end(borrowed); !strings.Contains(err.Error(), "someone else") {
		t.Error(err)
	}
}
