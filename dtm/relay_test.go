package dtm_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// relayer is a gateway whose children share one inner connection to the bus.
type relayer struct {
	env    *dtm.Env
	shared *dtm.Conn
}

func (*relayer) Items(context.Context) ([]dtm.Item, error) { return nil, nil }

func (g *relayer) Connect(_ context.Context, peer *dtm.Peer, _ proto.Message) (dtm.Handler, proto.Message, error) {
	peer.Relay(g.shared, &fms.FmsIdentifyRequest{}, &fms.FmsWriteRequest{})
	return dtm.HandlerFunc(func(context.Context, proto.Message) (proto.Message, error) {
		return nil, fault.New(fault.Denied, "not relayed")
	}), &ffh1.ConnectResponse{}, nil
}

func newRelay(t *testing.T) (b *bus, shared *dtm.Conn, child func() *dtm.Conn) {
	b, g := &bus{}, &relayer{}
	gateway := pluginOf("gateway", g)
	gateway.Types[0].New = func(_ context.Context, env *dtm.Env) (dtm.Instance, error) { g.env = env; return g, nil }
	node := dtmtest.New(t, pluginOf("bus", b), gateway).Root("bus", dtm.Identity{}).Add("line", "gateway", dtm.Identity{})
	outer, _, err := g.env.Connect(t.Context(), &ffh1.ConnectRequest{})
	if err != nil {
		t.Fatal(err)
	}
	g.shared = openInner(t, outer)
	return b, g.shared, func() *dtm.Conn {
		conn, _, err := node.Probe("line").Connect(t.Context(), &ffh1.ConnectRequest{})
		if err != nil {
			t.Fatal(err)
		}
		return conn
	}
}

func TestEachSideOfARelaySeesItsOwnReference(t *testing.T) {
	_, shared, child := newRelay(t)
	var callers sync.WaitGroup
	// More than a relay takes at once, and some too large for it.
	for _, conn := range []*dtm.Conn{child(), child()} {
		for i := range 200 {
			callers.Go(func() {
				response, err := conn.Transact(t.Context(), &fms.FmsIdentifyRequest{CommunicationReference: strings.Repeat("x", i*36)})
				got, _ := response.(*fms.FmsIdentifyResponse)
				if err != nil || got.GetRevision() != shared.Reference() || got.GetCommunicationReference() != conn.Reference() || got.GetVendor() != "Acme" {
					t.Errorf("request %d: got %v, %v", i, got, err)
				}
			})
		}
	}
	callers.Wait()
}

func TestARelayPassesOnlyItsTypesAndKeepsErrors(t *testing.T) {
	_, _, child := newRelay(t)
	conn := child()
	if _, err := conn.Transact(t.Context(), &fms.FmsStatusRequest{}); !errors.Is(err, fault.Denied) {
		t.Errorf("another type gave %v", err)
	}
	if _, err := conn.Transact(t.Context(), &fms.FmsWriteRequest{}); !errors.Is(err, fault.Unsupported) {
		t.Errorf("the bus's refusal became %v", err)
	}
	results, err := conn.Sequence(t.Context(), dtm.SequenceTimes{}, &fms.FmsIdentifyRequest{}, &fms.FmsStatusRequest{})
	if err != nil || len(results) != 2 || results[0].Err != nil || !errors.Is(results[1].Err, fault.Denied) {
		t.Errorf("a sequence gave %v, %v", results, err)
	}
}

func TestARelayedRequestIsCancelledWithItsClient(t *testing.T) {
	b, _, child := newRelay(t)
	conn, other := child(), child()
	b.silent.Store(true)
	ctx, cancel := context.WithCancel(t.Context())
	var caller sync.WaitGroup
	caller.Go(func() { _, _ = conn.Transact(ctx, &fms.FmsIdentifyRequest{}) })
	dtmtest.Eventually(t, "the request is pending", func() bool { return b.waiting.Load() == 1 })
	cancel()
	caller.Wait()
	expectEvents(t, b, "cancelled")

	pending := pend(t, b, conn)
	if _, err := conn.Disconnect(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	if err := pending(); !errors.Is(err, fault.Aborted) {
		t.Errorf("the pending request gave %v", err)
	}
	expectEvents(t, b, "cancelled", "cancelled")
	if _, err := other.Transact(t.Context(), &fms.FmsIdentifyRequest{}); err != nil {
		t.Errorf("the other child got %v", err)
	}
}

func TestARelayedRequestThatAnAbortCutsOffMayHaveRun(t *testing.T) {
	b, _, child := newRelay(t)
	conn := child()
	pending := pend(t, b, conn)
	b.peer(0).Abort(fault.New(fault.Refused, "line down"), nil)
	if err := pending(); !strings.Contains(err.Error(), "line down") || fault.HadNoEffect(err) {
		t.Errorf("the pending request gave %v of kind %v", err, fault.KindOf(err))
	}
	if _, err := conn.Transact(t.Context(), &fms.FmsIdentifyRequest{}); err == nil || !fault.HadNoEffect(err) {
		t.Errorf("a later request gave %v", err)
	}
}

func TestASequenceWaitsForRelayedRequests(t *testing.T) {
	b, _, child := newRelay(t)
	conn := child()
	pending := pend(t, b, conn)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if results, err := conn.Sequence(ctx, dtm.SequenceTimes{}, &fms.FmsIdentifyRequest{}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("beside a pending request the sequence gave %v, %v", results, err)
	}
	conn.Abort(nil)
	if err := pending(); !errors.Is(err, fault.Aborted) {
		t.Errorf("the pending request gave %v", err)
	}
}

func TestARelayToNoConnectionFailsThatChildAlone(t *testing.T) {
	node := dtmtest.New(t, pluginOf("gateway", &relayer{})).Root("gateway", dtm.Identity{})
	if _, _, err := node.Probe("line").Connect(t.Context(), &ffh1.ConnectRequest{}); !errors.Is(err, fault.Crashed) {
		t.Errorf("connecting gave %v", err)
	}
}
