package hseclient

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// evicting is a peer that ends its oldest connection when it is full, and gives out the lowest address that is free.
// A read returns the node that it reached, and a write must hold the node that it is meant for.
type evicting struct {
	peer
	t     *testing.T
	room  int
	tells bool
	// runsRepeats opens a connection for each copy of an Initiate.
	runsRepeats bool

	open     []hsewire.Address // oldest first
	openedBy map[hsewire.Address]uint32
}

func (p *evicting) start() *Client {
	p.openedBy = map[hsewire.Address]uint32{}
	p.habit = func(s *socket, m *hsewire.Message) bool {
		vcr := p.sessions[s][m.Address]
		switch {
		case m.Service == hsewire.Initiate:
			p.admit(s, m)
			return true
		case vcr != nil && m.Service == hsewire.Read:
			p.send(s, m.Reply(&hsewire.Data{Data: []byte{vcr.target.Node()}}))
			return true
		case vcr != nil && m.Service == hsewire.Write:
			if meant := m.Body.(*hsewire.ObjectData).Data[0]; meant != vcr.target.Node() {
				p.t.Errorf("a write for node %#x reached node %#x", meant, vcr.target.Node())
			}
		}
		return false
	}
	return start(p.t, &p.peer)
}

func (p *evicting) admit(s *socket, m *hsewire.Message) {
	vcrs, reply := p.sessions[s], m.Reply(&hsewire.Initiated{})
	p.open = slices.DeleteFunc(p.open, func(a hsewire.Address) bool { return vcrs[a] == nil })
	if at := slices.IndexFunc(p.open, func(a hsewire.Address) bool { return p.openedBy[a] == m.InvokeID }); at >= 0 && !p.runsRepeats {
		reply.Address = p.open[at]
		p.send(s, reply)
		return
	}
	if len(p.open) == p.room {
		if delete(vcrs, p.open[0]); p.tells {
			p.send(s, abortAt(p.open[0]))
		}
		p.open = p.open[1:]
	}
	for reply.Address = hsewire.LinkAddress(m.Address.Link()) + 1; vcrs[reply.Address] != nil; {
		reply.Address++
	}
	vcrs[reply.Address], p.openedBy[reply.Address] = &peerVCR{target: m.Address}, m.InvokeID
	p.open = append(p.open, reply.Address)
	p.send(s, reply)
}

// use reads and writes a device, and reports whether both worked.
func (p *evicting) use(vcr *VCR) bool {
	node := vcr.target.Node()
	data, err := vcr.Read(p.t.Context(), 1)
	if err == nil && data[0] != node {
		p.t.Errorf("a read of node %#x gave the value of node %#x", node, data[0])
	}
	if err = errors.Join(err, vcr.Write(p.t.Context(), 1, []byte{node})); err != nil {
		p.t.Log(err)
	}
	return err == nil
}

// useOften uses a device at random times, on a new VCR when the last has ended, and counts the rounds that worked.
func (p *evicting) useOften(client *Client, target hsewire.Address, rounds int, random *rand.Rand) (worked int) {
	var vcr *VCR
	for range rounds {
		time.Sleep(time.Duration(random.IntN(60)) * time.Millisecond)
		var err error
		if vcr == nil || vcr.Context().Err() != nil {
			vcr, err = client.Initiate(p.t.Context(), SessionRequest{}, target, hsewire.Initiation{})
		}
		if err != nil {
			p.t.Log(err)
		} else if p.use(vcr) {
			worked++
		}
	}
	return worked
}

// jitter reorders datagrams, and loses some in a hundred.
func jitter(seed uint64, loss int) func(*hsewire.Message) []time.Duration {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(m *hsewire.Message) []time.Duration {
		// Without its Idle, the client would look for the session on a port where this peer serves no FMS.
		if random.IntN(100) < loss && m.Service != hsewire.Idle {
			return nil
		}
		return []time.Duration{time.Duration(1000+random.IntN(9000)) * time.Microsecond}
	}
}

