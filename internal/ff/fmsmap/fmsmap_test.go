package fmsmap

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// device records what it is asked, and answers with every member of a result set.
type device struct {
	asked []Request
	err   error
}

func (d *device) Call(_ context.Context, request Request) (Result, error) {
	d.asked = append(d.asked, request)
	return Result{
		Data: []byte("d"), Index: 9, Count: 2, More: true, Complete: true, Logical: hsewire.LogicalLimited, Physical: 1,
		Vendor: "v", Model: "m", Revision: "r",
	}, d.err
}

func parse[M proto.Message](m M, text string) M {
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		panic(err)
	}
	return m
}

func done(name string) proto.Message {
	return parse(&fms.FmsStandardResponse{}, "response_type: RESPONSE_TYPE_FMS_"+name)
}

func TestEveryService(t *testing.T) {
	const (
		at      = "{index {index: 7}}"
		program = "access_specification " + at
		domain  = "access_specification_domain " + at
		data    = ` communication_data {byte_array: "d"}`
	)
	d := []byte("d")
	descriptions := parse(&fms.FmsGetOdResponse{}, "more_follows: true number_of_object_descriptions: 2"+data)
	var seen [Services]bool
	for _, c := range []struct {
		message  proto.Message
		want     Request
		response proto.Message
	}{
		{&fms.FmsStatusRequest{}, Request{Service: Status}, &fms.FmsStatusResponse{
			LogicalStatus: fms.LogicalStatus_LOGICAL_STATUS_LIMITED_SERVICES_PERMITTED, PhysicalStatus: 2, LocalDetail: d,
		}},
		{&fms.FmsIdentifyRequest{}, Request{Service: Identify}, &fms.FmsIdentifyResponse{Vendor: "v", ModelName: "m", Revision: "r"}},
		{parse(&fms.FmsReadRequest{}, "access_specification_var "+at+" sub_index {sub_index: 3}"),
			Request{Service: Read, Index: 7, SubIndex: 3}, parse(&fms.FmsReadResponse{}, data)},
		{parse(&fms.FmsWriteRequest{}, "access_specification_var "+at+" sub_index {sub_index: 3}"+data),
			Request{Service: Write, Index: 7, SubIndex: 3, Data: d}, done("WRITE")},
		{parse(&fms.FmsGetOdRequest{}, "all_attributes: true access_specification_od "+at),
			Request{Service: GetOD, Index: 7, AllAttributes: true}, descriptions},
		{parse(&fms.FmsGetOdRequest{}, "start_flag: true access_specification_od "+at), Request{Service: GetOD, Index: 7, Onward: true}, descriptions},
		{parse(&fms.FmsGetOdRequest{}, "access_specification_od {start_index {index: 7}}"), Request{Service: GetOD, Index: 7, Onward: true}, descriptions},
		{parse(&fms.FmsDefineVariableListRequest{}, "variable_list_item "+at+" variable_list_item {index {index: 8}}"),
			Request{Service: DefineList, Indexes: []uint32{7, 8}}, parse(&fms.FmsDefineVariableListResponse{}, "index {index: 9}")},
		{parse(&fms.FmsDeleteVariableListRequest{}, "access_specification_vl "+at), Request{Service: DeleteList, Index: 7}, done("DELETE_VARIABLE_LIST")},
		{parse(&fms.FmsAcknowledgeEventNotificationRequest{}, "index {index: 7} event_number: 4"),
			Request{Service: AcknowledgeEvent, Index: 7, Event: 4}, done("ACKNOWLEDGE_EVENT_NOTIFICATION")},
		{parse(&fms.FmsGenericInitiateDownloadSequenceRequest{}, domain), Request{Service: InitiateDownload, Index: 7}, done("GENERIC_INITIATE_DOWNLOAD_SEQUENCE")},
		{parse(&fms.FmsGenericDownloadSegmentRequest{}, domain+" more_follows: true"+data),
			Request{Service: DownloadSegment, Index: 7, More: true, Data: d}, done("GENERIC_DOWNLOAD_SEGMENT")},
		{parse(&fms.FmsGenericTerminateDownloadSequenceRequest{}, domain),
			Request{Service: TerminateDownload, Index: 7}, &fms.FmsGenericTerminateDownloadSequenceResponse{FinalResult: new(true)}},
		{parse(&ffh1.CreatePIRequest{}, domain+" reusable: true"),
			Request{Service: CreateProgram, Indexes: []uint32{7}, Reusable: true}, &ffh1.CreatePIResponse{OdIndex: 9}},
		{parse(&ffh1.DeletePIRequest{}, program), Request{Service: DeleteProgram, Index: 7}, done("DELETE_PI")},
		{parse(&ffh1.StartPIRequest{}, program+` execution_argument: "d"`), Request{Service: Start, Index: 7, Data: d}, done("START_PI")},
		{parse(&ffh1.StopPIRequest{}, program), Request{Service: Stop, Index: 7}, done("STOP_PI")},
		{parse(&ffh1.ResumePIRequest{}, program+` execution_argument: "d"`), Request{Service: Resume, Index: 7, Data: d}, done("RESUME_PI")},
		{parse(&ffh1.ResetPIRequest{}, program), Request{Service: Reset, Index: 7}, done("RESET_PI")},
		{parse(&ffh1.KillPIRequest{}, program), Request{Service: Kill, Index: 7}, done("KILL_PI")},
	} {
		var carrier device
		response, err := Conn{&carrier}.Serve(t.Context(), c.message)
		if err != nil || !reflect.DeepEqual(carrier.asked, []Request{c.want}) || !proto.Equal(response, c.response) {
			t.Errorf("%T: asked %+v, want %+v; got %v and %v, want %v", c.message, carrier.asked, c.want, response, err, c.response)
		}
		seen[c.want.Service] = true
	}
	for service, ok := range seen {
		if !ok {
			t.Errorf("service %d has no case", service)
		}
	}
}

