package hse

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/capture"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/testenv"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// wire collects what tshark must see in the requests of a test, as display filters.
type wire struct {
	*rig
	filters []string
}

func send[R proto.Message](w *wire, conn *dtm.Conn, request proto.Message, filter string, args ...any) R {
	w.Helper()
	w.filters = append(w.filters, fmt.Sprintf(filter, args...))
	response := ask[R](w.rig, conn, request)
	if _, err := (fdtxml.Writer{}).XML(response); err != nil {
		w.Errorf("%s does not fit its schema: %v", proto.MessageName(response), err)
	}
	return response
}

func (w *wire) standard(conn *dtm.Conn, request proto.Message, want string, filter string, args ...any) {
	w.Helper()
	if got := send[*fms.FmsStandardResponse](w, conn, request, filter, args...).GetResponseType(); got.String() != "RESPONSE_TYPE_FMS_"+want {
		w.Errorf("%s was answered as %s", proto.MessageName(request), got)
	}
}

func TestREQ_1_REQ_2_LVL_6_EveryServiceIsAnsweredAndTsharkSeesItsValues(t *testing.T) {
	path := filepath.Join(t.TempDir(), "all.pcap")
	if err := capture.Create(path); err != nil {
		t.Fatal(err)
	}
	w := &wire{rig: newRig(t, setting{settings: dtm.Settings{CaptureFile: path}})}
	session := w.connect(withSession)
	conn := w.initiate(session)
	w.filters = append(w.filters, `fda.open_sess.req.pd_tag=LD-01`, `fms.init.req.conn_opt=3 fms.init.req.pd_tag=PT-101 hdr.fda_addr=0x000120f8`)
	w.variables(conn)
	w.programs(conn, w.download(conn))
	w.events(session, conn)
	w.standard(conn, &fms.FmsAbortRequest{AbortReason: 5}, "ABORT", "fms.abort.req.reason_code=5")
	management := w.connect(&ffhse.ConnectRequest{})
	w.queries(management)
	w.assignment(management)
	w.bus.Close()
	w.check(path)
}

func (w *wire) variables(conn *dtm.Conn) {
	strategy, mode := w.index("AI1/STRATEGY"), w.index("AI1/MODE_BLK")
	if status := send[*fms.FmsStatusResponse](w, conn, &fms.FmsStatusRequest{}, "fms.status.req=1"); status.GetPhysicalStatus() != fms.PhysicalStatus_PHYSICAL_STATUS_OPERATIONAL {
		w.Errorf("got %v", status)
	}
	if identity := send[*fms.FmsIdentifyResponse](w, conn, &fms.FmsIdentifyRequest{}, "fms.id.req=1"); identity.GetModelName() != w.device.BlockVFD().Model {
		w.Errorf("got %v", identity)
	}
	send[*fms.FmsGetOdResponse](w, conn, &fms.FmsGetOdRequest{AllAttributes: true, AccessSpecificationOd: &fms.AccessSpecificationOd{
		Choice: &fms.AccessSpecificationOd_StartIndex{StartIndex: &fms.StartIndex{Index: strategy}},
	}}, "fms.get_od.req.idx=%d fms.get_od.req.all_attrs=255 fms.get_od.req.start_idx_flag=255", strategy)
	w.standard(conn, fmsclient.WriteRequest(strategy, 0, []byte{0xAB, 0xCD}), "WRITE", "fms.write.req.idx=%d data=abcd", strategy)
	w.standard(conn, fmsclient.WriteRequest(mode, 1, []byte{0x10}), "WRITE", "fms.write_with_subidx.req.idx=%d fms.write_with_subidx.req.subidx=1 data=10", mode)
	target := send[*fms.FmsReadResponse](w, conn, fmsclient.ReadRequest(mode, 1), "fms.read_with_subidx.req.idx=%d fms.read_with_subidx.req.subidx=1", mode)
	member := &fms.VariableListItem{Choice: &fms.VariableListItem_Index{Index: fmsclient.Index(strategy)}}
	list := send[*fms.FmsDefineVariableListResponse](w, conn, &fms.FmsDefineVariableListRequest{VariableListItem: []*fms.VariableListItem{member, member}},
		"fms.def_variable_list.req.idx=%d,%[1]d", strategy).GetIndex()
	values := send[*fms.FmsReadResponse](w, conn, fmsclient.ReadRequest(list.GetIndex(), 0), "fms.read.req.idx=%d", list.GetIndex())
	if got := fmt.Sprintf("%x %x", target.GetCommunicationData().GetByteArray(), values.GetCommunicationData().GetByteArray()); got != "10 abcdabcd" {
		w.Errorf("read %s", got)
	}
	w.standard(conn, &fms.FmsDeleteVariableListRequest{AccessSpecificationVl: &fms.AccessSpecificationVL{Choice: &fms.AccessSpecificationVL_Index{Index: list}}},
		"DELETE_VARIABLE_LIST", "fms.del_variable_list.req.idx=%d", list.GetIndex())
	gone := must(conn.Transact(w.Context(), fmsclient.ReadRequest(list.GetIndex(), 0)))(w.T)
	if _, worded := gone.(*fms.FmsServiceError); !worded || !errors.Is(ff.ErrorIn(gone), ff.ErrNoSuchObject) {
		w.Errorf("a deleted list gave %v", gone)
	}
}

