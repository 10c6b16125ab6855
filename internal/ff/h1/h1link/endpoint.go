package h1link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	// A request that changes nothing is repeated when both this time and these rotations have brought no answer.
	repeatAfter     = 250 * time.Millisecond
	repeatRotations = 4
	maxRepeats      = 5
	// A time-out waits for those rotations too, so that a busy link does not trip it, but no more than this many times as long.
	slowLinkFactor = 10
	// maxAnswers bounds what waits at an endpoint.
	maxAnswers = 16
	// firstGroupSelector starts our selectors for questions to a group, below those for one peer.
	firstGroupSelector = 0x10
)

// endpoint is one of the host's selectors, in conversation with a peer or a group. It has one request at a time.
type endpoint struct {
	link      *Link
	own, peer h1wire.Address
	life      context.Context
	end       context.CancelCauseFunc
	answers   chan answer
	invoke    uint8
	// misfits counts the messages to the present request that were not its answer, and misfit says why of the last.
	// The link's lock guards both.
	misfits int
	misfit  string
}

type answer struct {
	h1wire.Message
	from uint8
}

// AbortError is the cause of a connection that the device has ended.
type AbortError struct{ Node, Originator, Reason uint8 }

func (e *AbortError) Error() string {
	return fmt.Sprintf("node 0x%02X has ended the connection (originator %d, reason %d)", e.Node, e.Originator, e.Reason)
}

// newEndpoint takes selectors in turn, so that a late answer finds none. The caller holds the lock.
func (l *Link) newEndpoint(peer h1wire.Address) (*endpoint, error) {
	first, last := uint8(ffod.SelectorFirst), uint8(ffod.SelectorLast)
	if peer.Node == h1wire.GroupNode {
		first, last = firstGroupSelector, ffod.SelectorFirst-1
	}
	for range 256 {
		l.lastSelector++
		key := h1wire.Address{Node: peer.Node, Selector: l.lastSelector}
		if key.Selector >= first && key.Selector <= last && l.endpoints[key] == nil {
			e := &endpoint{link: l, own: h1wire.Address{Node: l.node, Selector: key.Selector}, peer: peer, answers: make(chan answer, maxAnswers)}
			e.life, e.end = context.WithCancelCause(l.life)
			// A device may still hold an answer for an earlier user of the selector.
			l.endpoints[key], e.invoke = e, uint8(rand.Uint32())
			return e, nil
		}
	}
	return nil, fault.New(fault.Busy, "too many requests are waiting for node 0x%02X", peer.Node)
}

func (e *endpoint) close() {
	e.end(fault.New(fault.Aborted, "the connection to node 0x%02X is closed", e.peer.Node))
	e.link.mu.Lock()
	defer e.link.mu.Unlock()
	delete(e.link.endpoints, h1wire.Address{Node: e.peer.Node, Selector: e.own.Selector})
}

// deliver passes a frame's message to whoever waits for it, and returns it.
func (l *Link) deliver(f h1wire.Frame) (h1wire.Message, bool) {
	m, err := h1wire.DecodeMessage(f.Data)
	if err != nil {
		if l.isOwnNode(f.To.Node) {
			l.config.Drops.Add(fmt.Sprintf("node 0x%02X sent what cannot be decoded: %v", f.From.Node, err))
		}
		return m, false
	}
	if m.Service == h1wire.InformationReport || m.Service == h1wire.EventNotification {
		l.report(f.From, m)
		return m, true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.endpoints[h1wire.Address{Node: h1wire.GroupNode, Selector: f.To.Selector}]
	if e == nil {
		e = l.endpoints[h1wire.Address{Node: f.From.Node, Selector: f.To.Selector}]
	}
	switch {
	case e == nil || f.To != e.own:
	case f.From.Selector != e.peer.Selector:
		e.noteMisfit(fmt.Sprintf("it comes from selector 0x%02X, not 0x%02X", f.From.Selector, e.peer.Selector))
	case m.Role == h1wire.Request:
		e.noteMisfit("it is a request")
	case m.Service == h1wire.Abort:
		e.end(fault.New(fault.Aborted, "%w", &AbortError{f.From.Node, m.Originator, m.Reason}))
	default:
		select {
		case e.answers <- answer{m, f.From.Node}:
		default:
		}
	}
	return m, true
}

func (l *Link) isOwnNode(node uint8) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return node == l.node
}

