// Package h1channel is what an FF H1 channel does in the same way on a direct
// link and behind a linking device.
package h1channel

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffassign"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Identity is a node as a scan reports it.
func Identity(node ffassign.Node) dtm.Identity {
	identity := dtm.Identity{Address: ffassign.FormatAddress(node.Address), Tag: node.Tag, Serial: node.ID, Unassigned: node.Unassigned()}
	identity.Manufacturer, identity.Type = node.Make()
	return identity
}

// Assign is dtm.Assigner for a channel. It calls run unless the assignment is only to be checked.
func Assign(wanted dtm.Assignment, run func(ffassign.Goal) (dtm.Identity, error)) (dtm.Identity, error) {
	goal, err := ffassign.ParseGoal(wanted.Device.Serial, wanted.Tag, wanted.Address, wanted.Reserved)
	if err != nil {
		return dtm.Identity{}, err
	}
	goal.Clear = wanted.Clear
	if !wanted.Check {
		return run(goal)
	}
	checked := wanted.Device
	if checked.Tag, checked.Address = goal.Tag, ""; goal.Address != 0 {
		checked.Address = ffassign.FormatAddress(goal.Address)
	}
	return checked, nil
}

// SM is the system management services of a channel. A refusal is a *ff.ServiceError.
type SM interface {
	Identify(ctx context.Context, node uint8) (id, tag string, err error)
	FindTag(ctx context.Context, query *ffh1.SmFindTagQuery) (*ffh1.SmFindTagReply, error)
	// SetTag gives a node its Tag, or when clearing takes that away.
	SetTag(ctx context.Context, node ffassign.Node, clearing bool) error
	SetAddress(ctx context.Context, address uint8, request *ffh1.SmSetAddressRequest) error
	ClearAddress(ctx context.Context, node ffassign.Node) error
}

// Manage runs a system management request, and words a refusal as a reason code.
func Manage(ctx context.Context, sm SM, request proto.Message) (proto.Message, error) {
	var id fftypes.SmServiceID
	var response proto.Message
	var err error
	switch r := request.(type) {
	case *ffh1.SmIdentifyRequest:
		entry := &ffh1.SmIdentifyResponseEntry{}
		id, response = fftypes.SmServiceID_SM_SERVICE_ID_SM_IDENTIFY, &ffh1.SmIdentifyResponse{SmIdentifyResponseEntry: []*ffh1.SmIdentifyResponseEntry{entry}}
		err = at(r.GetDataLinkAddress().GetNodeId(), func(address uint8) (err error) {
			entry.DevId, entry.Tag, err = sm.Identify(ctx, address)
			return err
		})
	case *ffh1.SmFindTagQuery:
		id = fftypes.SmServiceID_SM_SERVICE_ID_SM_FIND_TAG_QUERY
		response, err = sm.FindTag(ctx, r)
	case *ffh1.SmSetPDTagRequest:
		id, err = fftypes.SmServiceID_SM_SERVICE_ID_SM_SET_PD_TAG, at(r.GetNodeId(), func(address uint8) error {
			return sm.SetTag(ctx, ffassign.Node{Address: address, ID: r.GetDevId(), Tag: r.GetTag()}, r.GetClearPdTag())
		})
	case *ffh1.SmSetAddressRequest:
		id, err = fftypes.SmServiceID_SM_SERVICE_ID_SM_SET_ADDRESS, at(r.GetNodeId(), func(address uint8) error { return sm.SetAddress(ctx, address, r) })
	case *ffh1.SmClearAddressRequest:
		id, err = fftypes.SmServiceID_SM_SERVICE_ID_SM_CLEAR_ADDRESS, at(r.GetNodeId(), func(address uint8) error {
			return sm.ClearAddress(ctx, ffassign.Node{Address: address, ID: r.GetDevId(), Tag: r.GetTag()})
		})
	default:
		return nil, fault.New(fault.Unsupported, "%s is not a system management service of H1; FMS services need an FMS connection", proto.MessageName(request))
	}
	reason := ffh1.ReasonCode_REASON_CODE_SUCCESS
	switch refusal := ff.AsServiceError(err); {
	case err == nil && response != nil:
		return response, nil
	case refusal != nil && fault.KindOf(err) == fault.Refused:
		reason = reasonOf(refusal)
	case err != nil:
		return nil, err
	}
	return &ffh1.SmStandardResponse{SmServiceId: id, ReasonCode: reason}, nil
}

// at refuses node 0, which on HSE would mean the whole link, or no new address.
func at(node uint32, service func(address uint8) error) error {
	if node == 0 || node != uint32(uint8(node)) {
		return ff.ErrIllegalParameter
	}
	return service(uint8(node))
}

// reasonOf relies on the H1 reasons of HSE being in the order of the standard's enumeration.
func reasonOf(refusal *ff.ServiceError) ffh1.ReasonCode {
	const first, last = ffh1.ReasonCode_REASON_CODE_ERROR_DLL_INSUFFICIENT_RESOURCES, ffh1.ReasonCode_REASON_CODE_REMOTE_ERROR_STARTING_SM_OPERATIONAL
	switch reason := first + ffh1.ReasonCode(refusal.Code) - 1; {
	case errors.Is(refusal, ff.ErrUnsupportedService):
		return ffh1.ReasonCode_REASON_CODE_SERVICE_NOT_SUPPORTED
	case refusal.Class != ff.ClassH1SM:
		return ffh1.ReasonCode_REASON_CODE_INVALID_PARAMETER
	case reason >= first && reason <= last:
		return reason
	}
	return ffh1.ReasonCode_REASON_CODE_ERROR_DLL_REASON_UNSPECIFIED
}
