package hseclient

import (
	"context"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	// A link that keeps answering others gets this many time-outs to reach a request.
	queueingAllowance = 10
	// A time-out has room for this many sendings, however short it is or slow the link.
	repeatsPerTimeout = 8
	// An address change includes the device's wait to rejoin the link.
	assignmentTimeout = 60 * time.Second
)

// exchange is one request, from its first sending to its outcome.
//
// A repeatable request is sent again under the same invoke id until it is
// answered. A command is sent once. While its answer is overdue, a Status on the
// same VCR tells whether the peer is still working on it: if not, the command or
// its answer is lost, and nobody need wait for the time-out. Only a command that
// the peer turned away as busy is sent again.
type exchange struct {
	*endpoint
	vcr            *VCR // nil outside an FMS connection
	request, probe hsewire.Message
	answers        chan hsewire.Message
	timer          *time.Timer
	patience       time.Duration

	began, sent, heard time.Duration // by now
	unanswered         int           // sendings of the request that were not turned away
	repeats            int
	overflowed         bool // the session had no room for it
	peerIdle           bool // the probe was served
}

func (e *endpoint) call(ctx context.Context, vcr *VCR, request hsewire.Message) (hsewire.Message, error) {
	life := e.life
	if vcr != nil {
		life = vcr.life
	}
	if life.Err() != nil {
		return hsewire.Message{}, context.Cause(life)
	}
	if ctx.Err() != nil {
		return hsewire.Message{}, unsent(ctx)
	}
	x := exchange{endpoint: e, vcr: vcr, request: request, answers: make(chan hsewire.Message, 4)}
	// A keep-alive must not queue behind the requests whose session is in doubt.
	if request.Service != hsewire.Idle {
		if err := e.window.slots.take(ctx, life); err != nil {
			return hsewire.Message{}, err
		}
		defer func() { e.window.leave(x.overflowed) }()
	}
	x.began = x.now()
	x.heard = x.began
	x.patience = e.client.timers.patience(x.link())
	x.timer = time.NewTimer(x.patience)
	defer x.finish()
	e.expect(&x.request, x.answers)
	if err := x.transmit(); fault.KindOf(err) == fault.Invalid {
		return hsewire.Message{}, err
	}
	return x.await(ctx, life)
}

func (x *exchange) await(ctx, life context.Context) (hsewire.Message, error) {
	for {
		select {
		case m := <-x.answers:
			if x.isOutcome(&m) {
				return m, x.refusal(&m)
			}
		case <-x.timer.C:
			if len(x.answers) > 0 {
				x.timer.Reset(x.patience)
			} else if err := x.overdue(); err != nil {
				return hsewire.Message{}, x.failure(err)
			}
		case <-ctx.Done():
			return hsewire.Message{}, x.failure(ctx.Err())
		case <-life.Done():
			return hsewire.Message{}, x.failure(context.Cause(life))
		}
	}
}

func (x *exchange) link() uint16 {
	if x.vcr != nil {
		return x.vcr.link
	}
	return x.request.Address.Link()
}

func (x *exchange) transmit() error {
	if x.unanswered == 0 {
		x.sent = x.now()
	}
	x.unanswered++
	return x.send(&x.request)
}

func (x *exchange) finish() {
	x.timer.Stop()
	x.forget(&x.request)
	x.forget(&x.probe)
	for len(x.answers) > 0 {
		m := <-x.answers
		x.stray(&m)
	}
}

func refusedWith(m *hsewire.Message, code hsewire.ErrorCode) bool {
	refusal, ok := m.Body.(*hsewire.Error)
	return ok && refusal.Code == code
}

// isOutcome takes in an answer, and tells whether it ends the exchange.
func (x *exchange) isOutcome(m *hsewire.Message) bool {
	now := x.now()
	x.answered.Store(int64(now))
	busy := refusedWith(m, hsewire.TooManyOutstanding)
	if busy {
		x.heard = now
	}
	switch {
	case m.InvokeID != x.request.InvokeID:
		if !busy && m.InvokeID == x.probe.InvokeID && !x.peerIdle {
			// The command's answer may have been overtaken, so it gets a little longer.
			x.peerIdle = true
			x.timer.Reset(lossyFloor)
		}
		return false
	case busy:
		x.turnedAway()
		return false
	}
	if x.vcr != nil {
		x.vcr.unsettled = x.repeats > 0
	}
	x.client.timers.record(x.link(), m.InvokeID, x.sent, now, x.unanswered > 1)
	return true
}

