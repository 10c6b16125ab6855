package ffdevice

import (
	"context"
	"errors"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/fmsclient"
	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/proto/ffh1"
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

// feedKey names what one H1 subscription delivers to all BTMs that want it.
type feedKey struct {
	kind            feedKind
	vfd             int
	index, subIndex uint32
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

// Subscribe turns a BTM's subscription into H1 ones.
func (c *blockConnection) Subscribe(ctx context.Context, sink *dtm.Peer, request proto.Message) (dtm.Disconnecter, proto.Message, error) {
	if c.vfd.Further {
		return nil, nil, fault.New(fault.Unsupported, "%s is in VFD %d, and subscriptions can be set up only in the first block VFD", c.block.Name, c.vfd.Number)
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
	key := feedKey{parameterFeed, c.vfd.Number, info.GetIndex().GetIndex(), info.GetSubIndex().GetSubIndex()}
	return c.device.feeds.Join(ctx, key, sink, func(ctx context.Context, feed *dtm.Feed) (undo, error) {
		at := c.placement()
		return c.device.subscribe(ctx, feed, &ffh1.H1SubscribeRequest{Choice: &ffh1.H1SubscribeRequest_H1ParameterSubscriptionInfo{
			H1ParameterSubscriptionInfo: &ffh1.H1ParameterSubscriptionInfo{
				NodeId: at.node, VfdRef: c.vfd.Ref, LinkobjectInfo: at.links, VcrListInfo: at.vcrs,
				Index: fmsclient.Index(key.index), SubIndex: info.GetSubIndex(),
			},
		}})
	})
}

// placement spares the parent from reading the directories again (SUB-6).
type placement struct {
	node  uint32
	links *fftypes.LinkobjectInfo
	vcrs  *fftypes.VcrListInfo
}

func (c *blockConnection) placement() placement {
	node, _ := c.device.node() // the connection was made with it
	vcrs := c.device.stored().NM.VCRs
	return placement{
		node:  node,
		links: &fftypes.LinkobjectInfo{OdIndex: c.vfd.Links.Start, NumberOfElements: c.vfd.Links.Count},
		vcrs:  &fftypes.VcrListInfo{OdIndex: vcrs.Start, NumberOfElements: vcrs.Count},
	}
}

// subscribe makes one H1 subscription, and passes its reports to feed.
func (d *device) subscribe(ctx context.Context, feed dtm.Sink, request *ffh1.H1SubscribeRequest) (undo, error) {
	channel, err := d.channel.Conn(ctx)
	if err != nil {
		return nil, err
	}
	subscription, response, err := channel.Subscribe(ctx, request)
	if err != nil {
		return nil, refusalOr(response, err)
	}
	relay := subscription.Relay(feed, nil)
	return func(ctx context.Context) error {
		response, err := relay.Disconnect(ctx, &ffh1.H1UnSubscribeRequest{})
		return refusalOr(response, err)
	}, nil
}
