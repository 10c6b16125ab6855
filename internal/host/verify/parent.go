package verify

import (
	"sync"

	"github.com/google/uuid"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// manner is how the played parent treats requests.
type manner int

const (
	refuseAll manner = iota
	// holdRequests accepts connections, and answers nothing on them.
	holdRequests
	holdConnects
)

// parent plays the channel above the plugin. It knows no bus, so it can only refuse, be silent or abort.
type parent struct {
	send func(*link.Envelope)

	mu     sync.Mutex
	manner manner
	// held is the first request that was left unanswered.
	held    *link.Envelope
	givenUp bool
	// afterAbort counts the requests on held's connection since it was aborted.
	afterAbort int
	aborted    bool
}

func (p *parent) behave(m manner) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.manner = m; m != refuseAll {
		p.held, p.givenUp, p.aborted, p.afterAbort = nil, false, false, 0
	}
}

func (p *parent) receive(e *link.Envelope) {
	p.mu.Lock()
	defer p.mu.Unlock()
	kind := e.GetKind()
	answer := &link.Envelope{Kind: link.Response, Connection: e.GetConnection(), Inner: e.GetInner(), InvokeId: e.GetInvokeId()}
	onHeld := p.held != nil && e.GetConnection() == p.held.GetConnection()
	switch {
	case kind == link.Cancel || kind == link.Abort:
		p.givenUp = p.givenUp || onHeld
		return
	case kind == link.Disconnect:
		p.givenUp, answer.Closed = p.givenUp || onHeld, true
	case kind == link.Audit:
		answer.Error = pbconv.ErrorTo(fault.New(fault.Denied, "there is no audit trail"))
	case kind == link.Connect && p.manner == holdRequests:
		answer.Reference = uuid.NewString()
	case p.manner != refuseAll && p.held == nil:
		p.held = e
		return
	default:
		if onHeld && p.aborted && kind != link.Connect {
			p.afterAbort++
		}
		answer.Error = pbconv.ErrorTo(fault.New(fault.NoConnection, "there is no bus"))
		answer.Closed = kind != link.Transact && kind != link.Sequence
	}
	p.send(answer)
}

// abortHeld ends the connection of the held request, and refuses all from then on.
func (p *parent) abortHeld() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.manner, p.aborted = refuseAll, true
	p.send(&link.Envelope{
		Kind: link.AbortIndication, Connection: p.held.GetConnection(), Error: pbconv.ErrorTo(fault.New(fault.Aborted, "the bus is gone")),
	})
}

func (p *parent) holding() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.held != nil
}

func (p *parent) heldWasGivenUp() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.givenUp
}

// takeAfterAbort returns the count, and starts it anew.
func (p *parent) takeAfterAbort() (count int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	count, p.afterAbort = p.afterAbort, 0
	return count
}
