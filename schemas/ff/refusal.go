package ff

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// As lets errors.As and fault.KindOf see a ServiceError as a *fault.Error, so
// its kind, class and code cross a process boundary.
func (e *ServiceError) As(target any) bool {
	known, ok := target.(**fault.Error)
	if ok {
		*known = &fault.Error{Kind: e.kind(), Message: e.Error(), Class: int(e.Class), Code: int(e.Code)}
	}
	return ok
}

// kind is Refused, unless a linking device reports that the device behind it
// gave no answer: then a write may well have run.
func (e *ServiceError) kind() fault.Kind {
	if e.Class == ErrResponseTimeout.Class && e.Code == ErrResponseTimeout.Code {
		return fault.Timeout
	}
	return fault.Refused
}

// AsServiceError finds the refusal in err, also after err has crossed a process
// boundary, which keeps only class and code. It returns nil if there is none.
func AsServiceError(err error) *ServiceError {
	if refusal, ok := errors.AsType[*ServiceError](err); ok {
		return refusal
	}
	if known, ok := errors.AsType[*fault.Error](err); ok && known.Class != 0 {
		return &ServiceError{Class: ErrorClass(known.Class), Code: uint8(known.Code)}
	}
	return nil
}

// Message gives the refusal as IEC 62453-301 sends it.
func (e *ServiceError) Message() *fms.CommonErrorType {
	info := &fms.ErrorInfo{
		ErrorClass: int32(int8(e.Class)), ErrorCode: int32(int8(e.Code)),
		ErrorDescription: &fms.ErrorDescription{EnumeratorEntry: []*fdt.EnumeratorEntry{
			{Index: uint32(e.Class), Name: e.Class.String()},
			{Index: uint32(e.Code), Name: e.CodeName()},
		}},
	}
	if e.AdditionalCode != 0 {
		info.AdditionalCode = proto.Uint32(uint32(uint16(e.AdditionalCode)))
	}
	if description := DecodeString([]byte(e.Description)); description != "" {
		info.AdditionalDescription = &description
	}
	return &fms.CommonErrorType{ErrorInfo: info}
}

// ErrorIn returns the failure that a response stands for, or nil: a
// *ServiceError for any response that holds a CommonErrorType or OdErrorType,
// and fault.NoConnection for a CommunicationError.
func ErrorIn(response proto.Message) error {
	var info *fms.ErrorInfo
	switch r := response.(type) {
	case *fdt.CommunicationError:
		return fault.New(fault.NoConnection, "communication error %s: %s", r.GetCommunicationError(), r.GetDescription())
	case *fms.FmsServiceError:
		if info = r.GetCommonErrorType().GetErrorInfo(); info == nil {
			info = r.GetOdErrorType().GetErrorInfo()
		}
	case *fms.FmsInitiateError:
		info = r.GetCommonErrorType().GetErrorInfo()
	case interface{ GetCommonErrorType() *fms.CommonErrorType }:
		if r.GetCommonErrorType() == nil {
			return nil
		}
		info = r.GetCommonErrorType().GetErrorInfo()
	default:
		return nil
	}
	return &ServiceError{
		Class: ErrorClass(info.GetErrorClass()), Code: uint8(info.GetErrorCode()),
		AdditionalCode: int16(info.GetAdditionalCode()), Description: info.GetAdditionalDescription(),
	}
}