// noteMisfit is called with the link's lock held.
func (e *endpoint) noteMisfit(reason string) { e.misfits, e.misfit = e.misfits+1, reason }

// takeMisfits describes what came in place of an answer since it was last called, or gives "".
func (e *endpoint) takeMisfits() (text string) {
	e.link.mu.Lock()
	defer e.link.mu.Unlock()
	if e.misfits > 0 {
		text = fmt.Sprintf("%d of its messages arrived and were dropped, the last because %s", e.misfits, e.misfit)
	}
	e.misfits = 0
	return text
}

// harmless are the services that can be sent again.
var harmless = map[h1wire.Service]bool{
	h1wire.Initiate: true, h1wire.Status: true, h1wire.Identify: true, h1wire.Read: true, h1wire.GetOD: true,
	h1wire.SMIdentify: true, h1wire.WhoHasTag: true, h1wire.FindTag: true, h1wire.EnableSM: true,
}

// ask sends a request and waits for its answer. Any other than a harmless one is sent once only.
func (e *endpoint) ask(ctx context.Context, request h1wire.Message) (answer, error) {
	e.invoke++
	request.Role, request.Invoke = h1wire.Request, e.invoke
	frame := h1wire.Frame{Control: h1wire.Transfer, To: e.peer, From: e.own}
	if request.Service == h1wire.Initiate {
		frame.Control = h1wire.Establish
	}
	frame, err := frame.Carrying(request)
	if err = cmp.Or(err, context.Cause(e.life), ctx.Err()); err != nil {
		return answer{}, err
	}
	timeout, repeats, unanswered := writeTimeout, 0, fault.OutcomeUnknown
	if harmless[request.Service] {
		timeout, repeats, unanswered = readTimeout, maxRepeats, fault.Timeout
	}
	timeout = cmp.Or(e.link.config.Timeout, timeout)
	waiting, cancel := context.WithTimeout(ctx, slowLinkFactor*timeout)
	defer cancel()
	dropped := e.link.config.Drops.Watch()
	got, err := e.awaitAnswer(waiting, request, frame, timeout, repeats)
	switch why := cmp.Or(e.takeMisfits(), dropped()); {
	case err == nil && got.Role != h1wire.Response:
		return got, &got.Error
	case err == nil || ctx.Err() != nil || fault.HadNoEffect(err):
		return got, err
	case errors.Is(err, context.DeadlineExceeded) && why != "":
		return got, fault.New(unanswered, "node 0x%02X has given no usable answer to %s within %s: %s", e.peer.Node, request.Service, timeout, why)
	case errors.Is(err, context.DeadlineExceeded):
		return got, fault.New(unanswered, "node 0x%02X has not answered %s within %s", e.peer.Node, request.Service, timeout)
	case unanswered == fault.OutcomeUnknown:
		return got, fault.New(unanswered, "%s got no answer: %s", request.Service, err.Error())
	}
	return got, err
}

func (e *endpoint) awaitAnswer(ctx context.Context, request h1wire.Message, frame h1wire.Frame, timeout time.Duration, repeats int) (answer, error) {
	if err := e.link.enqueue(frame, ctx.Done()); err != nil {
		return answer{}, err
	}
	start, firstSentIn := time.Now(), e.link.rotation.Load()
	sentIn := firstSentIn
	ticker := time.NewTicker(min(repeatAfter, timeout))
	defer ticker.Stop()
	for {
		select {
		case got := <-e.answers:
			if got.Service == request.Service && got.Invoke == request.Invoke {
				return got, nil
			}
			e.link.mu.Lock()
			e.noteMisfit(fmt.Sprintf("it answers another request (%s, invoke id %d)", got.Service, got.Invoke))
			e.link.mu.Unlock()
		case <-ticker.C:
			now := e.link.rotation.Load()
			if time.Since(start) >= timeout && now-firstSentIn >= repeatRotations && len(e.answers) == 0 {
				return answer{}, context.DeadlineExceeded
			}
			if repeats > 0 && now-sentIn >= repeatRotations && e.link.enqueue(frame, ctx.Done()) == nil {
				repeats, sentIn = repeats-1, now
			}
		case <-ctx.Done():
			return answer{}, ctx.Err()
		case <-e.life.Done():
			// A device may answer, and then leave.
			if len(e.answers) == 0 {
				return answer{}, context.Cause(e.life)
			}
		}
	}
}
