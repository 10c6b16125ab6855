package ffdevice_test

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// invoke runs a procedure with pairs of argument and typed text.
func (r *rig) invoke(name string, pairs ...string) (dtm.Value, error) {
	return r.invokeWith(r.ctx, func(int, int, string) {}, name, pairs...)
}

func (r *rig) invokeWith(ctx context.Context, progress func(int, int, string), name string, pairs ...string) (dtm.Value, error) {
	r.t.Helper()
	procedures := r.Instance.(dtm.ProcedureLister).Procedures()
	procedure := procedures[slices.IndexFunc(procedures, func(p dtm.Procedure) bool { return p.Name == name })]
	call := dtm.Call{Arguments: map[string]dtm.Value{}, Progress: progress}
	for _, argument := range procedure.Arguments {
		call.Arguments[argument.ID] = argument.Default
		if at := slices.Index(pairs, argument.ID); at >= 0 {
			call.Arguments[argument.ID] = must(argument.Type.Coerce(item.Text(pairs[at+1])))(r.t)
		}
	}
	return procedure.Run(ctx, call)
}

func hexOf(data []byte) string { return fmt.Sprintf("0x%x", data) }

func TestOBJ_13_DownloadFillsADomain(t *testing.T) {
	r := start(t)
	data := bytes.Repeat([]byte{0, 0xFF, '\n', 7, 9}, 50)
	var progress []int
	must(r.invokeWith(r.ctx, func(done, total int, _ string) { progress = append(progress, done, total) }, "download", "data", hexOf(data)))(t)
	same(t, "domain", data, must(r.sim.PeekIndex(firstDomain+1))(t))
	same(t, "progress", []int{96, 250, 192, 250, 250, 250}, progress)
	r.reads("DOMAIN_DESCRIPTION_2.MAX_OCTETS", "1048576", "DOMAIN_DESCRIPTION_2.DOMAIN_STATE", "5")

	_, err := r.invoke("download", "data", hexOf(make([]byte, 1<<20+1)), "domain", "VFD:2.INDEX:351")
	r.fails("too much", fault.Invalid, err)
	_, err = r.invoke("download", "data", "0x01")
	r.fails("two domains, both loaded", fault.Invalid, err)
	if !strings.Contains(fmt.Sprint(err), "or domain=351 (") || !strings.Contains(fmt.Sprint(err), "holds data, up to 1048576 octets)") {
		t.Errorf("the choices are not explained: %v", err)
	}
	same(t, "domain after the refusals", data, must(r.sim.PeekIndex(firstDomain+1))(t))
}

func TestOBJ_14_DomainStateIsAskedAfreshAndACancelledDownloadIsNotComplete(t *testing.T) {
	r := start(t)
	r.reads("DOMAIN_DESCRIPTION_1.DOMAIN_STATE", "5")
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	if _, err := r.invokeWith(ctx, func(int, int, string) { cancel() }, "download", "data", hexOf(make([]byte, 1000)), "domain", "350"); err == nil || fault.HadNoEffect(err) {
		t.Errorf("got %v", err)
	}
	r.reads("DOMAIN_DESCRIPTION_1.DOMAIN_STATE", "1")
}

func TestOBJ_15_OBJ_16_ProgramInvocationGoesThroughItsStates(t *testing.T) {
	r := start(t)
	for _, domain := range []string{"350", "351"} {
		must(r.invoke("download", "data", "0x01", "domain", domain))(t)
	}
	index := must(r.invoke("create-program", "domains", "[350, 351]"))(t).String()
	for _, step := range []struct {
		service string
		state   int
	}{{"start", 3}, {"stop", 4}, {"resume", 3}, {"stop", 4}, {"reset", 2}, {"kill", 1}} {
		must(r.invoke(step.service+"-program", "index", index))(t)
		r.reads("PROGRAM_INVOCATION", fmt.Sprintf("[{PI_INDEX: %s, REUSABLE: 1, DELETABLE: 1, PI_STATE: %d, DOMAIN: [350, 351]}]", index, step.state))
	}
	_, err := r.invoke("start-program", "index", index)
	r.fails("starting a killed program", fault.Refused, err)
	must(r.invoke("delete-program", "index", index))(t)
	r.reads("PROGRAM_INVOCATION", "[]")
}

func TestVariableListIsReadLikeAView(t *testing.T) {
	r := start(t)
	index := must(r.invoke("define-variable-list", "indexes", "[410, 411]"))(t).String()
	r.reads("VFD:2.INDEX:"+index, "0x000000aa0002")
	must(r.invoke("delete-variable-list", "index", index))(t)
	r.fails("a deleted list", fault.Refused, r.Read("VFD:2.INDEX:"+index).Err)
}

func TestOBJ_6_ActionObjectCreatesAndDeletesABlock(t *testing.T) {
	r := start(t)
	created := must(r.invoke("create-block", "type", "ai"))(t)
	same(t, "place", "AI3", created.Member("name").Text())
	index := uint32(created.Member("index").Int())
	same(t, "first member of its view", int64(index+1), r.Read("AI3.VIEW_1.ELEMENT_n").Value.List()[0].Int())
	conn := r.btm(index)

	_, err := r.invoke("delete-block", "block", "AI1")
	r.fails("deleting a running block", fault.Denied, err)
	must(r.invoke("delete-block", "block", "AI3"))(t)
	same(t, "blocks", 5, len(r.Scan("blocks")))
	dtmtest.Eventually(t, "the abort of the deleted block's BTM", func() bool { return conn.Err() != nil })
	dtmtest.Eventually(t, "word to the frame", func() bool { return slices.Contains(r.frame.ChangedChannels(), "blocks") })
}

