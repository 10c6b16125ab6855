package dtm_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// bus is a channel that notes what the SDK has it do.
type bus struct {
	silent  atomic.Bool
	waiting atomic.Int32
	fanout  dtm.Fanout[string]

	mu    sync.Mutex
	log   []string
	peers []*dtm.Peer
	feed  *dtm.Feed
}

func (*bus) Items(context.Context) ([]dtm.Item, error) { return nil, nil }

func (b *bus) note(event string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.log = append(b.log, event)
}

func (b *bus) events() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.log)
}

func (b *bus) peer(i int) *dtm.Peer {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.peers[i]
}

func (b *bus) publish(number uint32) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.feed != nil {
		b.feed.Report(&fms.FmsEventNotification{EventNumber: number})
	}
}

func (b *bus) handler(name string, peer *dtm.Peer) *busHandler {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.peers = append(b.peers, peer)
	return &busHandler{b, name}
}

func (b *bus) Connect(_ context.Context, peer *dtm.Peer, _ proto.Message) (dtm.Handler, proto.Message, error) {
	return b.handler("outer", peer), &ffh1.ConnectResponse{}, nil
}

type busHandler struct {
	*bus
	name string
}

func (h *busHandler) Open(_ context.Context, inner *dtm.Peer, request proto.Message) (dtm.Handler, proto.Message, error) {
	if request.(*fms.FmsInitiateRequest).GetTag() == "refuse" {
		return nil, &fms.FmsInitiateError{}, nil
	}
	return h.handler("inner", inner), &fms.FmsInitiateResponse{}, nil
}

func (h *busHandler) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	switch request := request.(type) {
	case *fms.FmsStatusRequest:
		panic("status")
	case *fms.FmsIdentifyRequest:
		if h.silent.Load() {
			h.waiting.Add(1)
			<-ctx.Done()
			h.note("cancelled")
			return nil, ctx.Err()
		}
		return &fms.FmsIdentifyResponse{Vendor: "Acme", Revision: request.GetCommunicationReference()}, nil
	}
	return nil, fault.Unsupported
}

func (h *busHandler) Disconnect(_ context.Context, request proto.Message) (proto.Message, error) {
	if request != nil {
		h.note(string(proto.MessageName(request).Name()))
	}
	h.note("released " + h.name)
	return &ffh1.DisconnectResponse{}, nil
}

func (h *busHandler) Subscribe(ctx context.Context, sink *dtm.Peer, _ proto.Message) (dtm.Disconnecter, proto.Message, error) {
	leave, err := h.fanout.Join(ctx, "object", sink, func(_ context.Context, feed *dtm.Feed) (func(context.Context) error, error) {
		h.note("set up")
		h.mu.Lock()
		defer h.mu.Unlock()
		h.feed = feed
		return func(context.Context) error { h.note("removed"); return nil }, nil
	})
	return dtm.DisconnectFunc(func(ctx context.Context, _ proto.Message) (proto.Message, error) {
		return &ffh1.H1UnSubscribeResponse{}, leave(ctx)
	}), &ffh1.H1SubscribeResponse{}, err
}

func pluginOf(name string, instance dtm.Instance) dtm.Plugin {
	return dtm.Plugin{Name: name, Version: "1.0.0", Types: []dtm.Type{{
		Name: name, New: func(context.Context, *dtm.Env) (dtm.Instance, error) { return instance, nil },
	}}}
}

func newBus(t *testing.T) (*bus, *dtmtest.Frame, *dtmtest.Node) {
	b := &bus{}
	frame := dtmtest.New(t, pluginOf("bus", b))
	return b, frame, frame.Root("bus", dtm.Identity{})
}

func TestChannelSuite(t *testing.T) {
	dtmtest.RunChannelSuite(t, func(t *testing.T) dtmtest.Channel {
		b, _, node := newBus(t)
		return dtmtest.Channel{
			Node: node, ID: "line", Connect: &ffh1.ConnectRequest{}, Open: &fms.FmsInitiateRequest{},
			Read: &fms.FmsIdentifyRequest{}, Subscribe: &ffh1.H1SubscribeRequest{},
			Check: func(m proto.Message) error {
				if m.(*fms.FmsIdentifyResponse).GetVendor() != "Acme" {
					return errors.New("wrong vendor")
				}
				return nil
			},
			Stimulate: func() { b.publish(1) },
			Silence:   func() func() { b.silent.Store(true); return func() { b.silent.Store(false) } },
		}
	})
}