func (x *exchange) turnedAway() {
	if x.repeats == 0 && (x.vcr == nil || !x.vcr.unsettled) && x.request.Service != hsewire.Idle {
		x.overflowed = true
		x.window.shrink()
	}
	if x.unanswered = max(x.unanswered-1, 0); x.unanswered == 0 && x.repeats == 0 {
		x.patience = lossyFloor
		x.timer.Reset(x.patience)
	}
}

// overdue does what silence calls for, or says why the wait is over.
func (x *exchange) overdue() error {
	timeout := max(x.client.config.Timeout, repeatsPerTimeout*x.client.timers.patience(x.link()))
	if x.request.Service == hsewire.SetAssignment {
		timeout = max(timeout, assignmentTimeout)
	}
	progress := x.heard
	if x.link() != 0 && x.request.Service != hsewire.FindTagQuery {
		progress = max(progress, x.client.timers.lastAnswer(x.link()))
	}
	left := min(progress+timeout, x.began+queueingAllowance*timeout) - x.now()
	if left <= 0 {
		return fault.New(fault.Timeout, "no answer within %v", timeout.Round(time.Millisecond))
	}
	if x.peerIdle && x.unanswered > 0 {
		x.client.timers.sawLoss()
		return fault.New(fault.Timeout, "the request or its answer was lost")
	}
	x.patience = max(x.patience, min(2*x.patience, x.client.config.Timeout/repeatsPerTimeout))
	x.timer.Reset(min(x.patience, left))
	if x.unanswered > 0 && x.transport.Reliable() {
		return nil
	}
	x.repeats++
	switch {
	case x.request.Service.Repeatable():
		return x.transmit()
	case x.unanswered == 0 && (x.peerIdle || x.vcr == nil):
		return x.renew()
	case x.vcr == nil:
		return nil
	case x.probe.Service == 0:
		x.probe = hsewire.Message{Service: hsewire.Status, Address: x.request.Address}
		x.expect(&x.probe, x.answers)
	}
	return x.send(&x.probe)
}

// renew sends a command that was turned away, as a request of its own.
func (x *exchange) renew() error {
	x.forget(&x.request)
	x.forget(&x.probe)
	x.probe, x.peerIdle = hsewire.Message{}, false
	x.expect(&x.request, x.answers)
	return x.transmit()
}

func (x *exchange) failure(cause error) error {
	if x.vcr != nil {
		x.vcr.unsettled = true
	}
	what := x.request.Summary() + " to " + x.peer()
	kind := fault.KindOf(cause)
	switch {
	case x.unanswered == 0 && kind == fault.Timeout:
		return fault.New(fault.Busy, "%s: it has too many requests outstanding", what)
	case x.unanswered > 0 && !x.request.Service.Repeatable():
		return fault.New(fault.OutcomeUnknown, "%s: outcome unknown: %s", what, cause.Error())
	}
	return fault.New(kind, "%s: %w", what, cause)
}

func (x *exchange) peer() string {
	address := x.request.Address
	if x.vcr != nil {
		address = x.vcr.target
	}
	return x.client.Describe(address)
}

func (x *exchange) refusal(m *hsewire.Message) error {
	refusal, failed := m.Body.(*hsewire.Error)
	switch {
	case !failed:
		return nil
	case refusal.Code == hsewire.ResponseTimeout:
		// The linking device has passed the request on, so this is no refusal.
		x.unanswered = 1
		return x.failure(fault.New(fault.Timeout, "the linking device got no answer"))
	}
	err := fault.New(fault.Refused, "%s refused %s: %w", x.peer(), x.request.Summary(), refusal)
	err.Class, err.Code = int(refusal.Code.Class()), int(refusal.Code.Code())
	return err
}