func TestWhatCannotBeMappedIsNotSent(t *testing.T) {
	var carrier device
	conn := Conn{&carrier}
	for _, withoutIndex := range []proto.Message{
		&fms.FmsWriteRequest{}, &ffh1.KillPIRequest{},
		parse(&fms.FmsDefineVariableListRequest{}, "variable_list_item {} variable_list_item {index {index: 8}}"),
	} {
		if response, err := conn.Serve(t.Context(), withoutIndex); err != nil || !errors.Is(ff.ErrorIn(response), ErrNamedAccess) {
			t.Errorf("%T without an index: %v and %v", withoutIndex, response, err)
		}
	}
	if _, err := conn.Serve(t.Context(), &fms.FmsInitiateRequest{}); !errors.Is(err, fault.Unsupported) {
		t.Errorf("a foreign request: %v", err)
	}
	if len(carrier.asked) > 0 {
		t.Errorf("the device was asked %+v", carrier.asked)
	}
}

func TestOnlyARefusalBecomesAResponse(t *testing.T) {
	for cause, isRefusal := range map[error]bool{
		ff.ErrAccessDenied: true,
		fmt.Errorf("index 7: %w", ff.ErrAccessDenied):         true,
		fault.New(fault.Refused, "%w", ff.ErrAccessDenied):    true,
		fault.New(fault.Aborted, "%w", ff.ErrAccessDenied):    false,
		fault.New(fault.OutcomeUnknown, "there is no answer"): false,
	} {
		conn := Conn{&device{err: cause}}
		response, err := conn.Serve(t.Context(), &fms.FmsStatusRequest{})
		if isRefusal && (err != nil || !errors.Is(ff.ErrorIn(response), ff.ErrAccessDenied)) || !isRefusal && (response != nil || !errors.Is(err, cause)) {
			t.Errorf("%v: Serve gives %v and %v", cause, response, err)
		}
		if _, err := conn.Transact(t.Context(), &fms.FmsStatusRequest{}); !errors.Is(err, cause) {
			t.Errorf("%v: Transact gives %v", cause, err)
		}
	}
}

func TestBothBusesNumberStatusAndOriginatorAlike(t *testing.T) {
	h1 := [...]int{h1wire.LogicalReady, h1wire.LogicalLimited, h1wire.LogicalLoading, h1wire.LogicalLoadingInteracting, h1wire.AbortByUser, h1wire.AbortByFAS, h1wire.AbortByDLL}
	hse := [...]int{hsewire.LogicalReady, hsewire.LogicalLimited, hsewire.LogicalLoading, hsewire.LogicalLoadingInteracting, hsewire.AbortByUser, hsewire.AbortByFAS, hsewire.AbortByDLL}
	if h1 != hse {
		t.Errorf("H1 has %v, and HSE %v", h1, hse)
	}
	for originator, want := range map[uint8]fms.AbortIdentifier{
		hsewire.AbortByUser: fms.AbortIdentifier_ABORT_IDENTIFIER_FMSUSER, hsewire.AbortByFAS: fms.AbortIdentifier_ABORT_IDENTIFIER_FAS,
		255: fms.AbortIdentifier_ABORT_IDENTIFIER_DLL,
	} {
		if got := AbortIndication(originator, 0, nil).GetAbortIdentifier(); got != want {
			t.Errorf("originator %d is %v, want %v", originator, got, want)
		}
	}
	if status := (&Result{Logical: 1, Physical: 200}).status(); status.GetLogicalStatus() != 0 || status.GetPhysicalStatus() != 0 {
		t.Errorf("an unknown status became %v", status)
	}
}
