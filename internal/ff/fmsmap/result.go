package fmsmap

import (
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
)

// Result is a device's positive answer. The service says which members count.
type Result struct {
	// Data is a value, object descriptions, or the local detail of a status.
	Data []byte
	// Doubt is what padding leaves open about the end of Data.
	Doubt hsewire.Doubt
	// Index is that of a new variable list or program.
	Index uint32
	// Count and More belong to GetOD, and Complete to the end of a download.
	Count          uint8
	More, Complete bool
	// Logical and Physical are the status, as both buses number it.
	Logical, Physical       uint8
	Vendor, Model, Revision string
}

// responseTypes has the services whose response carries nothing.
var responseTypes = [Services]fms.ResponseType{
	Write:            fms.ResponseType_RESPONSE_TYPE_FMS_WRITE,
	DeleteList:       fms.ResponseType_RESPONSE_TYPE_FMS_DELETE_VARIABLE_LIST,
	InitiateDownload: fms.ResponseType_RESPONSE_TYPE_FMS_GENERIC_INITIATE_DOWNLOAD_SEQUENCE,
	DownloadSegment:  fms.ResponseType_RESPONSE_TYPE_FMS_GENERIC_DOWNLOAD_SEGMENT,
	AcknowledgeEvent: fms.ResponseType_RESPONSE_TYPE_FMS_ACKNOWLEDGE_EVENT_NOTIFICATION,
	DeleteProgram:    fms.ResponseType_RESPONSE_TYPE_FMS_DELETE_PI,
	Start:            fms.ResponseType_RESPONSE_TYPE_FMS_START_PI,
	Stop:             fms.ResponseType_RESPONSE_TYPE_FMS_STOP_PI,
	Resume:           fms.ResponseType_RESPONSE_TYPE_FMS_RESUME_PI,
	Reset:            fms.ResponseType_RESPONSE_TYPE_FMS_RESET_PI,
	Kill:             fms.ResponseType_RESPONSE_TYPE_FMS_KILL_PI,
}

func (r *Result) data() *fdt.CommunicationData {
	data := &fdt.CommunicationData{ByteArray: r.Data}
	fmsclient.MarkDoubt(data, r.Doubt)
	return data
}

func (r *Result) response(service Service) proto.Message {
	switch service {
	case Read:
		return &fms.FmsReadResponse{CommunicationData: r.data()}
	case Status:
		return r.status()
	case Identify:
		return &fms.FmsIdentifyResponse{Vendor: r.Vendor, ModelName: r.Model, Revision: r.Revision}
	case GetOD:
		return &fms.FmsGetOdResponse{
			MoreFollows: r.More, NumberOfObjectDescriptions: uint32(r.Count), CommunicationData: r.data(),
		}
	case DefineList:
		return &fms.FmsDefineVariableListResponse{Index: &fftypes.Index{Index: r.Index}}
	case TerminateDownload:
		return &fms.FmsGenericTerminateDownloadSequenceResponse{FinalResult: new(r.Complete)}
	case CreateProgram:
		return &ffh1.CreatePIResponse{OdIndex: r.Index}
	}
	return &fms.FmsStandardResponse{ResponseType: responseTypes[service]}
}

// logicalStatuses is by the Logical values of hsewire and h1wire, which are the same.
var logicalStatuses = map[uint8]fms.LogicalStatus{
	hsewire.LogicalReady:              fms.LogicalStatus_LOGICAL_STATUS_STATE_CHANGES_ALLOWED,
	hsewire.LogicalLimited:            fms.LogicalStatus_LOGICAL_STATUS_LIMITED_SERVICES_PERMITTED,
	hsewire.LogicalLoading:            fms.LogicalStatus_LOGICAL_STATUS_OD_LOADING_NON_INTERACTING,
	hsewire.LogicalLoadingInteracting: fms.LogicalStatus_LOGICAL_STATUS_OD_LOADING_INTERACTING,
}

// status leaves unspecified what the standard has no word for.
func (r *Result) status() *fms.FmsStatusResponse {
	response := &fms.FmsStatusResponse{LogicalStatus: logicalStatuses[r.Logical], LocalDetail: r.Data}
	if physical := fms.PhysicalStatus(r.Physical) + 1; physical <= fms.PhysicalStatus_PHYSICAL_STATUS_NEEDS_COMMISSIONING {
		response.PhysicalStatus = physical
	}
	return response
}
