package h1

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/ffsubscribe"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/fmsmap"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// undoTime bounds the removal of a set-up that failed half-way.
const undoTime = 30 * time.Second

// object is something that a device can report.
type object struct {
	node      uint8
	vfdRef    uint32
	operation ffod.Operation
	index     uint16
}

// Subscribe shares one device subscription among all who want the object.
func (c *connection) Subscribe(ctx context.Context, sink *dtm.Peer, request proto.Message) (dtm.Disconnecter, proto.Message, error) {
	wanted, setUp, err := wishOf(request)
	if err != nil {
		return nil, nil, err
	}
	leave, err := c.bus.fanout.Join(ctx, wanted, sink, func(ctx context.Context, feed *dtm.Feed) (func(context.Context) error, error) {
		device := c.bus.device(wanted.node)
		s := &subscription{object: wanted, device: device, link: c.link, feed: feed, claim: device.ledger.Claim()}
		return s.stop, s.start(ctx, setUp)
	})
	if refusal := fmsmap.Refusal(err); refusal != nil {
		return nil, &ffh1.H1SubscribeResponse{CommonErrorType: refusal}, nil
	} else if err != nil {
		return nil, nil, err
	}
	return dtm.DisconnectFunc(func(ctx context.Context, _ proto.Message) (proto.Message, error) {
		err := leave(ctx)
		if refusal := fmsmap.Refusal(err); refusal != nil || err == nil {
			return &ffh1.H1UnSubscribeResponse{CommonErrorType: refusal}, nil
		}
		return nil, err
	}), &ffh1.H1SubscribeResponse{}, nil
}

func wishOf(message proto.Message) (object, ffsubscribe.H1Request, error) {
	r, _ := message.(*ffh1.H1SubscribeRequest)
	var info ffsubscribe.H1Info
	var operation ffod.Operation
	switch choice := r.GetChoice().(type) {
	case *ffh1.H1SubscribeRequest_H1TrendSubscriptionInfo:
		info, operation = choice.H1TrendSubscriptionInfo, ffod.OperationTrend
	case *ffh1.H1SubscribeRequest_H1ParameterSubscriptionInfo:
		info, operation = choice.H1ParameterSubscriptionInfo, ffod.OperationPublisher
	case *ffh1.H1SubscribeRequest_H1EventSubscriptionInfo:
		info, operation = choice.H1EventSubscriptionInfo, ffod.OperationAlert
	default:
		return object{}, ffsubscribe.H1Request{}, fault.New(fault.Invalid, "an H1 channel takes an H1SubscribeRequest for a trend, a parameter or an event")
	}
	var n narrowing
	request := ffsubscribe.H1RequestOf(operation, info)
	wanted := object{n.node(info.GetNodeId()), request.VFDRef, operation, fit[uint16](&n, "index", request.Index)}
	if wanted.index == 0 {
		n.fail(fault.New(fault.Invalid, "a subscription needs the index of its object"))
	}
	return wanted, request, n.err
}

// subscription is one object being reported.
type subscription struct {
	object
	device *device
	link   *h1link.Link
	feed   *dtm.Feed
	claim  *ffsubscribe.Claim
	// blocks stays open, since its end tells that the device has gone.
	blocks *h1link.VCR
	stops  []func()
}

func (s *subscription) visit(ctx context.Context, use func(*dictionary) error) error {
	return s.device.visit(ctx, ffod.VFDEntry{Ref: s.vfdRef}, use)
}

// start sets the device up as Annex A says, and leaves nothing behind if it cannot.
func (s *subscription) start(ctx context.Context, request ffsubscribe.H1Request) error {
	if err := s.visit(ctx, func(objects *dictionary) error { return s.setUp(ctx, objects, request) }); err != nil {
		if s.blocks != nil {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), undoTime)
			defer cancel()
			if err := s.stop(ctx); err != nil {
				s.device.bus.Env().Logger().Warn("a failed subscription is not fully undone", "error", err)
			}
		}
		return err
	}
	guarded, cancel := context.WithCancel(context.Background())
	var guarding sync.WaitGroup
	guarding.Go(func() {
		if err := s.guard(guarded); err != nil {
			s.feed.Abort(err, nil)
		}
	})
	s.stops = append(s.stops, cancel, guarding.Wait)
	return nil
}

func (s *subscription) setUp(ctx context.Context, objects *dictionary, request ffsubscribe.H1Request) (err error) {
	if s.blocks, err = objects.connectServer(ctx); err != nil {
		return err
	}
	if err := request.Complete(ctx, objects); err != nil {
		return err
	}
	request.Prepare = func(ctx context.Context, source ffod.VCR) (err error) {
		listener := h1link.Listener{
			Source: h1wire.Address{Node: s.node, Selector: uint8(source.LocalAddress)}, Index: s.index,
			Report: func(m h1wire.Message) { s.feed.Report(reportOf(m)) },
		}
		if s.operation == ffod.OperationPublisher {
			listener.Period, err = objects.macrocycle(ctx)
		}
		s.stops = append(s.stops, s.link.Listen(listener))
		return err
	}
	return ffsubscribe.H1(ctx, objects, s.claim, request)
}

// guard returns why the reports have ended, where they would otherwise just stop coming:
// the device has gone or fallen silent, or another host has removed what we reuse.
func (s *subscription) guard(ctx context.Context) error {
	interval := s.device.bus.keepAlive
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-s.blocks.Context().Done():
			return context.Cause(s.blocks.Context())
		case <-ticker.C:
		}
		if s.blocks.KeepAlive(ctx, interval/2); !s.claim.Borrows() {
			continue
		}
		if err := s.visit(ctx, func(objects *dictionary) error { return s.claim.Verify(ctx, objects) }); errors.Is(err, fault.Conflict) {
			return err
		}
	}
}

// stop leaves what cannot be removed now to the device's next subscription.
func (s *subscription) stop(ctx context.Context) error {
	for _, stop := range s.stops {
		stop()
	}
	defer s.blocks.Release()
	// The claim must be given up even when ctx has ended.
	return s.visit(context.WithoutCancel(ctx), func(objects *dictionary) error { return s.claim.Release(ctx, objects) })
}

func reportOf(m h1wire.Message) proto.Message {
	index, data := fmsclient.Index(uint32(m.Index)), &fdt.CommunicationData{ByteArray: m.Data}
	if m.Service == h1wire.EventNotification {
		return &fms.FmsEventNotification{EventNumber: m.Number, Index: index, CommunicationData: data}
	}
	report := &fms.FmsInformationReport{Index: index, CommunicationData: data}
	if m.SubIndex != 0 {
		report.SubIndex = &fftypes.SubIndex{SubIndex: uint32(m.SubIndex)}
	}
	return report
}