func (w *wire) download(conn *dtm.Conn) *fms.AccessSpecificationDomain {
	index := w.device.Directory().Domains.Start
	domain := &fms.AccessSpecificationDomain{Choice: &fms.AccessSpecificationDomain_Index{Index: fmsclient.Index(index)}}
	w.standard(conn, &fms.FmsGenericInitiateDownloadSequenceRequest{AccessSpecificationDomain: domain},
		"GENERIC_INITIATE_DOWNLOAD_SEQUENCE", "fms.gen_init_download_seq.req.idx=%d", index)
	for i, more := range []int{255, 0} {
		w.standard(conn, &fms.FmsGenericDownloadSegmentRequest{
			AccessSpecificationDomain: domain, MoreFollows: more != 0, CommunicationData: &fdt.CommunicationData{ByteArray: []byte{0xC0, byte(i)}},
		}, "GENERIC_DOWNLOAD_SEGMENT", "fms.gen_download_seg.req.more_follows=%d fms.gen_download_seg.req.load_data=c00%d", more, i)
	}
	result := send[*fms.FmsGenericTerminateDownloadSequenceResponse](w, conn, &fms.FmsGenericTerminateDownloadSequenceRequest{AccessSpecificationDomain: domain},
		"fms.gen_terminate_download_seq.req.idx=%d", index)
	if loaded := must(w.device.PeekIndex(index))(w.T); !result.GetFinalResult() || !bytes.Equal(loaded, []byte{0xC0, 0, 0xC0, 1}) {
		w.Errorf("the domain holds %x after %v", loaded, result)
	}
	return domain
}

func (w *wire) programs(conn *dtm.Conn, domain *fms.AccessSpecificationDomain) {
	index := send[*ffh1.CreatePIResponse](w, conn, &ffh1.CreatePIRequest{AccessSpecificationDomain: []*fms.AccessSpecificationDomain{domain}, Reusable: new(true)},
		"fms.create_pi.req.reusable=255 fms.create_pi.req.list_of_dom_idxes.dom_idx=%d", domain.GetIndex().GetIndex()).GetOdIndex()
	program := &ffh1.AccessSpecification{Index: fmsclient.Index(index)}
	if refused := must(conn.Transact(w.Context(), &ffh1.StopPIRequest{AccessSpecification: program}))(w.T); !errors.Is(ff.ErrorIn(refused), ff.ErrStateConflict) {
		w.Errorf("stopping an idle program gave %v", refused)
	}
	w.standard(conn, &ffh1.StartPIRequest{AccessSpecification: program, ExecutionArgument: []byte{0x51}}, "START_PI",
		"fms.start.req.idx=%d fms.start.req.execution_argument=51", index)
	w.standard(conn, &ffh1.StopPIRequest{AccessSpecification: program}, "STOP_PI", "fms.stop.req.idx=%d", index)
	w.standard(conn, &ffh1.ResumePIRequest{AccessSpecification: program, ExecutionArgument: []byte{0x52}}, "RESUME_PI",
		"fms.resume.req.idx=%d fms.resume.req.execution_argument=52", index)
	ask[*fms.FmsStandardResponse](w.rig, conn, &ffh1.StopPIRequest{AccessSpecification: program})
	w.standard(conn, &ffh1.ResetPIRequest{AccessSpecification: program}, "RESET_PI", "fms.reset.req.idx=%d", index)
	w.standard(conn, &ffh1.KillPIRequest{AccessSpecification: program}, "KILL_PI", "fms.kill.req.idx=%d", index)
	w.standard(conn, &ffh1.DeletePIRequest{AccessSpecification: program}, "DELETE_PI", "fms.del_pi.req.idx=%d", index)
}

