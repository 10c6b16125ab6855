package linkingdevice

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// TransactRaw sends a user's requests on the HSE channel. FMS services go to the
// management VFD, or between an FmsInitiateRequest and an FmsAbortRequest to
// whatever that opened. It stops at the first failure.
func (g *gateway) TransactRaw(ctx context.Context, requests []proto.Message) []dtm.Result {
	r := rawRun{gateway: g}
	defer r.hangUp()
	defer r.unsubscribeAll(ctx)
	var results []dtm.Result
	for len(results) < len(requests) {
		next := r.play(ctx, requests[len(results):])
		failed := false
		for i := range next {
			next[i].Err = cmp.Or(ff.ErrorIn(next[i].Response), next[i].Err)
			failed = failed || next[i].Err != nil
		}
		if results = append(results, next...); failed {
			break
		}
	}
	return results
}

type rawRun struct {
	gateway *gateway
	// opened is the user's own FMS connection, if any.
	opened *dtm.Conn
	// subscriptions are ended the last first, since the user cannot know their invoke ids.
	subscriptions []*dtm.Subscription
}

func (r *rawRun) hangUp() {
	if r.opened != nil {
		r.opened.Abort(nil)
		r.opened = nil
	}
}

// play runs the first request, or the sequence that it begins.
func (r *rawRun) play(ctx context.Context, requests []proto.Message) []dtm.Result {
	var result dtm.Result
	switch request := requests[0].(type) {
	case *fms.FmsInitiateRequest:
		r.hangUp()
		r.opened, result.Response, result.Err = r.gateway.initiate(ctx, request)
	case *fms.FmsAbortRequest:
		if r.opened == nil {
			return []dtm.Result{{Err: fault.New(fault.Invalid, "FmsAbortRequest has no FmsInitiateRequest before it")}}
		}
		result.Response, result.Err = r.opened.Disconnect(ctx, request)
		r.opened = nil
	case *ffhse.HSESubscribeRequest:
		result = r.subscribe(ctx, request)
	case *ffhse.HSEUnSubscribeRequest:
		result = r.unsubscribe(ctx, request)
	case *ffhse.SequenceBegin:
		start := slices.IndexFunc(requests, func(m proto.Message) bool { _, is := m.(*ffhse.SequenceStart); return is })
		return dtm.Play(ctx, requests[:max(start, 0)+1], r.route)
	default:
		return dtm.Play(ctx, requests[:1], r.route)
	}
	return []dtm.Result{result}
}

func (r *rawRun) subscribe(ctx context.Context, request *ffhse.HSESubscribeRequest) dtm.Result {
	session, err := r.gateway.session.Conn(ctx)
	if err != nil {
		return dtm.Result{Err: err}
	}
	subscription, response, err := session.Subscribe(ctx, request)
	if err == nil {
		r.subscriptions = append(r.subscriptions, subscription)
	}
	return dtm.Result{Response: response, Err: err}
}

func (r *rawRun) unsubscribe(ctx context.Context, request *ffhse.HSEUnSubscribeRequest) dtm.Result {
	last := len(r.subscriptions) - 1
	if last < 0 {
		return dtm.Result{Err: fault.New(fault.Invalid, "HSEUnSubscribeRequest has no HSESubscribeRequest before it")}
	}
	response, err := r.subscriptions[last].Unsubscribe(ctx, request)
	r.subscriptions = r.subscriptions[:last]
	return dtm.Result{Response: response, Err: err}
}

func (r *rawRun) unsubscribeAll(ctx context.Context) {
	for len(r.subscriptions) > 0 {
		if result := r.unsubscribe(ctx, &ffhse.HSEUnSubscribeRequest{}); result.Err != nil {
			r.gateway.env.Logger().Warn("a subscription's set-up may be left in the device", "error", result.Err)
		}
	}
}

// route holds system management to this linking device, whose permission and audit trail the requests run under.
func (r *rawRun) route(ctx context.Context, request proto.Message) (*dtm.Conn, error) {
	own := r.gateway.endpoint.GetIp()
	switch sm, isSM := request.(interface{ GetEndpoint() *fftypes.IP }); {
	case !isSM && r.opened != nil:
		return r.opened, nil
	case !isSM:
		return r.gateway.nma.Conn(ctx)
	case sm.GetEndpoint().GetIp() == "":
		m := request.ProtoReflect()
		m.Set(m.Descriptor().Fields().ByName("endpoint"), protoreflect.ValueOfMessage(r.gateway.endpoint.ProtoReflect()))
	case sm.GetEndpoint().GetIp() != own:
		return nil, fault.New(fault.Invalid, "the request is for %s, but %s is at %s", sm.GetEndpoint().GetIp(), r.gateway.name(), own)
	}
	return r.gateway.management.Conn(ctx)
}
