package dtm_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func connect(t *testing.T, node *dtmtest.Node) (outer, inner *dtm.Conn) {
	t.Helper()
	outer, _, err := node.Probe("line").Connect(t.Context(), &ffh1.ConnectRequest{})
	if err != nil {
		t.Fatal(err)
	}
	return outer, openInner(t, outer)
}

func openInner(t *testing.T, outer *dtm.Conn) *dtm.Conn {
	t.Helper()
	inner, _, err := outer.Open(t.Context(), &fms.FmsInitiateRequest{})
	if err != nil {
		t.Fatal(err)
	}
	return inner
}

// pend leaves a request waiting in the bus, and returns its eventual error.
func pend(t *testing.T, b *bus, conn *dtm.Conn) func() error {
	b.silent.Store(true)
	before := b.waiting.Load()
	result := make(chan error, 1)
	go func() {
		_, err := conn.Transact(context.Background(), &fms.FmsIdentifyRequest{})
		result <- err
	}()
	dtmtest.Eventually(t, "the request is pending", func() bool { return b.waiting.Load() > before })
	b.silent.Store(false)
	return func() error { return <-result }
}

func expectEvents(t *testing.T, b *bus, want ...string) {
	t.Helper()
	dtmtest.Eventually(t, "the bus has seen "+strings.Join(want, ", "), func() bool { return len(b.events()) >= len(want) })
	if got := b.events(); !slices.Equal(got, want) {
		t.Errorf("the bus saw %q, want %q", got, want)
	}
}

func TestCON_2_CON_3_CON_4_InitiateGivesTheReferenceForLaterServices(t *testing.T) {
	_, _, node := newBus(t)
	outer, _ := connect(t, node)
	inner, response, err := outer.Open(t.Context(), &fms.FmsInitiateRequest{})
	if err != nil {
		t.Fatal(err)
	}
	reference := response.(*fms.FmsInitiateResponse).GetCommunicationReference()
	if reference == "" || reference == outer.Reference() || reference != inner.Reference() {
		t.Fatalf("references: response %q, inner %q, outer %q", reference, inner.Reference(), outer.Reference())
	}
	request := &fms.FmsIdentifyRequest{CommunicationReference: "someone else's"}
	response, err = inner.Transact(t.Context(), request)
	if err != nil || response.(*fms.FmsIdentifyResponse).GetRevision() != reference {
		t.Errorf("the channel saw %v, %v; want reference %s", response, err, reference)
	}
	if request.GetCommunicationReference() != "someone else's" {
		t.Error("the caller's message was changed")
	}
}

func TestARefusedInitiateComesWithItsMessage(t *testing.T) {
	_, _, node := newBus(t)
	outer, _ := connect(t, node)
	_, response, err := outer.Open(t.Context(), &fms.FmsInitiateRequest{Tag: "refuse"})
	refusal, _ := response.(*fms.FmsInitiateError)
	if !errors.Is(err, fault.Refused) || refusal.GetCommunicationReference() != outer.Reference() {
		t.Errorf("got %v, %v", response, err)
	}
}

