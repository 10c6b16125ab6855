package h1

import (
	"context"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// fmsConnection is one child's share in an FMS connection.
type fmsConnection struct {
	vcr *h1link.VCR
	// open ends when the child lets go, while others may go on.
	open    context.Context
	release func()
}

func newFMSConnection(vcr *h1link.VCR, abort func(cause error)) *fmsConnection {
	stopWatching := context.AfterFunc(vcr.Context(), func() { abort(context.Cause(vcr.Context())) })
	open, end := context.WithCancel(context.Background())
	return &fmsConnection{vcr, open, sync.OnceFunc(func() {
		end()
		stopWatching()
		vcr.Release()
	})}
}

func (f *fmsConnection) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	if _, abort := request.(*fms.FmsAbortRequest); abort {
		return f.Disconnect(ctx, request)
	}
	if f.open.Err() != nil {
		return nil, fault.New(fault.InvalidReference, "the FMS connection has been aborted")
	}
	response, err := carrier{f.vcr}.Transact(ctx, request)
	if refusal := refusalIn(err); refusal != nil {
		return &fms.FmsServiceError{Choice: &fms.FmsServiceError_CommonErrorType{CommonErrorType: refusal}}, nil
	}
	return response, err
}

// Disconnect is FMS Abort.
func (f *fmsConnection) Disconnect(context.Context, proto.Message) (proto.Message, error) {
	f.release()
	return &fms.FmsStandardResponse{ResponseType: fms.ResponseType_RESPONSE_TYPE_FMS_ABORT}, nil
}

// carrier runs the standard's FMS requests on a VCR. A refusal is an error.
type carrier struct{ vcr *h1link.VCR }

func (c carrier) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	var n narrowing
	m := n.fmsRequest(request)
	if n.err != nil {
		return nil, n.err
	}
	m, err := c.vcr.Call(ctx, m)
	if err != nil {
		return nil, err
	}
	return fmsResponse(m), nil
}

func (n *narrowing) fmsRequest(request proto.Message) (m h1wire.Message) {
	on := func(service h1wire.Service, object specification) { m.Service, m.Index = service, n.index(object) }
	switch r := request.(type) {
	case *fms.FmsStatusRequest:
		m.Service = h1wire.Status
	case *fms.FmsIdentifyRequest:
		m.Service = h1wire.Identify
	case *fms.FmsReadRequest:
		on(h1wire.Read, r.GetAccessSpecificationVar())
		m.SubIndex = fit[uint8](n, "sub-index", r.GetSubIndex().GetSubIndex())
	case *fms.FmsWriteRequest:
		on(h1wire.Write, r.GetAccessSpecificationVar())
		m.SubIndex, m.Data = fit[uint8](n, "sub-index", r.GetSubIndex().GetSubIndex()), r.GetCommunicationData().GetByteArray()
	case *fms.FmsGetOdRequest:
		m.AllAttributes, m.Onward = r.GetAllAttributes(), r.GetStartFlag()
		if start := r.GetAccessSpecificationOd().GetStartIndex(); start != nil {
			m.Service, m.Onward, m.Index = h1wire.GetOD, true, fit[uint16](n, "index", start.GetIndex())
		} else {
			on(h1wire.GetOD, r.GetAccessSpecificationOd())
		}
	case *fms.FmsDefineVariableListRequest:
		m.Service, m.Indexes = h1wire.DefineList, indexes(n, r.GetVariableListItem())
	case *fms.FmsDeleteVariableListRequest:
		on(h1wire.DeleteList, r.GetAccessSpecificationVl())
	case *fms.FmsAcknowledgeEventNotificationRequest:
		on(h1wire.AcknowledgeEvent, r)
		m.Number = r.GetEventNumber()
	case *fms.FmsGenericInitiateDownloadSequenceRequest:
		on(h1wire.InitiateDownload, r.GetAccessSpecificationDomain())
	case *fms.FmsGenericDownloadSegmentRequest:
		on(h1wire.DownloadSegment, r.GetAccessSpecificationDomain())
		m.More, m.Data = r.GetMoreFollows(), r.GetCommunicationData().GetByteArray()
	case *fms.FmsGenericTerminateDownloadSequenceRequest:
		on(h1wire.EndDownload, r.GetAccessSpecificationDomain())
	case *ffh1.CreatePIRequest:
		m.Service, m.Indexes, m.Reusable = h1wire.CreateProgram, indexes(n, r.GetAccessSpecificationDomain()), r.GetReusable()
	case *ffh1.DeletePIRequest:
		on(h1wire.DeleteProgram, r.GetAccessSpecification())
	case *ffh1.StartPIRequest:
		on(h1wire.Start, r.GetAccessSpecification())
		m.Data = r.GetExecutionArgument()
	case *ffh1.StopPIRequest:
		on(h1wire.Stop, r.GetAccessSpecification())
	case *ffh1.ResumePIRequest:
		on(h1wire.Resume, r.GetAccessSpecification())
		m.Data = r.GetExecutionArgument()
	case *ffh1.ResetPIRequest:
		on(h1wire.Reset, r.GetAccessSpecification())
	case *ffh1.KillPIRequest:
		on(h1wire.Kill, r.GetAccessSpecification())
	default:
		n.fail(fault.New(fault.Unsupported, "%s is not a service of an FMS connection", proto.MessageName(request)))
	}
	return m
}

