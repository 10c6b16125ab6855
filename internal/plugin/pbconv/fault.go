package pbconv

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// ErrorTo keeps the whole message, with the outermost kind and the bus's numbers.
func ErrorTo(err error) *data.Error {
	if err == nil {
		return nil
	}
	out := &data.Error{Kind: data.ErrorKind(fault.KindOf(err)), Message: Text(err.Error()), WrongMode: fault.IsWrongMode(err)}
	if known, ok := errors.AsType[*fault.Error](err); ok {
		out.Plugin, out.ErrorClass, out.ErrorCode = known.Plugin, int32(known.Class), int32(known.Code)
	}
	return out
}

func ErrorFrom(e *data.Error) error {
	if e == nil {
		return nil
	}
	return &fault.Error{
		Kind: fault.Kind(e.GetKind()), Message: e.GetMessage(), Plugin: e.GetPlugin(),
		Class: int(e.GetErrorClass()), Code: int(e.GetErrorCode()), WrongMode: e.GetWrongMode(),
	}
}

// kindCodes is searched in order, so a code maps back to the first kind that has it.
var kindCodes = []struct {
	kind fault.Kind
	code codes.Code
}{
	{fault.Other, codes.Unknown},
	{fault.Invalid, codes.InvalidArgument},
	{fault.NotFound, codes.NotFound},
	{fault.Unsupported, codes.Unimplemented},
	{fault.Denied, codes.PermissionDenied},
	{fault.Refused, codes.FailedPrecondition},
	{fault.Timeout, codes.DeadlineExceeded},
	{fault.OutcomeUnknown, codes.DeadlineExceeded},
	{fault.NoConnection, codes.Unavailable},
	{fault.Aborted, codes.Aborted},
	{fault.InvalidReference, codes.NotFound},
	{fault.Busy, codes.ResourceExhausted},
	{fault.SequenceExpired, codes.DeadlineExceeded},
	{fault.Canceled, codes.Canceled},
	{fault.Crashed, codes.Internal},
	{fault.Conflict, codes.Aborted},
}

// Code returns the gRPC status code for a kind. Connect uses the same numbers.
func Code(kind fault.Kind) codes.Code {
	for _, pair := range kindCodes {
		if pair.kind == kind {
			return pair.code
		}
	}
	return codes.Unknown
}

// KindFrom returns the kind of a status that came without an Error detail.
func KindFrom(code codes.Code) fault.Kind {
	for _, pair := range kindCodes {
		if pair.code == code {
			return pair.kind
		}
	}
	return fault.Other
}

// StatusTo turns an error into a gRPC status that carries its kind.
func StatusTo(err error) error {
	if err == nil {
		return nil
	}
	detail := ErrorTo(err)
	plain := status.New(Code(fault.KindOf(err)), detail.GetMessage())
	if detailed, err := plain.WithDetails(detail); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}

// StatusFrom is the inverse of StatusTo. Errors that are no status pass through.
func StatusFrom(err error) error {
	s, ok := status.FromError(err)
	if err == nil || !ok {
		return err
	}
	for _, detail := range s.Details() {
		if known, ok := detail.(*data.Error); ok {
			return ErrorFrom(known)
		}
	}
	return &fault.Error{Kind: KindFrom(s.Code()), Message: s.Message()}
}

// GaveUp words the end of a context as a gRPC call would.
func GaveUp(err error) error { return StatusFrom(status.FromContextError(err).Err()) }
