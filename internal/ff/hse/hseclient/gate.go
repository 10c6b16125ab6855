package hseclient

import (
	"context"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
)

// maxGiven bounds the addresses that are remembered to see whether one is given twice.
const maxGiven = 4096

// gate keeps a session's requests from reaching the wrong device.
//
// A linking device may end a connection without a word and give its address to the next one, and only the answer to that
// Initiate tells. So a command and an Initiate that could take its address are never under way together, and a read that
// overlapped one counts only once that has ended. If the address that an Initiate got stays unknown, every connection
// that it could have taken is doubted, and is opened again before it is used.
//
// Having had room proves nothing, since another host may fill the device. Nor do addresses that have always been
// new, since a table that is used in rotation looks the same until it is full.
//
// Whoever is past the gate waits only for the peer, so it cannot deadlock with the pool. The pool's lock guards it.
type gate struct {
	pool *pool
	// passes are in order of arrival.
	passes []*pass
	// ended counts the Initiates that have left.
	ended int

	// given has the addresses of the connections so far, and links the links that those led to.
	given map[hsewire.Address]bool
	links map[uint16]bool
	// What the addresses have shown: one was given twice, was not that of its Initiate, or did not name its link.
	reuses, invents, mixesLinks bool
}

// pass is the place of one command or Initiate.
type pass struct {
	vcr      *VCR
	initiate bool
	// alone keeps other Initiates away from this one, so that none can spoil its connection before the first request.
	alone         bool
	entered       bool
	allowed, left chan struct{}

	// Of an Initiate: doubted says that another may have taken the address that it gets,
	// and blind that it may have got one that stays unknown.
	doubted, blind bool
	// address is the one that it got, and givenMeanwhile has those that others got since it entered.
	address        hsewire.Address
	givenMeanwhile []hsewire.Address
	// repeated says that it was answered after several sendings.
	repeated bool
	// tail is how long after its end the peer may still run it.
	tail time.Duration
}

func newGate(p *pool) gate {
	return gate{pool: p, given: map[hsewire.Address]bool{}, links: map[uint16]bool{}}
}

func newPass(v *VCR) *pass {
	return &pass{vcr: v, allowed: make(chan struct{}), left: make(chan struct{})}
}

// rivals tells whether a connection for one VCR could get the address of another's.
func (g *gate) rivals(a, b *VCR) bool {
	switch {
	case a == b:
		return false
	case !g.invents && len(g.given) > 1:
		return nodeOf(a.target) == nodeOf(b.target)
	case !g.mixesLinks && len(g.links) > 1:
		return a.target.Link() == b.target.Link()
	}
	return true
}

// admit lets in each pass that excludes neither an earlier one nor one that has entered.
func (g *gate) admit() {
next:
	for at, p := range g.passes {
		if p.entered {
			continue
		}
		for i, other := range g.passes {
			if (i < at || other.entered) && (p.initiate != other.initiate || p.alone || other.alone) && g.rivals(p.vcr, other.vcr) {
				continue next
			}
		}
		p.entered = true
		close(p.allowed)
	}
}

// enter waits for a pass's turn. Unless it fails, leave must follow.
func (g *gate) enter(ctx context.Context, p *pass) error {
	g.pool.mu.Lock()
	g.passes = append(g.passes, p)
	g.admit()
	g.pool.mu.Unlock()
	err := awaitClosed(ctx, p.vcr.life, p.allowed)
	if err != nil {
		g.leave(p, 0)
	}
	return err
}

func awaitClosed(ctx, life context.Context, closed <-chan struct{}) error {
	select {
	case <-closed:
		return nil
	case <-ctx.Done():
		return unsent(ctx)
	case <-life.Done():
		return context.Cause(life)
	}
}

// leave gives a pass back after a time, without waiting for that.
func (g *gate) leave(p *pass, after time.Duration) {
	if after > 0 {
		time.AfterFunc(after, func() { g.leave(p, 0) })
		return
	}
	g.pool.mu.Lock()
	defer g.pool.mu.Unlock()
	g.passes = slices.DeleteFunc(g.passes, func(other *pass) bool { return other == p })
	if p.initiate {
		g.ended++
	}
	if p.blind {
		for _, w := range g.pool.wires {
			w.doubted = w.doubted || w.vcr.session == p.vcr.session && g.rivals(p.vcr, w.vcr)
		}
		for _, other := range g.passes {
			other.doubted = other.doubted || other.entered && g.rivals(p.vcr, other.vcr)
		}
	}
	close(p.left)
	g.admit()
}