func (w *wire) events(session, conn *dtm.Conn) {
	index := w.prepare(w.device, ffod.OperationAlert)
	subscription := w.subscribe(session, behind(ffod.OperationAlert, index))
	event := w.next(subscription).(*fms.FmsEventNotification)
	w.standard(conn, &fms.FmsAcknowledgeEventNotificationRequest{Index: event.GetIndex(), EventNumber: event.GetEventNumber()},
		"ACKNOWLEDGE_EVENT_NOTIFICATION", "fms.ack_ev_notification.req.idx=%d fms.ack_ev_notification.req.ev_num=%d", index, event.GetEventNumber())
	w.unsubscribe(subscription)
}

func (w *wire) queries(conn *dtm.Conn) {
	self := send[*ffhse.SmIdentifyResponse](w, conn, &ffhse.SmIdentifyRequest{}, "sm.id.req=1 hdr.fda_addr=0x00000000").GetSmIdentifyResponseEntry()[0]
	send[*ffhse.SmIdentifyResponse](w, conn, &ffhse.SmIdentifyRequest{DataLinkAddress: at(node)}, "sm.id.req=1 hdr.fda_addr=0x00012002")
	vfd, block := w.device.BlockVFD(), must(w.device.Peek("AI1/BLOCK.BLOCK_TAG"))(w.T).Text()
	find := func(query *ffhse.SmFindTagQuery, queryType int, tag string, index uint32) *ffhse.SmFindTagReply {
		w.Helper()
		query.QueryType = ffhse.QueryType(queryType + 1)
		return send[*ffhse.SmFindTagReply](w, conn, query,
			"sm.find_tag_query.req.query_type=%d sm.find_tag_query.req.tag=%s sm.find_tag_query.req.idx=%d", queryType, tag, index)
	}
	byTag := &ffhse.SmFindTagQuery_SmQueryPhysicalDevice{SmQueryPhysicalDevice: &ffh1.SmQueryPhysicalDevice{Tag: "PT-101"}}
	got := []any{
		find(&ffhse.SmFindTagQuery{Choice: byTag}, 0, "PT-101", 0).GetNodeId(),
		find(&ffhse.SmFindTagQuery{Choice: &ffhse.SmFindTagQuery_SmQueryVfd{SmQueryVfd: &ffh1.SmQueryVFD{Tag: "PT-101", VfdTag: vfd.Tag}}}, 1, "PT-101", 0).GetSmReplyVfd().GetVfdRef(),
		find(&ffhse.SmFindTagQuery{Choice: &ffhse.SmFindTagQuery_SmQueryFb{SmQueryFb: &ffh1.SmQueryFB{Tag: block}}}, 2, block, 0).GetSmReplyFb().GetIndex().GetIndex(),
		find(&ffhse.SmFindTagQuery{Choice: &ffhse.SmFindTagQuery_SmQueryFb{SmQueryFb: &ffh1.SmQueryFB{Tag: block, ElementId: new(uint32(8))}}}, 3, block, 8).GetSmReplyFb().GetIndex().GetIndex(),
		find(&ffhse.SmFindTagQuery{Choice: &ffhse.SmFindTagQuery_SmQueryVfdRef{SmQueryVfdRef: &ffhse.SmQueryVFDRef{Tag: "PT-101", VfdRef: vfd.Ref}}}, 4, "PT-101", vfd.Ref).GetSmReplyVfd().GetVfdRef(),
		find(&ffhse.SmFindTagQuery{Choice: &ffhse.SmFindTagQuery_SmQueryDeviceIndex{SmQueryDeviceIndex: &ffhse.SmQueryDeviceIndex{
			DeviceIndex: self.GetDeviceInformation().GetDeviceIndex(),
		}}}, 5, "", self.GetDeviceInformation().GetDeviceIndex()).GetTag(),
	}
	if want := []any{uint32(node), vfd.Ref, w.index("AI1/BLOCK"), w.index("AI1/OUT"), vfd.Ref, "LD-01"}; !slices.Equal(got, want) {
		w.Errorf("found %v, want %v", got, want)
	}
	// The simulator has no redundant set, so nobody replies.
	w.filters = append(w.filters, "sm.find_tag_query.req.query_type=6")
	silence := must(conn.Transact(w.Context(), &ffhse.SmFindTagQuery{QueryType: ffhse.QueryType_QUERY_TYPE_QUERY_SECONDARY_PD, Choice: byTag}))(w.T)
	if _, standard := silence.(*ffhse.SmStandardResponse); !standard || !errors.Is(ff.ErrorIn(silence), ff.ErrResponseTimeout) {
		w.Errorf("a query without a match gave %v", silence)
	}
}

