// Package fmsmap maps the FMS messages of IEC 62453-301 to services and their
// parameters, and results back to messages. It is the channel's side of an FMS
// connection for both HSE and H1, which add only their own encoding.
package fmsmap

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Service is a confirmed FMS service. Its number is not that of any wire.
type Service uint8

// The services of an FMS connection.
const (
	Status Service = iota
	Identify
	Read
	Write
	GetOD
	DefineList
	DeleteList
	AcknowledgeEvent
	InitiateDownload
	DownloadSegment
	TerminateDownload
	CreateProgram
	DeleteProgram
	Start
	Stop
	Resume
	Reset
	Kill

	// Services is how many there are, for tables by service.
	Services
)

// Carrier is an FMS connection on one bus.
type Carrier interface {
	// Call runs one service. The device's refusal is a *ff.ServiceError.
	Call(ctx context.Context, request Request) (Result, error)
}

// Conn runs the standard's requests on a carrier. It suits fmsclient.Client.
type Conn struct{ Carrier Carrier }

// Transact runs one request. A refusal is an error.
func (c Conn) Transact(ctx context.Context, message proto.Message) (proto.Message, error) {
	request, err := requestOf(message)
	if err != nil {
		return nil, err
	}
	result, err := c.Carrier.Call(ctx, request)
	if err != nil {
		return nil, err
	}
	return result.response(request.Service), nil
}

// Serve runs one request for a child DTM, to which a refusal is a response: FmsServiceError.
func (c Conn) Serve(ctx context.Context, message proto.Message) (proto.Message, error) {
	response, err := c.Transact(ctx, message)
	if refusal := Refusal(err); refusal != nil {
		return &fms.FmsServiceError{Choice: &fms.FmsServiceError_CommonErrorType{CommonErrorType: refusal}}, nil
	}
	return response, err
}

// Refusal returns a device's refusal as the standard words it, or nil for any other error.
// A refusal that is only the cause of another kind of error, such as an aborted connection, is none.
func Refusal(err error) *fms.CommonErrorType {
	if err == nil {
		return nil
	}
	if refusal := ff.AsServiceError(err); refusal != nil && fault.KindOf(err) == fault.KindOf(refusal) {
		return refusal.Message()
	}
	return nil
}

// Initiated is the response to an FMS Initiate that the device has accepted.
func Initiated(odVersion int16, profile uint16) *fms.FmsInitiateResponse {
	return &fms.FmsInitiateResponse{VersionOd: new(int32(odVersion)), ProfileNumberCalled: new(uint32(profile))}
}

// Aborted is the response to a child's FMS Abort.
func Aborted() *fms.FmsStandardResponse {
	return &fms.FmsStandardResponse{ResponseType: fms.ResponseType_RESPONSE_TYPE_FMS_ABORT}
}

// AbortIndication tells a child that the device has ended the connection. Both buses number
// the originators from 0 in the standard's order; an unknown one counts as the last.
func AbortIndication(originator, reason uint8, detail []byte) *fms.FmsAbortIndication {
	return &fms.FmsAbortIndication{
		AbortIdentifier: min(fms.AbortIdentifier(originator)+1, fms.AbortIdentifier_ABORT_IDENTIFIER_DLL),
		AbortReason:     uint32(reason), AbortDetail: detail,
	}
}
