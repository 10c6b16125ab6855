package hse

import (
	"context"
	"encoding/binary"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hseclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// fmsConnection is an FMS connection.
type fmsConnection struct {
	vcr          *hseclient.VCR
	stopWatching func() bool
}

func (f *fmsConnection) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	if _, abort := request.(*fms.FmsAbortRequest); abort {
		return f.Disconnect(ctx, request)
	}
	var n narrowing
	service, body := n.fmsRequest(request)
	err := n.err
	if err == nil {
		body, err = f.vcr.Call(ctx, service, body)
	}
	if err == nil {
		return fmsResponse(service, body), nil
	}
	if refusal := refusalIn(err); refusal != nil {
		return &fms.FmsServiceError{Choice: &fms.FmsServiceError_CommonErrorType{CommonErrorType: refusal}}, nil
	}
	return nil, err
}

// Disconnect is FMS Abort.
func (f *fmsConnection) Disconnect(_ context.Context, request proto.Message) (proto.Message, error) {
	abort, _ := request.(*fms.FmsAbortRequest)
	reason := hsewire.AbortReason{Originator: uint8(max(abort.GetAbortIdentifier(), 1) - 1), Reason: uint8(abort.GetAbortReason())}
	copy(reason.Detail[:], abort.GetAbortDetail())
	f.stopWatching()
	f.vcr.Abort(reason)
	return &fms.FmsStandardResponse{ResponseType: fms.ResponseType_RESPONSE_TYPE_FMS_ABORT}, nil
}

func (n *narrowing) fmsRequest(request proto.Message) (hsewire.Service, hsewire.Body) {
	switch r := request.(type) {
	case *fms.FmsReadRequest:
		index := n.index(r.GetAccessSpecificationVar())
		if sub := r.GetSubIndex().GetSubIndex(); sub != 0 {
			return hsewire.ReadSub, &hsewire.Element{Index: index, SubIndex: sub}
		}
		return hsewire.Read, &hsewire.Object{Index: index}
	case *fms.FmsWriteRequest:
		index, data := n.index(r.GetAccessSpecificationVar()), r.GetCommunicationData().GetByteArray()
		if sub := r.GetSubIndex().GetSubIndex(); sub != 0 {
			return hsewire.WriteSub, &hsewire.ElementData{Index: index, SubIndex: sub, Data: data}
		}
		return hsewire.Write, &hsewire.ObjectData{Index: index, Data: data}
	case *fms.FmsStatusRequest:
		return hsewire.Status, nil
	case *fms.FmsIdentifyRequest:
		return hsewire.Identify, nil
	case *fms.FmsGetOdRequest:
		if start := r.GetAccessSpecificationOd().GetStartIndex(); start != nil {
			return hsewire.GetOD, &hsewire.ODQuery{AllAttributes: r.GetAllAttributes(), Onward: true, Index: start.GetIndex()}
		}
		return hsewire.GetOD, &hsewire.ODQuery{AllAttributes: r.GetAllAttributes(), Onward: r.GetStartFlag(), Index: n.index(r.GetAccessSpecificationOd())}
	case *fms.FmsDefineVariableListRequest:
		list := &hsewire.VariableList{}
		for _, member := range r.GetVariableListItem() {
			list.Indexes = append(list.Indexes, n.index(member))
		}
		return hsewire.DefineVariableList, list
	case *fms.FmsDeleteVariableListRequest:
		return hsewire.DeleteVariableList, &hsewire.Object{Index: n.index(r.GetAccessSpecificationVl())}
	case *fms.FmsAcknowledgeEventNotificationRequest:
		return hsewire.AcknowledgeEvent, &hsewire.EventAcknowledgement{Index: n.index(r), Number: r.GetEventNumber()}
	case *fms.FmsGenericInitiateDownloadSequenceRequest:
		return hsewire.GenericInitiateDownload, &hsewire.Object{Index: n.index(r.GetAccessSpecificationDomain())}
	case *fms.FmsGenericDownloadSegmentRequest:
		return hsewire.GenericDownloadSegment, &hsewire.PushedSegment{
			Index: n.index(r.GetAccessSpecificationDomain()), MoreFollows: r.GetMoreFollows(), Data: r.GetCommunicationData().GetByteArray(),
		}
	case *fms.FmsGenericTerminateDownloadSequenceRequest:
		return hsewire.GenericTerminateDownload, &hsewire.Object{Index: n.index(r.GetAccessSpecificationDomain())}
	}
	return n.programRequest(request)
}