// sent notes how an exchange for an Initiate ended. There is one at a time to a node.
func (g *gate) sent(x *exchange, answered, givenUp bool) {
	g.pool.mu.Lock()
	defer g.pool.mu.Unlock()
	for _, p := range g.passes {
		switch {
		case !p.initiate || !p.entered || nodeOf(p.vcr.target) != nodeOf(x.request.Address):
		case answered:
			p.repeated = p.repeated || x.unanswered > 1
		case x.unanswered > 0 && givenUp:
			p.blind, p.tail = true, x.client.config.Timeout
		case x.unanswered > 0:
			p.blind, p.tail = true, commandHold
		}
	}
}

// initiated ends an Initiate, whose connection, if it got one, is in the pool. For one
// that went alone it returns a pass for the first request, ahead of all who wait.
func (g *gate) initiated(p *pass, w *wire) (first *pass) {
	g.pool.mu.Lock()
	if w != nil {
		w.doubted = w.doubted || p.doubted
	}
	if w != nil && p.alone {
		first = newPass(p.vcr)
		first.entered = true
		g.passes = append(g.passes, first)
	}
	// Each copy may have opened a connection. To suppose that of every device would bring a lossy network to a halt.
	if p.repeated && g.reuses {
		p.blind, p.tail = true, max(p.tail, commandHold)
	}
	tail := p.tail
	g.pool.mu.Unlock()
	g.leave(p, tail)
	return first
}

// accepted takes in the address that an Initiate got, and learns how the peer chooses them.
func (g *gate) accepted(p *pass, address, sentTo hsewire.Address) {
	g.pool.mu.Lock()
	defer g.pool.mu.Unlock()
	for _, w := range g.pool.wires {
		w.doubted = w.doubted || w.vcr.session == p.vcr.session && w.address == address
	}
	// The answers to Initiates that overlap do not show which was the later.
	p.address = address
	p.doubted = p.doubted || slices.Contains(p.givenMeanwhile, address)
	for _, other := range g.passes {
		if other != p && other.initiate && other.entered {
			other.givenMeanwhile = append(other.givenMeanwhile, address)
			other.doubted = other.doubted || other.address == address
		}
	}
	if len(g.given) == maxGiven {
		clear(g.given)
	}
	g.reuses = g.reuses || g.given[address]
	g.invents = g.invents || address != sentTo
	g.mixesLinks = g.mixesLinks || address.Link() != sentTo.Link()
	g.given[address], g.links[sentTo.Link()] = true, true
}

// state tells whether a connection is doubted, how many Initiates have ended, and whether an address was given twice.
func (g *gate) state(w *wire) (doubted bool, ended int, reuses bool) {
	g.pool.mu.Lock()
	defer g.pool.mu.Unlock()
	return w.doubted, g.ended, g.reuses
}

// vouch waits for the Initiates that may have taken a connection's address before a read was answered, and
// returns errDisplaced if the answer may be another device's. before is the count of Initiates when the read began.
func (g *gate) vouch(ctx context.Context, w *wire, before int) error {
	var pending []*pass
	g.pool.mu.Lock()
	for _, p := range g.passes {
		if p.initiate && p.entered && g.rivals(p.vcr, w.vcr) {
			pending = append(pending, p)
		}
	}
	g.pool.mu.Unlock()
	for _, p := range pending {
		if err := awaitClosed(ctx, w.life, p.left); err != nil {
			return err
		}
	}
	if doubted, ended, _ := g.state(w); doubted || ended != before && w.life.Err() != nil {
		return errDisplaced
	}
	return nil
}

// strayed takes in a late answer to an Initiate. Unless it is a copy of a connection's own, that has lost its address.
func (g *gate) strayed(s *Session, answer *hsewire.Message) {
	if w := g.pool.at(s, answer.Address); w != nil && w.invokeID != answer.InvokeID {
		g.pool.mu.Lock()
		defer g.pool.mu.Unlock()
		w.doubted = true
	}
}