func TestCON_6_CON_7_DisconnectReleasesInnerConnectionsBeforeItCompletes(t *testing.T) {
	b, _, node := newBus(t)
	outer, inner := connect(t, node)
	pending := pend(t, b, inner)
	if _, err := outer.Disconnect(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	if got, want := b.events(), []string{"cancelled", "released inner", "released outer"}; !slices.Equal(got, want) {
		t.Errorf("at completion the bus had seen %q, want %q", got, want)
	}
	if err := pending(); !errors.Is(err, fault.Aborted) {
		t.Errorf("the outstanding request gave %v", err)
	}
	for _, conn := range []*dtm.Conn{outer, inner} {
		if _, err := conn.Transact(t.Context(), &fms.FmsIdentifyRequest{}); err == nil || !fault.HadNoEffect(err) {
			t.Errorf("a new request gave %v", err)
		}
	}
}

func TestCON_5_CON_8_ABT_6_ABT_10_AnInnerConnectionEndsAlone(t *testing.T) {
	b, _, node := newBus(t)
	outer, first := connect(t, node)
	second := openInner(t, outer)
	first.Abort(&fms.FmsAbortRequest{})
	expectEvents(t, b, "FmsAbortRequest", "released inner")
	if _, err := second.Transact(t.Context(), &fms.FmsIdentifyRequest{}); err != nil {
		t.Error(err)
	}
}

func TestABT_7_ABT_8_ABT_9_OneAbortEndsInnerConnectionsAndRequests(t *testing.T) {
	b, _, node := newBus(t)
	outer, inner := connect(t, node)
	pending := pend(t, b, inner)
	outer.Abort(&ffh1.Abort{})
	inner.Abort(&fms.FmsAbortRequest{})
	if err := pending(); !errors.Is(err, fault.Aborted) {
		t.Errorf("the pending request gave %v", err)
	}
	expectEvents(t, b, "cancelled", "released inner", "Abort", "released outer")
}

func TestABT_1_ABT_2_ABT_3_ABT_4_OnAbortEndsEverythingInTheConnection(t *testing.T) {
	b, _, node := newBus(t)
	outer, inner := connect(t, node)
	pending := pend(t, b, inner)
	told := make(chan struct{})
	inner.AfterEnd(func() { close(told) })
	b.peer(0).Abort(fault.New(fault.Refused, "line down"), nil)
	if err := pending(); !strings.Contains(err.Error(), "line down") || fault.HadNoEffect(err) {
		t.Errorf("the pending request gave %v of kind %v", err, fault.KindOf(err))
	}
	<-told
	if outer.Err() == nil {
		t.Error("the FDT connection is still open")
	}
	inner.Abort(&fms.FmsAbortRequest{})
	expectEvents(t, b, "cancelled", "released inner", "released outer")
}

func TestABT_5_OnAbortOfAnInnerConnectionLeavesTheRest(t *testing.T) {
	b, _, node := newBus(t)
	outer, first := connect(t, node)
	second := openInner(t, outer)
	b.peer(1).Abort(nil, &fms.FmsAbortIndication{AbortReason: 7})
	<-first.Done()
	if got := first.Indication().(*fms.FmsAbortIndication); got.GetAbortReason() != 7 || got.GetCommunicationReference() != first.Reference() {
		t.Errorf("indication %v", got)
	}
	if _, err := second.Transact(t.Context(), &fms.FmsIdentifyRequest{}); err != nil {
		t.Error(err)
	}
}

func TestADeadPluginIsNamedToItsChildren(t *testing.T) {
	b, frame, node := newBus(t)
	_, inner := connect(t, node)
	pending := pend(t, b, inner)
	frame.Crash("bus")
	crash, _ := errors.AsType[*fault.Error](pending())
	if crash == nil || crash.Kind != fault.Crashed || crash.Plugin != "bus" {
		t.Errorf("got %+v", crash)
	}
}

func TestAPanicFailsOnlyItsRequest(t *testing.T) {
	_, _, node := newBus(t)
	_, inner := connect(t, node)
	if _, err := inner.Transact(t.Context(), &fms.FmsStatusRequest{}); !errors.Is(err, fault.Crashed) {
		t.Errorf("got %v", err)
	}
	if _, err := inner.Transact(t.Context(), &fms.FmsIdentifyRequest{}); err != nil {
		t.Error(err)
	}
}

func subscribe(t *testing.T, conn *dtm.Conn) *dtm.Subscription {
	t.Helper()
	subscription, _, err := conn.Subscribe(t.Context(), &ffh1.H1SubscribeRequest{})
	if err != nil {
		t.Fatal(err)
	}
	return subscription
}

func TestSUB_1_SUB_8_SUB_9_SUB_10_SUB_11_SubscribersShareOneSetUp(t *testing.T) {
	b, _, node := newBus(t)
	outer, inner := connect(t, node)
	subscribers := []*dtm.Subscription{subscribe(t, outer), subscribe(t, inner)}
	if subscribers[0].InvokeID() == subscribers[1].InvokeID() {
		t.Error("two subscriptions have one invoke id")
	}
	b.publish(5)
	for i, subscriber := range subscribers {
		report, err := subscriber.Next(t.Context())
		want := &fms.FmsEventNotification{EventNumber: 5, CommunicationReference: outer.Reference(), SubscriptionInvokeId: subscriber.InvokeID()}
		if err != nil || !proto.Equal(report.Message, want) {
			t.Errorf("got %v, %v; want %v", report.Message, err, want)
		}
		expectEvents(t, b, "set up")
		if _, err := subscribers[i].Unsubscribe(t.Context(), nil); err != nil {
			t.Error(err)
		}
	}
	expectEvents(t, b, "set up", "removed")
}

func TestASlowSubscriberLosesOldReportsAndIsToldHowMany(t *testing.T) {
	b, _, node := newBus(t)
	outer, _ := connect(t, node)
	slow := subscribe(t, outer)
	const sent = 10000
	for number := range uint32(sent) {
		b.publish(number)
	}
	// The answer comes after every report, so all have reached the queue.
	if _, err := outer.Transact(t.Context(), &fms.FmsIdentifyRequest{}); err != nil {
		t.Fatal(err)
	}
	var next, lost uint64
	for next < sent {
		report, err := slow.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if got := report.Message.(*fms.FmsEventNotification).GetEventNumber(); uint64(got) != next+report.Lost {
			t.Fatalf("report %d came with %d lost where %d was due", got, report.Lost, next)
		}
		next, lost = next+report.Lost+1, lost+report.Lost
	}
	if lost == 0 {
		t.Error("the queue has no bound")
	}
}

func TestADialerSharesAttemptsAndRedials(t *testing.T) {
	_, _, node := newBus(t)
	env := node.Probe("line")
	var dials atomic.Int32
	dialer := dtm.NewDialer(func(ctx context.Context) (*dtm.Conn, error) {
		dials.Add(1)
		conn, _, err := env.Connect(ctx, &ffh1.ConnectRequest{})
		return conn, err
	})
	for round := range int32(2) {
		var callers sync.WaitGroup
		for range 8 {
			callers.Go(func() {
				if _, err := dialer.Conn(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		callers.Wait()
		if dials.Load() != round+1 {
			t.Fatalf("%d dials after round %d", dials.Load(), round+1)
		}
		dialer.Current().Abort(nil)
	}
}

func TestPlayRunsSequencesAndStopsAtAnError(t *testing.T) {
	_, _, node := newBus(t)
	_, inner := connect(t, node)
	route := func(context.Context, proto.Message) (*dtm.Conn, error) { return inner, nil }
	identify, end, start := &fms.FmsIdentifyRequest{}, &ffh1.SequenceEnd{}, &ffh1.SequenceStart{}
	for name, test := range map[string]struct {
		requests []proto.Message
		results  int
		last     error
	}{
		"whole":   {[]proto.Message{&ffh1.SequenceBegin{}, identify, identify, end, start, identify}, 6, nil},
		"expired": {[]proto.Message{&ffh1.SequenceBegin{SequenceTime: new(uint32(5)), DelayTime: new(uint32(9000))}, identify, identify, end, start}, 3, fault.SequenceExpired},
		"unended": {[]proto.Message{&ffh1.SequenceBegin{}, identify}, 1, fault.Invalid},
		"failing": {[]proto.Message{&fms.FmsReadRequest{}, identify}, 1, fault.Unsupported},
	} {
		results := dtm.Play(t.Context(), test.requests, route)
		if len(results) != test.results || !errors.Is(results[len(results)-1].Err, test.last) {
			t.Errorf("%s: got %v", name, results)
		}
	}
}