func (r *rig) transact(requests ...proto.Message) (outcomes []string) {
	for _, result := range r.Instance.(dtm.RawTransactor).TransactRaw(r.ctx, requests) {
		outcome := string(proto.MessageName(result.Response).Name())
		if read, ok := result.Response.(*fms.FmsReadResponse); ok {
			outcome = hexOf(read.GetCommunicationData().GetByteArray())
		}
		if result.Err != nil {
			outcome += "!"
		}
		outcomes = append(outcomes, outcome)
	}
	return outcomes
}

func TestREQ_1_REQ_2_CON_3_CON_5_RawRequestsGetTheirAnswers(t *testing.T) {
	r := start(t)
	node := &fftypes.DataLinkAddress{NodeId: new(uint32(0x20))}
	same(t, "outcomes", []string{
		"ConnectResponse", "0x000000aa", "FmsStatusResponse", "FmsIdentifyResponse",
		"FmsInitiateResponse", "0x00017700", "FmsStandardResponse", "0x0002",
		"SmIdentifyResponse", "SmFindTagReply", "H1SubscribeResponse", "H1UnSubscribeResponse",
		"", "FmsStandardResponse", "0x41000000", "", "", "DisconnectResponse",
	}, r.transact(
		&ffh1.ConnectRequest{}, fmsclient.ReadRequest(rb+10, 0), &fms.FmsStatusRequest{}, &fms.FmsIdentifyRequest{},
		&fms.FmsInitiateRequest{ConnectOption: fms.ConnectOption_CONNECT_OPTION_NMA_ACCESS}, fmsclient.ReadRequest(259, 0),
		&fms.FmsAbortRequest{AbortIdentifier: fms.AbortIdentifier_ABORT_IDENTIFIER_FMSUSER}, fmsclient.ReadRequest(rb+11, 0),
		&ffh1.SmIdentifyRequest{DataLinkAddress: node},
		&ffh1.SmFindTagQuery{DataLinkAddress: node, Choice: &ffh1.SmFindTagQuery_SmQueryPhysicalDevice{SmQueryPhysicalDevice: &ffh1.SmQueryPhysicalDevice{Tag: "PT-1"}}},
		&ffh1.H1SubscribeRequest{Choice: &ffh1.H1SubscribeRequest_H1ParameterSubscriptionInfo{
			H1ParameterSubscriptionInfo: &ffh1.H1ParameterSubscriptionInfo{NodeId: 0x20, VfdRef: 2, Index: fmsclient.Index(ai1 + out)},
		}}, &ffh1.H1UnSubscribeRequest{},
		&ffh1.SequenceBegin{}, fmsclient.WriteRequest(ai1+hiLim, 0, []byte{0x41, 0, 0, 0}), fmsclient.ReadRequest(ai1+hiLim, 0),
		&ffh1.SequenceEnd{}, &ffh1.SequenceStart{}, &ffh1.DisconnectRequest{},
	))
}

func TestLVL_4_LVL_5_LevelH1_3IncludesTagAndAddressAssignment(t *testing.T) {
	r := start(t)
	same(t, "level", "H1-3", ffdevice.Plugin().Types[0].Level)
	done := []string{"SmStandardResponse"}
	same(t, "clear address", done, r.transact(&ffh1.SmClearAddressRequest{NodeId: 0x20, Tag: "PT-1", DevId: deviceID}))
	node := uint32(r.sim.Identity().Node)
	same(t, "clear tag", done, r.transact(&ffh1.SmSetPDTagRequest{NodeId: node, Tag: "PT-1", DevId: deviceID, ClearPdTag: new(true)}))
	same(t, "set tag", done, r.transact(&ffh1.SmSetPDTagRequest{NodeId: node, Tag: "PT-9", DevId: deviceID}))
	same(t, "set address", done, r.transact(&ffh1.SmSetAddressRequest{NodeId: 0x21, Tag: "PT-9"}))
	same(t, "device", ffsim.Identity{ID: deviceID, Tag: "PT-9", Node: 0x21, State: ffsim.Operational}, r.sim.Identity())
}

func TestRawRequestsStopAtARefusal(t *testing.T) {
	r := start(t)
	write := fmsclient.WriteRequest(ai1+hiLim, 0, []byte{0x41, 0, 0, 0})
	for want, first := range map[string]proto.Message{
		"FmsServiceError!":    fmsclient.WriteRequest(ai1+1, 0, []byte{0, 1}),
		"SmStandardResponse!": &ffh1.SmClearAddressRequest{NodeId: 0x20, Tag: "OTHER", DevId: deviceID},
		"!":                   &fms.FmsInitiateRequest{DataLinkAddress: &fftypes.DataLinkAddress{NodeId: new(uint32(0x21))}},
	} {
		same(t, "outcomes", []string{want}, r.transact(first, write))
	}
	same(t, "HI_LIM", "+Inf", r.peek("AI1/HI_LIM"))
}
