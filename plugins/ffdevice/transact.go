package ffdevice

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// script is one run of a user's raw requests. Whoever writes them cannot know a
// reference in advance, so an FMS request goes to the connection that they
// initiated last, or else to the block VFD, and likewise an unsubscribe request
// ends the last subscription.
type script struct {
	device        *device
	connections   []*dtm.Conn
	subscriptions []*dtm.Subscription
}

// TransactRaw stops at the first failure or refusal, since later requests may count on it.
func (d *device) TransactRaw(ctx context.Context, requests []proto.Message) (results []dtm.Result) {
	s := &script{device: d}
	defer s.release(ctx)
	for len(results) < len(requests) {
		next := s.play(ctx, requests[len(results):])
		for i := range next {
			next[i].Err = refusalOr(next[i].Response, next[i].Err)
		}
		results = append(results, next...)
		if slices.ContainsFunc(next, func(r dtm.Result) bool { return r.Err != nil }) {
			break
		}
	}
	return results
}

// play runs the first request, or the sequence that it begins.
func (s *script) play(ctx context.Context, requests []proto.Message) []dtm.Result {
	var result dtm.Result
	switch request := requests[0].(type) {
	case *ffh1.SequenceBegin:
		start := slices.IndexFunc(requests, func(m proto.Message) bool { _, is := m.(*ffh1.SequenceStart); return is })
		return dtm.Play(ctx, requests[:max(start, 0)+1], s.route)
	case *ffh1.ConnectRequest:
		result = s.connect(ctx)
	case *ffh1.DisconnectRequest:
		s.release(ctx)
		result.Response = &ffh1.DisconnectResponse{}
	case *ffh1.Abort:
		s.release(ctx)
	case *fms.FmsInitiateRequest:
		result = s.initiate(ctx, request)
	case *fms.FmsAbortRequest:
		result = s.abort(ctx, request)
	case *ffh1.H1SubscribeRequest:
		result = s.subscribe(ctx, request)
	case *ffh1.H1UnSubscribeRequest:
		result = s.unsubscribe(ctx, request)
	default:
		return dtm.Play(ctx, requests[:1], s.route)
	}
	return []dtm.Result{result}
}

func (s *script) route(ctx context.Context, request proto.Message) (*dtm.Conn, error) {
	switch request.(type) {
	case *ffh1.SmIdentifyRequest, *ffh1.SmFindTagQuery, *ffh1.SmSetPDTagRequest, *ffh1.SmSetAddressRequest, *ffh1.SmClearAddressRequest:
		return s.device.channel.Conn(ctx)
	case *fms.FmsInitiateRequest, *fms.FmsAbortRequest, *ffh1.H1SubscribeRequest, *ffh1.H1UnSubscribeRequest:
		return nil, fault.New(fault.Invalid, "%s cannot be part of a sequence", proto.MessageName(request).Name())
	}
	if request.ProtoReflect().Descriptor().ParentFile() == ffhse.File_fdtframe_ffhse_v1_ffhse_proto {
		return nil, fault.New(fault.Invalid, "%s is on an H1 channel: send the ffh1 request, or this ffhse one to a linking device", s.device.name())
	}
	if n := len(s.connections); n > 0 {
		return s.connections[n-1], nil
	}
	_, conn, err := s.device.reachApplication(ctx)
	return conn, err
}

func (s *script) connect(ctx context.Context) dtm.Result {
	channel, err := s.device.channel.Conn(ctx)
	if err != nil {
		return dtm.Result{Err: err}
	}
	return dtm.Result{Response: &ffh1.ConnectResponse{CommunicationReference: channel.Reference()}}
}

// initiate connects to this device only, whose lock and audit trail the requests run under.
func (s *script) initiate(ctx context.Context, request *fms.FmsInitiateRequest) dtm.Result {
	node, err := s.device.node()
	if err != nil {
		return dtm.Result{Err: err}
	}
	if other := request.GetDataLinkAddress().GetNodeId(); other != 0 && other != node {
		return dtm.Result{Err: fault.New(fault.Invalid, "%s is at node 0x%02X, not 0x%02X", s.device.name(), node, other)}
	}
	if _, err := s.device.identifyNode(ctx); err != nil {
		return dtm.Result{Err: err}
	}
	channel, err := s.device.channel.Conn(ctx)
	if err != nil {
		return dtm.Result{Err: err}
	}
	request = proto.CloneOf(request)
	if request.DataLinkAddress == nil {
		request.DataLinkAddress = &fftypes.DataLinkAddress{}
	}
	request.DataLinkAddress.NodeId = &node
	if err := s.aimAtNamedVFD(ctx, request); err != nil {
		return dtm.Result{Err: err}
	}
	conn, response, err := channel.Open(ctx, request)
	if err == nil {
		s.connections = append(s.connections, conn)
	}
	return dtm.Result{Response: response, Err: err}
}

