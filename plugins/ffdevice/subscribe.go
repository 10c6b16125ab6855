package ffdevice

import (
	"context"
	"errors"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

type feedKind int

const (
	parameterFeed feedKind = iota
	trendFeed
	alertFeed
)

// feedKey names what one subscription delivers to all BTMs that want it.
type feedKey struct {
	kind            feedKind
	vfd             int
	index, subIndex uint32
	// interval is a trend's, in ticks.
	interval uint32
}

// An undo takes back one step of a subscription's set-up.
type undo = func(context.Context) error

// undoAll runs every step, the last first.
func undoAll(ctx context.Context, steps []undo) error {
	var failures []error
	for _, step := range slices.Backward(steps) {
		failures = append(failures, step(ctx))
	}
	return errors.Join(failures...)
}

// inOrder runs the steps of a set-up. If one fails, it takes back those before,
// even when the subscriber has gone.
func inOrder(ctx context.Context, steps ...func() (undo, error)) (undo, error) {
	var done []undo
	for _, step := range steps {
		takeBack, err := step()
		if err != nil {
			ctx, cancel := cleanupContext(ctx)
			defer cancel()
			return nil, errors.Join(err, undoAll(ctx, done))
		}
		if takeBack != nil {
			done = append(done, takeBack)
		}
	}
	return func(ctx context.Context) error { return undoAll(ctx, done) }, nil
}

// checkSubscribable keeps the parent, which knows only the first block VFD, from writing another's link objects there.
func checkSubscribable(vfd layout.VFD) error {
	if vfd.Further {
		return fault.New(fault.Unsupported, "subscriptions can be set up only in the first block VFD, not in VFD %d", vfd.Number)
	}
	return nil
}

// Subscribe turns a BTM's subscription into H1 or local HSE ones.
func (c *blockConnection) Subscribe(ctx context.Context, sink *dtm.Peer, request proto.Message) (dtm.Disconnecter, proto.Message, error) {
	if err := checkSubscribable(c.vfd); err != nil {
		return nil, nil, err
	}
	subscribe, _ := request.(*ffbtm.BtmSubscribeRequest)
	var leave undo
	var err error
	switch info := subscribe.GetChoice().(type) {
	case *ffbtm.BtmSubscribeRequest_BtmParameterSubscriptionInfo:
		leave, err = c.joinParameter(ctx, sink, info.BtmParameterSubscriptionInfo)
	case *ffbtm.BtmSubscribeRequest_BtmTrendSubscriptionInfo:
		leave, err = c.joinTrend(ctx, sink, info.BtmTrendSubscriptionInfo.GetIndex().GetIndex())
	case *ffbtm.BtmSubscribeRequest_BtmEventSubscriptionInfo:
		leave, err = c.joinEvents(ctx, sink, info.BtmEventSubscriptionInfo.GetIndex().GetIndex())
	default:
		err = fault.New(fault.Invalid, "a BTM subscribes with a BtmSubscribeRequest for a parameter, a trend or events")
	}
	if refusal := ff.AsServiceError(err); refusal != nil {
		return nil, &ffbtm.BtmSubscribeResponse{CommonErrorType: refusal.Message()}, nil
	}
	if err != nil {
		return nil, nil, err
	}
	return dtm.DisconnectFunc(func(ctx context.Context, _ proto.Message) (proto.Message, error) {
		return &ffbtm.BtmUnSubscribeResponse{}, leave(ctx)
	}), &ffbtm.BtmSubscribeResponse{}, nil
}

func (c *blockConnection) joinParameter(ctx context.Context, sink dtm.Sink, info *ffbtm.BtmParameterSubscriptionInfo) (undo, error) {
	key := feedKey{kind: parameterFeed, vfd: c.vfd.Number, index: info.GetIndex().GetIndex(), subIndex: info.GetSubIndex().GetSubIndex()}
	return c.device.feeds.Join(ctx, key, sink, func(ctx context.Context, feed *dtm.Feed) (undo, error) {
		return c.subscribe(ctx, feed, reported{kind: parameterFeed, index: key.index, subIndex: info.GetSubIndex()})
	})
}

// reported is what a subscription on the device's channel asks for.
type reported struct {
	kind feedKind
	// index is the parameter's or the alert object's.
	index    uint32
	subIndex *fftypes.SubIndex
	// trend is the trend object that samples the parameter.
	trend uint32
}

func linksOf(vfd layout.VFD) *fftypes.LinkobjectInfo {
	return &fftypes.LinkobjectInfo{OdIndex: vfd.Links.Start, NumberOfElements: vfd.Links.Count}
}

// subscribe makes one subscription on the device's channel, and passes its reports to feed.
func (c *blockConnection) subscribe(ctx context.Context, feed dtm.Sink, object reported) (undo, error) {
	channel, err := c.device.channel.Conn(ctx)
	if err != nil {
		return nil, err
	}
	subscribe, unsubscribe := c.device.bus.subscription(c.vfd, object)
	subscription, response, err := channel.Subscribe(ctx, subscribe)
	if err != nil {
		return nil, refusalOr(response, err)
	}
	relay := subscription.Relay(feed, nil)
	return func(ctx context.Context) error {
		response, err := relay.Disconnect(ctx, unsubscribe)
		return refusalOr(response, err)
	}, nil
}
