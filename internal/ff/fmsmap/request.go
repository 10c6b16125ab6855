package fmsmap

import (
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Request is a service with its parameters. Those that the service lacks are zero.
type Request struct {
	Service Service
	// Index is the object. SubIndex 0 is the whole of it.
	Index, SubIndex uint32
	// Indexes are the members of a variable list, or the domains of a program.
	Indexes []uint32
	// Data is a value, a segment or an execution argument.
	Data []byte
	// Event is the number of the event to acknowledge.
	Event uint32
	// AllAttributes and Onward belong to GetOD, More to a segment, and Reusable to a new program.
	AllAttributes, Onward, More, Reusable bool
}

// ErrNamedAccess refuses a request for an object by name, which neither bus can carry.
var ErrNamedAccess = &ff.ServiceError{Class: ff.ClassAccess, Code: 9, Description: "an object needs its index: access by name is not supported"}

// specification is any of the standard's access specifications.
type specification interface{ GetIndex() *fftypes.Index }

// indexReader remembers whether an object was given by anything but its index.
type indexReader struct{ err error }

func (x *indexReader) index(s specification) uint32 {
	if s.GetIndex() == nil {
		x.err = ErrNamedAccess
	}
	return s.GetIndex().GetIndex()
}

func indexes[S specification](x *indexReader, list []S) []uint32 {
	all := make([]uint32, len(list))
	for i, s := range list {
		all[i] = x.index(s)
	}
	return all
}

func requestOf(message proto.Message) (Request, error) {
	var x indexReader
	var q Request
	switch r := message.(type) {
	case *fms.FmsReadRequest:
		q = Request{Service: Read, Index: x.index(r.GetAccessSpecificationVar()), SubIndex: r.GetSubIndex().GetSubIndex()}
	case *fms.FmsWriteRequest:
		q = Request{
			Service: Write, Index: x.index(r.GetAccessSpecificationVar()), SubIndex: r.GetSubIndex().GetSubIndex(),
			Data: r.GetCommunicationData().GetByteArray(),
		}
	case *fms.FmsStatusRequest:
		q = Request{Service: Status}
	case *fms.FmsIdentifyRequest:
		q = Request{Service: Identify}
	case *fms.FmsGetOdRequest:
		q = Request{Service: GetOD, AllAttributes: r.GetAllAttributes(), Onward: r.GetStartFlag()}
		if start := r.GetAccessSpecificationOd().GetStartIndex(); start != nil {
			q.Index, q.Onward = start.GetIndex(), true
		} else {
			q.Index = x.index(r.GetAccessSpecificationOd())
		}
	case *fms.FmsDefineVariableListRequest:
		q = Request{Service: DefineList, Indexes: indexes(&x, r.GetVariableListItem())}
	case *fms.FmsDeleteVariableListRequest:
		q = Request{Service: DeleteList, Index: x.index(r.GetAccessSpecificationVl())}
	case *fms.FmsAcknowledgeEventNotificationRequest:
		q = Request{Service: AcknowledgeEvent, Index: x.index(r), Event: r.GetEventNumber()}
	case *fms.FmsGenericInitiateDownloadSequenceRequest:
		q = Request{Service: InitiateDownload, Index: x.index(r.GetAccessSpecificationDomain())}
	case *fms.FmsGenericDownloadSegmentRequest:
		q = Request{
			Service: DownloadSegment, Index: x.index(r.GetAccessSpecificationDomain()), More: r.GetMoreFollows(),
			Data: r.GetCommunicationData().GetByteArray(),
		}
	case *fms.FmsGenericTerminateDownloadSequenceRequest:
		q = Request{Service: TerminateDownload, Index: x.index(r.GetAccessSpecificationDomain())}
	case *ffh1.CreatePIRequest:
		q = Request{Service: CreateProgram, Indexes: indexes(&x, r.GetAccessSpecificationDomain()), Reusable: r.GetReusable()}
	case *ffh1.DeletePIRequest:
		q = Request{Service: DeleteProgram, Index: x.index(r.GetAccessSpecification())}
	case *ffh1.StartPIRequest:
		q = Request{Service: Start, Index: x.index(r.GetAccessSpecification()), Data: r.GetExecutionArgument()}
	case *ffh1.StopPIRequest:
		q = Request{Service: Stop, Index: x.index(r.GetAccessSpecification())}
	case *ffh1.ResumePIRequest:
		q = Request{Service: Resume, Index: x.index(r.GetAccessSpecification()), Data: r.GetExecutionArgument()}
	case *ffh1.ResetPIRequest:
		q = Request{Service: Reset, Index: x.index(r.GetAccessSpecification())}
	case *ffh1.KillPIRequest:
		q = Request{Service: Kill, Index: x.index(r.GetAccessSpecification())}
	default:
		return q, fault.New(fault.Unsupported, "%s is not a service of an FMS connection", proto.MessageName(message))
	}
	return q, x.err
}