var responseTypes = map[h1wire.Service]fms.ResponseType{
	h1wire.Write:            fms.ResponseType_RESPONSE_TYPE_FMS_WRITE,
	h1wire.DeleteList:       fms.ResponseType_RESPONSE_TYPE_FMS_DELETE_VARIABLE_LIST,
	h1wire.InitiateDownload: fms.ResponseType_RESPONSE_TYPE_FMS_GENERIC_INITIATE_DOWNLOAD_SEQUENCE,
	h1wire.DownloadSegment:  fms.ResponseType_RESPONSE_TYPE_FMS_GENERIC_DOWNLOAD_SEGMENT,
	h1wire.AcknowledgeEvent: fms.ResponseType_RESPONSE_TYPE_FMS_ACKNOWLEDGE_EVENT_NOTIFICATION,
	h1wire.DeleteProgram:    fms.ResponseType_RESPONSE_TYPE_FMS_DELETE_PI,
	h1wire.Start:            fms.ResponseType_RESPONSE_TYPE_FMS_START_PI,
	h1wire.Stop:             fms.ResponseType_RESPONSE_TYPE_FMS_STOP_PI,
	h1wire.Resume:           fms.ResponseType_RESPONSE_TYPE_FMS_RESUME_PI,
	h1wire.Reset:            fms.ResponseType_RESPONSE_TYPE_FMS_RESET_PI,
	h1wire.Kill:             fms.ResponseType_RESPONSE_TYPE_FMS_KILL_PI,
}

var logicalStatuses = map[uint8]fms.LogicalStatus{
	h1wire.LogicalReady:              fms.LogicalStatus_LOGICAL_STATUS_STATE_CHANGES_ALLOWED,
	h1wire.LogicalLimited:            fms.LogicalStatus_LOGICAL_STATUS_LIMITED_SERVICES_PERMITTED,
	h1wire.LogicalLoading:            fms.LogicalStatus_LOGICAL_STATUS_OD_LOADING_NON_INTERACTING,
	h1wire.LogicalLoadingInteracting: fms.LogicalStatus_LOGICAL_STATUS_OD_LOADING_INTERACTING,
}

func fmsResponse(m h1wire.Message) proto.Message {
	data := &fdt.CommunicationData{ByteArray: m.Data}
	switch m.Service {
	case h1wire.Read:
		return &fms.FmsReadResponse{CommunicationData: data}
	case h1wire.Status:
		status := &fms.FmsStatusResponse{LogicalStatus: logicalStatuses[m.Logical]}
		if physical := fms.PhysicalStatus(m.Physical) + 1; physical <= fms.PhysicalStatus_PHYSICAL_STATUS_NEEDS_COMMISSIONING {
			status.PhysicalStatus = physical
		}
		return status
	case h1wire.Identify:
		return &fms.FmsIdentifyResponse{Vendor: m.Vendor, ModelName: m.Model, Revision: m.Revision}
	case h1wire.GetOD:
		return &fms.FmsGetOdResponse{MoreFollows: m.More, NumberOfObjectDescriptions: uint32(m.Count), CommunicationData: data}
	case h1wire.DefineList:
		return &fms.FmsDefineVariableListResponse{Index: fmsclient.Index(uint32(m.Index))}
	case h1wire.EndDownload:
		return &fms.FmsGenericTerminateDownloadSequenceResponse{FinalResult: &m.Complete}
	case h1wire.CreateProgram:
		return &ffh1.CreatePIResponse{OdIndex: uint32(m.Index)}
	}
	return &fms.FmsStandardResponse{ResponseType: responseTypes[m.Service]}
}