func TestNoRequestReachesTheDeviceThatTookOverItsAddress(t *testing.T) {
	const devices, rounds = 10, 6
	for seed := range uint64(48) {
		room, tells, loss, links := 1+int(seed%3), seed&1 != 0, int(seed&2)*3, 1+uint8(seed>>2&1)
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := &evicting{t: t, room: room, tells: tells, runsRepeats: seed&8 != 0}
				p.fate, p.busTime = jitter(seed, loss), 2*time.Millisecond
				client, worked := p.start(), 0
				var users sync.WaitGroup
				for device := range uint8(devices) {
					users.Go(func() {
						target := hsewire.NodeAddress(uint16(1+device%links), 0x20+device, 0xF8)
						n := p.useOften(client, target, rounds, rand.New(rand.NewPCG(seed, uint64(device))))
						p.locked(func() { worked += n })
					})
				}
				users.Wait()
				// A lost answer fails a round, and so does an Abort that is overtaken by the next connection with its address.
				if all := devices * rounds; worked < all*2/3 {
					t.Errorf("only %d of %d rounds worked", worked, all)
				}
			})
		})
	}
}

func TestAnInitiateThatIsNeverAnsweredMayHaveTakenAnAddress(t *testing.T) {
	for _, patience := range []time.Duration{10 * time.Millisecond, time.Minute} {
		for _, wait := range []time.Duration{5 * time.Millisecond, time.Second} {
			synctest.Test(t, func(t *testing.T) {
				p := &evicting{t: t, room: 1}
				p.fate = func(m *hsewire.Message) []time.Duration {
					if vcr := p.only(); m.Service == hsewire.Initiate && m.Kind == hsewire.Response && vcr.target.Node() == 0x21 {
						return nil
					}
					return []time.Duration{time.Millisecond}
				}
				client := p.start()
				vcr := initiate(t, client)
				ctx, cancel := context.WithTimeout(t.Context(), patience)
				defer cancel()
				var other sync.WaitGroup
				other.Go(func() {
					_, _ = client.Initiate(ctx, SessionRequest{}, hsewire.NodeAddress(1, 0x21, 0xF8), hsewire.Initiation{})
				})
				time.Sleep(wait)
				if err := vcr.Write(t.Context(), 1, []byte{0x20}); err != nil || !p.use(vcr) {
					t.Errorf("the device was not reached again: %v", err)
				}
				other.Wait()
			})
		}
	}
}

// only returns the connection of a peer with room for one.
func (p *evicting) only() *peerVCR {
	for _, vcrs := range p.sessions {
		for _, vcr := range vcrs {
			return vcr
		}
	}
	return nil
}

func TestASilentDeviceHoldsUpNoLinkWithAddressesOfItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &evicting{t: t, room: 8}
		p.fate = func(m *hsewire.Message) []time.Duration {
			if m.Service == hsewire.Initiate && m.Address.Node() == 0x22 {
				return nil
			}
			return []time.Duration{time.Millisecond}
		}
		client := p.start()
		initiate(t, client)
		vcr, err := client.Initiate(t.Context(), SessionRequest{}, hsewire.NodeAddress(2, 0x21, 0xF8), hsewire.Initiation{})
		if err != nil {
			t.Fatal(err)
		}
		var silent sync.WaitGroup
		silent.Go(func() {
			if _, err := client.Initiate(t.Context(), SessionRequest{}, hsewire.NodeAddress(1, 0x22, 0xF8), hsewire.Initiation{}); !errors.Is(err, fault.Timeout) {
				t.Errorf("the silent device gave %v", err)
			}
		})
		time.Sleep(time.Second)
		if began := time.Now(); !p.use(vcr) || time.Since(began) > 10*time.Millisecond {
			t.Errorf("a read and a write on the other link failed, or took %v", time.Since(began))
		}
		silent.Wait()
	})
}
