package dtmtest

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Channel is a channel with a live device behind it, and the bus's messages for the suite to use.
type Channel struct {
	Node *Node
	ID   string
	// Connect opens an FDT connection on which the other messages work.
	Connect proto.Message
	// Open opens the inner connection that Read needs; nil for a bus without them.
	// It is sent twice on one FDT connection.
	Open proto.Message
	// Read is a request that changes nothing and succeeds.
	Read proto.Message
	// Check says whether a response to Read is right.
	Check func(response proto.Message) error
	// Subscribe starts reports. Unsubscribe may be nil.
	Subscribe, Unsubscribe proto.Message
	// Stimulate makes the device report; nil if it does so by itself. It is called repeatedly.
	Stimulate func()
	// Silence makes the device stop answering, until restore is called.
	Silence func() (restore func())
}

// RunChannelSuite checks a channel against FDT's rules for connections, aborts
// and subscriptions, each in a subtest with a fresh Channel from setUp.
func RunChannelSuite(t *testing.T, setUp func(t *testing.T) Channel) {
	for _, rule := range []struct {
		name  string
		check func(*suite)
	}{
		{"CON-1_a_connection_carries_concurrent_requests", (*suite).concurrentRequests},
		{"CON-6_CON-7_disconnect_ends_everything_in_it", (*suite).disconnect},
		{"CON-5_CON-8_ABT-10_inner_connections_end_alone", (*suite).innerConnections},
		{"CON-13_a_released_DTM_ends_its_connections", (*suite).releaseClient},
		{"ABT-6_ABT-7_ABT-9_abort_cancels_pending_requests", (*suite).clientAbort},
		{"ABT-1_ABT-2_ABT-4_the_channel_aborts", (*suite).channelAbort},
		{"REQ-3_a_foreign_request_is_an_error", (*suite).foreignRequest},
		{"a_cancelled_request_leaves_the_channel_usable", (*suite).cancel},
		{"a_sequence_runs_in_order_and_expires", (*suite).sequence},
		{"SUB-1_SUB-2_SUB-9_SUB-10_subscribers_come_and_go", (*suite).subscriptions},
	} {
		t.Run(rule.name, func(t *testing.T) {
			channel := setUp(t)
			ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
			defer cancel()
			rule.check(&suite{channel, t, ctx})
		})
	}
}

type suite struct {
	Channel
	t   *testing.T
	ctx context.Context
}

// session is an FDT connection and the one on which Read works, which may be the same.
type session struct{ outer, conn *dtm.Conn }

func (s *suite) dial(env *dtm.Env) (session, error) {
	outer, _, err := env.Connect(s.ctx, s.Connect)
	if err != nil || s.Open == nil {
		return session{outer, outer}, err
	}
	inner, _, err := outer.Open(s.ctx, s.Open)
	if err != nil {
		outer.Abort(nil)
	}
	return session{outer, inner}, err
}

func (s *suite) connect() session {
	s.t.Helper()
	opened, err := s.dial(s.Node.Probe(s.ID))
	s.must("connecting", err)
	return opened
}

func (s *suite) must(what string, err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatalf("%s: %v", what, err)
	}
}

func (s *suite) read(conn *dtm.Conn) error {
	response, err := conn.Transact(s.ctx, s.Read)
	if err != nil {
		return err
	}
	if got, has := stringField(response, "communication_reference"); has && got != conn.Reference() {
		return errors.New("the response has another connection's reference")
	}
	return s.Check(response)
}

func stringField(m proto.Message, name protoreflect.Name) (string, bool) {
	if m == nil {
		return "", false
	}
	field := m.ProtoReflect().Descriptor().Fields().ByName(name)
	if field == nil {
		return "", false
	}
	return m.ProtoReflect().Get(field).String(), true
}

func (s *suite) mustHaveEnded(conns ...*dtm.Conn) {
	s.t.Helper()
	for _, conn := range conns {
		Eventually(s.t, "the connection has ended", func() bool { return conn.Err() != nil })
		if err := s.read(conn); !errors.Is(err, fault.InvalidReference) {
			s.t.Errorf("a request on an ended connection gave %v, not an invalid reference", err)
		}
	}
}

func (s *suite) mustRecover() {
	s.t.Helper()
	env := s.Node.Probe(s.ID)
	Eventually(s.t, "a new connection reads again", func() bool {
		opened, err := s.dial(env)
		if err != nil {
			return false
		}
		defer opened.outer.Abort(nil)
		return s.read(opened.conn) == nil
	})
}

func (s *suite) concurrentRequests() {
	conn := s.connect().conn
	var readers sync.WaitGroup
	for range 16 {
		readers.Go(func() {
			if err := s.read(conn); err != nil {
				s.t.Error(err)
			}
		})
	}
	readers.Wait()
}

func (s *suite) disconnect() {
	opened := s.connect()
	s.must("reading", s.read(opened.conn))
	_, err := opened.outer.Disconnect(s.ctx, nil)
	s.must("disconnecting", err)
	s.mustHaveEnded(opened.outer, opened.conn)
	s.must("reading on a new connection", s.read(s.connect().conn))
}

func (s *suite) innerConnections() {
	first, second := s.connect(), session{}
	if s.Open == nil {
		second = s.connect()
	} else {
		var err error
		second.conn, _, err = first.outer.Open(s.ctx, s.Open)
		s.must("opening a second inner connection", err)
	}
	if first.conn.Reference() == second.conn.Reference() {
		s.t.Error("two connections have one reference")
	}
	second.conn.Abort(nil)
	s.mustHaveEnded(second.conn)
	s.must("reading on the other connection", s.read(first.conn))
}

