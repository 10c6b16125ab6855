package dtm

import (
	"context"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
)

// A subscription that is further behind than this loses its oldest reports.
const (
	maxQueuedReports     = 4096
	maxQueuedReportBytes = 8 << 20
)

// Subscription receives what a device sends of its own accord.
type Subscription struct{ conn *Conn }

// Report is one message of a subscription.
type Report struct {
	// Message is nil in a report that only tells of losses.
	Message proto.Message
	// Lost counts the reports dropped before this one, anywhere on the way.
	Lost uint64
}

// Subscribe runs a transaction that starts a subscription. It belongs to the FDT
// connection, even when c is an inner one. Refusals are as for Connect.
func (c *Conn) Subscribe(ctx context.Context, request proto.Message) (*Subscription, proto.Message, error) {
	inner := c.newInner()
	inner.reports = &reportQueue{ready: make(chan struct{}, 1)}
	conn, response, err := inner.open(ctx, &link.Envelope{Kind: link.Subscribe}, request)
	if err != nil {
		return nil, response, err
	}
	return &Subscription{conn}, response, nil
}

// InvokeID returns the UUID that the subscription's reports carry.
func (s *Subscription) InvokeID() string { return s.conn.refs.subscription }

// Next waits for a report. After the last one it returns why the subscription ended.
func (s *Subscription) Next(ctx context.Context) (Report, error) {
	queue := s.conn.reports
	for ctx.Err() == nil {
		ended := s.conn.Err()
		if e, lost := queue.take(); e != nil {
			message, err := unpack(e)
			if err != nil {
				lost++
			}
			return Report{message, lost}, nil
		}
		if ended != nil {
			return Report{}, ended
		}
		select {
		case <-queue.ready:
		case <-s.conn.done:
		case <-ctx.Done():
		}
	}
	return Report{}, ctx.Err()
}

// Discard drops the reports that are waiting, as when they can no longer be
// interpreted. The next report counts them as lost.
func (s *Subscription) Discard() {
	queue := s.conn.reports
	queue.mu.Lock()
	defer queue.mu.Unlock()
	for len(queue.reports) > 0 {
		queue.dropOldest()
	}
}

// Unsubscribe ends the subscription, and returns once the channel has undone its
// set-up. It does so even when ctx has ended, as it has at the end of a Watch.
func (s *Subscription) Unsubscribe(ctx context.Context, request proto.Message) (proto.Message, error) {
	ctx, cancel := cleanupContext(ctx)
	defer cancel()
	return s.conn.Disconnect(ctx, request)
}

// Sink takes reports: a [Peer] for one subscriber, a [Feed] for several.
type Sink interface {
	// Report never blocks.
	Report(message proto.Message)
	// Lost tells of reports that were dropped further down.
	Lost(count uint64)
	// Abort ends the subscription. indication is the bus's message for that, or nil.
	Abort(cause error, indication proto.Message)
}

// Relay passes reports, losses and the subscription's end on to a gateway's own
// subscriber. convert, which may be nil, can change a message or return nil to
// leave it out. The Disconnecter unsubscribes with the request that it is given.
func (s *Subscription) Relay(sink Sink, convert func(proto.Message) proto.Message) Disconnecter {
	relayCtx, stop := context.WithCancel(context.Background())
	var relaying sync.WaitGroup
	relaying.Go(func() {
		err := s.conn.env.server.guard(func() error { return s.relay(relayCtx, sink, convert) })
		if relayCtx.Err() == nil {
			sink.Abort(err, s.conn.Indication())
		}
	})
	return DisconnectFunc(func(ctx context.Context, request proto.Message) (proto.Message, error) {
		stop()
		relaying.Wait()
		return s.Unsubscribe(ctx, request)
	})
}

func (s *Subscription) relay(ctx context.Context, sink Sink, convert func(proto.Message) proto.Message) error {
	for {
		report, err := s.Next(ctx)
		if err != nil {
			return err
		}
		if report.Lost > 0 {
			sink.Lost(report.Lost)
		}
		if report.Message != nil && convert != nil {
			report.Message = convert(report.Message)
		}
		if !isAbsent(report.Message) {
			sink.Report(report.Message)
		}
	}
}

type reportQueue struct {
	mu      sync.Mutex
	reports []*link.Envelope
	size    int
	lost    uint64
	ready   chan struct{}
}

func (q *reportQueue) add(e *link.Envelope) {
	q.mu.Lock()
	q.reports = append(q.reports, e)
	q.size += len(e.GetPayload())
	for len(q.reports) > maxQueuedReports || q.size > maxQueuedReportBytes {
		q.dropOldest()
	}
	q.mu.Unlock()
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

func (q *reportQueue) dropOldest() {
	oldest := q.pop()
	q.lost += oldest.GetLost()
	if oldest.GetPayloadType() != "" {
		q.lost++
	}
}

func (q *reportQueue) take() (e *link.Envelope, lost uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.reports) == 0 {
		return nil, 0
	}
	e = q.pop()
	lost, q.lost = q.lost+e.GetLost(), 0
	return e, lost
}

func (q *reportQueue) pop() *link.Envelope {
	e := q.reports[0]
	q.reports[0], q.reports = nil, q.reports[1:]
	q.size -= len(e.GetPayload())
	return e
}
