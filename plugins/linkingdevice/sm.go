package linkingdevice

import (
	"context"
	"errors"
	"math"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ffassign"
	"github.com/fdtframe/fdtframe/internal/fmsclient"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Transact runs an H1 system management service as the HSE one that stands for it.
func (c connection) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	var id fftypes.SmServiceID
	var response proto.Message
	var err error
	switch r := request.(type) {
	case *ffh1.SmIdentifyRequest:
		id = fftypes.SmServiceID_SM_SERVICE_ID_SM_IDENTIFY
		response, err = c.identify(ctx, r)
	case *ffh1.SmFindTagQuery:
		id = fftypes.SmServiceID_SM_SERVICE_ID_SM_FIND_TAG_QUERY
		response, err = c.findTag(ctx, r)
	case *ffh1.SmSetPDTagRequest:
		id, err = fftypes.SmServiceID_SM_SERVICE_ID_SM_SET_PD_TAG, c.setTag(ctx, r)
	case *ffh1.SmSetAddressRequest:
		id, err = fftypes.SmServiceID_SM_SERVICE_ID_SM_SET_ADDRESS, c.setAddress(ctx, r)
	case *ffh1.SmClearAddressRequest:
		id, err = fftypes.SmServiceID_SM_SERVICE_ID_SM_CLEAR_ADDRESS, c.clearAddress(ctx, r)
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

var (
	errNobodyHasTag   = &ff.ServiceError{Class: ff.ClassH1SM, Code: 6}
	errSeveralHaveTag = &ff.ServiceError{Class: ff.ClassH1SM, Code: 11}
)

// nodeAddress refuses 0, which on HSE would mean the whole link, or no new address.
func nodeAddress(id uint32) (uint8, error) {
	if id == 0 || id > math.MaxUint8 {
		return 0, ff.ErrIllegalParameter
	}
	return uint8(id), nil
}

func (c connection) identify(ctx context.Context, r *ffh1.SmIdentifyRequest) (proto.Message, error) {
	address, err := nodeAddress(r.GetDataLinkAddress().GetNodeId())
	if err != nil {
		return nil, err
	}
	id, tag, err := c.link.Identify(ctx, address)
	return &ffh1.SmIdentifyResponse{SmIdentifyResponseEntry: []*ffh1.SmIdentifyResponseEntry{{Tag: tag, DevId: id}}}, err
}

func (c connection) setTag(ctx context.Context, r *ffh1.SmSetPDTagRequest) error {
	address, err := nodeAddress(r.GetNodeId())
	if err != nil {
		return err
	}
	node := ffassign.Node{Address: address, ID: r.GetDevId(), Tag: r.GetTag()}
	if r.GetClearPdTag() {
		return c.link.command(ctx, c.link.clearTag(node))
	}
	return c.link.command(ctx, c.link.setTag(node, r.GetTag()))
}

func (c connection) clearAddress(ctx context.Context, r *ffh1.SmClearAddressRequest) error {
	address, err := nodeAddress(r.GetNodeId())
	if err != nil {
		return err
	}
	return c.link.command(ctx, c.link.clearAddress(ffassign.Node{Address: address, ID: r.GetDevId(), Tag: r.GetTag()}))
}

// setAddress first finds who has the tag: H1 goes by that alone, but HSE needs the device's id and present address.
func (c connection) setAddress(ctx context.Context, r *ffh1.SmSetAddressRequest) error {
	address, err := nodeAddress(r.GetNodeId())
	if err != nil {
		return err
	}
	live, err := c.link.Live(ctx)
	if err != nil {
		return err
	}
	var holders []ffassign.Node
	for _, at := range live {
		if node := (ffassign.Node{Address: at}); node.Unassigned() {
			node.ID, node.Tag, node.Err = c.link.Identify(ctx, at)
			if node.Tag != "" && node.Tag == strings.TrimRight(r.GetTag(), " ") {
				holders = append(holders, node)
			}
		}
	}
	switch len(holders) {
	case 0:
		return errNobodyHasTag
	case 1:
		return c.link.command(ctx, c.link.setAddress(holders[0], address))
	}
	return errSeveralHaveTag
}

func (c connection) findTag(ctx context.Context, r *ffh1.SmFindTagQuery) (proto.Message, error) {
	query := &ffhse.SmFindTagQuery{Endpoint: c.link.gateway.endpoint, DataLinkAddress: &fftypes.DataLinkAddress{LinkId: c.link.id}}
	switch q := r.GetChoice().(type) {
	case *ffh1.SmFindTagQuery_SmQueryPhysicalDevice:
		query.QueryType = ffhse.QueryType_QUERY_TYPE_QUERY_PRIMARY_PD
		query.Choice = &ffhse.SmFindTagQuery_SmQueryPhysicalDevice{SmQueryPhysicalDevice: q.SmQueryPhysicalDevice}
	case *ffh1.SmFindTagQuery_SmQueryVfd:
		query.QueryType, query.Choice = ffhse.QueryType_QUERY_TYPE_QUERY_VFD, &ffhse.SmFindTagQuery_SmQueryVfd{SmQueryVfd: q.SmQueryVfd}
	case *ffh1.SmFindTagQuery_SmQueryFb:
		query.QueryType, query.Choice = ffhse.QueryType_QUERY_TYPE_QUERY_FB, &ffhse.SmFindTagQuery_SmQueryFb{SmQueryFb: q.SmQueryFb}
		if q.SmQueryFb.ElementId != nil {
			query.QueryType = ffhse.QueryType_QUERY_TYPE_QUERY_ELEMENT_ID
		}
	default:
		return nil, ff.ErrIllegalParameter
	}
	conn, err := c.link.gateway.management.Conn(ctx)
	if err != nil {
		return nil, err
	}
	found, err := fmsclient.Ask[*ffhse.SmFindTagReply](ctx, conn, query)
	if errors.Is(err, ff.ErrResponseTimeout) {
		return nil, errNobodyHasTag
	} else if err != nil {
		return nil, err
	}
	reply := &ffh1.SmFindTagReply{NodeId: found.GetNodeId(), DataLinkAddress: &fftypes.DataLinkAddress{LinkId: found.GetLinkId(), NodeId: found.NodeId}}
	switch r := found.GetChoice().(type) {
	case *ffhse.SmFindTagReply_SmReplyPhysicalDevice:
		reply.Choice = &ffh1.SmFindTagReply_SmReplyPhysicalDevice{SmReplyPhysicalDevice: r.SmReplyPhysicalDevice}
	case *ffhse.SmFindTagReply_SmReplyVfd:
		reply.Choice = &ffh1.SmFindTagReply_SmReplyVfd{SmReplyVfd: r.SmReplyVfd}
	case *ffhse.SmFindTagReply_SmReplyFb:
		reply.Choice = &ffh1.SmFindTagReply_SmReplyFb{SmReplyFb: r.SmReplyFb}
	}
	return reply, nil
}