// aimAtNamedVFD keeps a request that names a block VFD from reaching the first one instead.
func (s *script) aimAtNamedVFD(ctx context.Context, request *fms.FmsInitiateRequest) error {
	tag := request.GetVfdTag().GetVfdTag()
	if tag == "" || request.GetConnectOption() != fms.ConnectOption_CONNECT_OPTION_FBAP_CONNECT {
		return nil
	}
	known, err := s.device.online(ctx)
	if err != nil {
		return err
	}
	vfd, err := s.device.vfd(known, tag)
	if err != nil {
		return err
	}
	if vfd.Management {
		return fault.New(fault.Invalid, "%s is the management VFD, which takes the connect option NMAAccess", tag)
	}
	return s.device.aimAt(ctx, vfd, request)
}

// checkVFD refuses a subscription that the parent would set up in another VFD than it names.
func (s *script) checkVFD(ctx context.Context, request *ffh1.H1SubscribeRequest) error {
	known, err := s.device.online(ctx)
	if err != nil {
		return err
	}
	ref := cmp.Or(request.GetH1ParameterSubscriptionInfo().GetVfdRef(), request.GetH1TrendSubscriptionInfo().GetVfdRef(),
		request.GetH1EventSubscriptionInfo().GetVfdRef())
	for _, vfd := range known.VFDs {
		if ref == 0 || vfd.Ref == ref && !vfd.Management {
			return checkSubscribable(vfd)
		}
	}
	return fault.New(fault.NotFound, "%s has no block VFD with the vfdRef %d", s.device.name(), ref)
}

// abort ends only the user's own connections: the shared one carries other people's watches.
func (s *script) abort(ctx context.Context, request *fms.FmsAbortRequest) dtm.Result {
	conn, ok := pop(&s.connections)
	if !ok {
		return dtm.Result{Err: fault.New(fault.InvalidReference, "FmsAbortRequest has no FmsInitiateRequest before it")}
	}
	response, err := conn.Disconnect(ctx, request)
	if err == nil && response == nil {
		response = &fms.FmsStandardResponse{CommunicationReference: conn.Reference(), ResponseType: fms.ResponseType_RESPONSE_TYPE_FMS_ABORT}
	}
	return dtm.Result{Response: response, Err: err}
}

func (s *script) subscribe(ctx context.Context, request *ffh1.H1SubscribeRequest) dtm.Result {
	if err := s.checkVFD(ctx, request); err != nil {
		return dtm.Result{Err: err}
	}
	channel, err := s.device.channel.Conn(ctx)
	if err != nil {
		return dtm.Result{Err: err}
	}
	subscription, response, err := channel.Subscribe(ctx, request)
	if err == nil {
		s.subscriptions = append(s.subscriptions, subscription)
	}
	return dtm.Result{Response: response, Err: err}
}

func (s *script) unsubscribe(ctx context.Context, request *ffh1.H1UnSubscribeRequest) dtm.Result {
	subscription, ok := pop(&s.subscriptions)
	if !ok {
		return dtm.Result{Err: fault.New(fault.InvalidReference, "H1UnSubscribeRequest has no H1SubscribeRequest before it")}
	}
	response, err := subscription.Unsubscribe(ctx, request)
	return dtm.Result{Response: response, Err: err}
}

// release ends what the user has left open.
func (s *script) release(ctx context.Context) {
	for len(s.subscriptions) > 0 {
		if result := s.unsubscribe(ctx, &ffh1.H1UnSubscribeRequest{}); result.Err != nil {
			s.device.env.Logger().Warn("a subscription's set-up may be left in the device", "error", result.Err)
		}
	}
	for len(s.connections) > 0 {
		s.abort(ctx, userAbort())
	}
}

func pop[T any](stack *[]T) (top T, ok bool) {
	n := len(*stack)
	if n == 0 {
		return top, false
	}
	top, *stack = (*stack)[n-1], (*stack)[:n-1]
	return top, true
}