func (n *narrowing) programRequest(request proto.Message) (hsewire.Service, hsewire.Body) {
	switch r := request.(type) {
	case *ffh1.CreatePIRequest:
		program := &hsewire.Program{Reusable: r.GetReusable()}
		for _, domain := range r.GetAccessSpecificationDomain() {
			program.Domains = append(program.Domains, n.index(domain))
		}
		return hsewire.CreateProgram, program
	case *ffh1.DeletePIRequest:
		return hsewire.DeleteProgram, &hsewire.Object{Index: n.index(r.GetAccessSpecification())}
	case *ffh1.StartPIRequest:
		return hsewire.Start, &hsewire.Execution{Index: n.index(r.GetAccessSpecification()), Argument: r.GetExecutionArgument()}
	case *ffh1.StopPIRequest:
		return hsewire.Stop, &hsewire.Object{Index: n.index(r.GetAccessSpecification())}
	case *ffh1.ResumePIRequest:
		return hsewire.Resume, &hsewire.Execution{Index: n.index(r.GetAccessSpecification()), Argument: r.GetExecutionArgument()}
	case *ffh1.ResetPIRequest:
		return hsewire.Reset, &hsewire.Object{Index: n.index(r.GetAccessSpecification())}
	case *ffh1.KillPIRequest:
		return hsewire.Kill, &hsewire.Object{Index: n.index(r.GetAccessSpecification())}
	}
	n.err = fault.New(fault.Unsupported, "%s is not a service of an FMS connection", proto.MessageName(request))
	return 0, nil
}

var responseTypes = map[hsewire.Service]fms.ResponseType{
	hsewire.Write:                   fms.ResponseType_RESPONSE_TYPE_FMS_WRITE,
	hsewire.WriteSub:                fms.ResponseType_RESPONSE_TYPE_FMS_WRITE,
	hsewire.DeleteVariableList:      fms.ResponseType_RESPONSE_TYPE_FMS_DELETE_VARIABLE_LIST,
	hsewire.GenericInitiateDownload: fms.ResponseType_RESPONSE_TYPE_FMS_GENERIC_INITIATE_DOWNLOAD_SEQUENCE,
	hsewire.GenericDownloadSegment:  fms.ResponseType_RESPONSE_TYPE_FMS_GENERIC_DOWNLOAD_SEGMENT,
	hsewire.AcknowledgeEvent:        fms.ResponseType_RESPONSE_TYPE_FMS_ACKNOWLEDGE_EVENT_NOTIFICATION,
	hsewire.DeleteProgram:           fms.ResponseType_RESPONSE_TYPE_FMS_DELETE_PI,
	hsewire.Start:                   fms.ResponseType_RESPONSE_TYPE_FMS_START_PI,
	hsewire.Stop:                    fms.ResponseType_RESPONSE_TYPE_FMS_STOP_PI,
	hsewire.Resume:                  fms.ResponseType_RESPONSE_TYPE_FMS_RESUME_PI,
	hsewire.Reset:                   fms.ResponseType_RESPONSE_TYPE_FMS_RESET_PI,
	hsewire.Kill:                    fms.ResponseType_RESPONSE_TYPE_FMS_KILL_PI,
}

func fmsResponse(service hsewire.Service, body hsewire.Body) proto.Message {
	switch b := body.(type) {
	case *hsewire.Data:
		return &fms.FmsReadResponse{CommunicationData: &fdt.CommunicationData{ByteArray: b.Data}}
	case *hsewire.VFDStatus:
		return statusResponse(b)
	case *hsewire.VFDIdentity:
		return &fms.FmsIdentifyResponse{Vendor: b.Vendor, ModelName: b.Model, Revision: b.Revision}
	case *hsewire.ODDescriptions:
		return &fms.FmsGetOdResponse{
			MoreFollows: b.MoreFollows, NumberOfObjectDescriptions: uint32(b.Count),
			CommunicationData: &fdt.CommunicationData{ByteArray: b.Descriptions},
		}
	case *hsewire.DownloadResult:
		return &fms.FmsGenericTerminateDownloadSequenceResponse{FinalResult: &b.Succeeded}
	case *hsewire.Object:
		if service == hsewire.CreateProgram {
			return &ffh1.CreatePIResponse{OdIndex: b.Index}
		}
		return &fms.FmsDefineVariableListResponse{Index: fmsclient.Index(b.Index)}
	}
	return &fms.FmsStandardResponse{ResponseType: responseTypes[service]}
}

var logicalStatuses = map[uint8]fms.LogicalStatus{
	hsewire.LogicalReady:              fms.LogicalStatus_LOGICAL_STATUS_STATE_CHANGES_ALLOWED,
	hsewire.LogicalLimited:            fms.LogicalStatus_LOGICAL_STATUS_LIMITED_SERVICES_PERMITTED,
	hsewire.LogicalLoading:            fms.LogicalStatus_LOGICAL_STATUS_OD_LOADING_NON_INTERACTING,
	hsewire.LogicalLoadingInteracting: fms.LogicalStatus_LOGICAL_STATUS_OD_LOADING_INTERACTING,
}

// statusResponse leaves unspecified a status that the standard has no word for.
func statusResponse(status *hsewire.VFDStatus) *fms.FmsStatusResponse {
	response := &fms.FmsStatusResponse{
		LogicalStatus: logicalStatuses[status.Logical], LocalDetail: binary.BigEndian.AppendUint32(nil, status.Detail),
	}
	if physical := fms.PhysicalStatus(status.Physical) + 1; physical <= fms.PhysicalStatus_PHYSICAL_STATUS_NEEDS_COMMISSIONING {
		response.PhysicalStatus = physical
	}
	return response
}