func (w *wire) assignment(conn *dtm.Conn) {
	id := w.device.Identity().ID
	send[*ffhse.SmStandardResponse](w, conn, &ffhse.SmClearAddressRequest{Tag: "PT-101", DevId: id, DataLinkAddress: at(node)},
		"sm.clear_addr.req.dev_id=%s sm.clear_addr.req.pd_tag=PT-101 hdr.fda_addr=0x00012002", id)
	now := at(uint32(w.device.Identity().Node))
	send[*ffhse.SmStandardResponse](w, conn, &ffhse.SmClearAssignmentInfoRequest{Tag: "PT-101", DevId: id, DataLinkAddress: now},
		"sm.clear_assign_info.req.dev_id=%s", id)
	for _, address := range []uint32{0, 0x30} {
		now = at(uint32(w.device.Identity().Node))
		send[*ffhse.SmSetAssignmentInfoResponse](w, conn, &ffhse.SmSetAssignmentInfoRequest{Tag: "PT-202", DevId: id, NodeId: &address, DataLinkAddress: now},
			"sm.set_assign_info.req.pd_tag=PT-202 sm.set_assign_info.req.h1_new_addr=%d", address)
	}
	if got := w.device.Identity(); got.Tag != "PT-202" || got.Node != 0x30 {
		w.Errorf("the device is %+v", got)
	}
}

// check has tshark decode the capture. Each filter's name=value pairs must all be in one packet.
func (w *wire) check(path string) {
	arguments := []string{"-n", "-r", path, "-d", fmt.Sprintf("udp.port==%d,ff", w.ld.Addr().Port()), "-T", "json"}
	for _, name := range []string{"_ws.malformed", "ff.unknown_data", "ff.unknown_service", "ff.hdr.len"} {
		arguments = append(arguments, "-e", name)
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(pairs.FindAllString(strings.Join(w.filters, " "), -1)))) {
		arguments = append(arguments, "-e", "ff."+strings.Trim(name, " ="))
	}
	var packets []struct {
		Source struct{ Layers map[string][]string } `json:"_source"`
	}
	if err := json.Unmarshal(must(exec.CommandContext(w.Context(), testenv.Require(w, "tshark"), arguments...).Output())(w.T), &packets); err != nil {
		w.Fatal(err)
	}
	missing := w.filters
	for i, packet := range packets {
		fields := packet.Source.Layers
		if fields["ff.hdr.len"] == nil || fields["_ws.malformed"] != nil || fields["ff.unknown_data"] != nil || fields["ff.unknown_service"] != nil {
			w.Errorf("packet %d is no clean HSE message: %v", i+1, fields)
		}
		missing = slices.DeleteFunc(missing, func(filter string) bool { return matches(fields, filter) })
	}
	if len(missing) > 0 {
		w.Errorf("tshark did not see:\n%s", strings.Join(missing, "\n"))
	}
}

var pairs = regexp.MustCompile(`[a-z_0-9.]+=`)

func matches(fields map[string][]string, filter string) bool {
	for pair := range strings.FieldsSeq(filter) {
		name, want, _ := strings.Cut(pair, "=")
		got := fields["ff."+name]
		present := strings.HasSuffix(name, ".req")
		if got == nil || (!present && strings.TrimSpace(strings.ReplaceAll(strings.Join(got, ","), ":", "")) != want) {
			return false
		}
	}
	return true
}