func (s *suite) releaseClient() {
	client := s.Node.Add(s.ID, probeType, dtm.Identity{})
	opened, err := s.dial(client.Env)
	s.must("connecting", err)
	client.Close()
	s.mustHaveEnded(opened.outer, opened.conn)
	s.mustRecover()
}

// keepReading returns the error that ends a loop of requests, which is pending
// nearly all the time, whether or not the bus answers from an image of the device.
func (s *suite) keepReading(conn *dtm.Conn) (failure func() error) {
	failed := make(chan error, 1)
	go func() {
		for {
			if _, err := conn.Transact(s.ctx, s.Read); err != nil && (conn.Err() != nil || s.ctx.Err() != nil) {
				failed <- err
				return
			}
		}
	}()
	time.Sleep(50 * time.Millisecond)
	return func() error { return <-failed }
}

func (s *suite) clientAbort() {
	opened := s.connect()
	restore := s.Silence()
	failure := s.keepReading(opened.conn)
	opened.outer.Abort(nil)
	if err := failure(); s.ctx.Err() != nil {
		s.t.Errorf("the pending request outlived the abort: %v", err)
	}
	s.mustHaveEnded(opened.outer, opened.conn)
	restore()
	s.mustRecover()
}

func (s *suite) channelAbort() {
	opened := s.connect()
	defer s.Silence()()
	failure := s.keepReading(opened.conn)
	s.Node.Close()
	if err := failure(); s.ctx.Err() != nil {
		s.t.Errorf("the pending request outlived the abort: %v", err)
	}
	s.mustHaveEnded(opened.outer, opened.conn)
}

func (s *suite) foreignRequest() {
	conn := s.connect().conn
	if _, err := conn.Transact(s.ctx, &emptypb.Empty{}); !errors.Is(err, fault.Unsupported) && !errors.Is(err, fault.Invalid) {
		s.t.Errorf("a request of no bus gave %v, not fault.Unsupported or fault.Invalid", err)
	}
	s.must("reading afterwards", s.read(conn))
}

func (s *suite) cancel() {
	conn := s.connect().conn
	restore := s.Silence()
	ctx, cancel := context.WithTimeout(s.ctx, 20*time.Millisecond)
	defer cancel()
	for ctx.Err() == nil {
		_, _ = conn.Transact(ctx, s.Read) // only the one in flight at the end matters
	}
	restore()
	Eventually(s.t, "the connection reads again, or has been aborted", func() bool { return conn.Err() != nil || s.read(conn) == nil })
	s.mustRecover()
}

func (s *suite) sequence() {
	conn := s.connect().conn
	results, err := conn.Sequence(s.ctx, dtm.SequenceTimes{Delay: time.Millisecond}, s.Read, s.Read, s.Read)
	s.must("running a sequence", err)
	if len(results) != 3 {
		s.t.Fatalf("%d results for 3 requests", len(results))
	}
	for _, result := range results {
		s.must("a request of the sequence", errors.Join(result.Err, s.Check(result.Response)))
	}
	results, err = conn.Sequence(s.ctx, dtm.SequenceTimes{Limit: time.Second, Delay: time.Hour}, s.Read, s.Read)
	s.must("running a sequence that cannot be in time", err)
	if len(results) != 2 || results[0].Err != nil || !errors.Is(results[1].Err, fault.SequenceExpired) {
		s.t.Errorf("got %v, not one response and an expired sequence", results)
	}
}

func (s *suite) subscriptions() {
	var sessions [2]session
	var subscribers [2]*dtm.Subscription
	for i := range subscribers {
		var err error
		sessions[i] = s.connect()
		subscribers[i], _, err = sessions[i].outer.Subscribe(s.ctx, s.Subscribe)
		s.must("subscribing", err)
	}
	for _, subscriber := range subscribers {
		s.mustReport(subscriber)
	}
	_, err := subscribers[0].Unsubscribe(s.ctx, s.Unsubscribe)
	s.must("unsubscribing", err)
	s.mustEnd(subscribers[0])
	s.drain(subscribers[1])
	s.mustReport(subscribers[1])
	sessions[1].outer.Abort(nil)
	s.mustEnd(subscribers[1])
	again, _, err := sessions[0].outer.Subscribe(s.ctx, s.Subscribe)
	s.must("subscribing after everyone has left", err)
	s.mustReport(again)
}

// next waits briefly, so that its caller can stimulate the device again.
func (s *suite) next(subscriber *dtm.Subscription, wait time.Duration) (dtm.Report, error) {
	ctx, cancel := context.WithTimeout(s.ctx, wait)
	defer cancel()
	return subscriber.Next(ctx)
}

func (s *suite) drain(subscriber *dtm.Subscription) {
	for range 1000 {
		if _, err := s.next(subscriber, time.Millisecond); err != nil {
			return
		}
	}
}

func (s *suite) mustReport(subscriber *dtm.Subscription) {
	s.t.Helper()
	var report dtm.Report
	Eventually(s.t, "a report arrives", func() bool {
		if s.Stimulate != nil {
			s.Stimulate()
		}
		report, _ = s.next(subscriber, 200*time.Millisecond)
		return report.Message != nil
	})
	if got, has := stringField(report.Message, "subscription_invoke_id"); has && got != subscriber.InvokeID() {
		s.t.Errorf("the report carries invoke id %q, not %q", got, subscriber.InvokeID())
	}
}

func (s *suite) mustEnd(subscriber *dtm.Subscription) {
	s.t.Helper()
	for {
		if _, err := subscriber.Next(s.ctx); s.ctx.Err() != nil {
			s.t.Fatal("the subscription goes on")
		} else if err != nil {
			return
		}
	}
}
