package hseclient

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// whenFull is what a peer does with an Initiate past its limit. It reports whether that was all.
type whenFull func(p *peer, s *socket, m *hsewire.Message) bool

func refuseWith(code hsewire.ErrorCode) whenFull {
	return func(p *peer, s *socket, m *hsewire.Message) bool {
		p.send(s, m.Reply(&hsewire.Error{Code: code}))
		return true
	}
}

func abortAt(address hsewire.Address) hsewire.Message {
	return hsewire.Message{Service: hsewire.Abort, Address: address, Body: &hsewire.AbortReason{Originator: hsewire.AbortByFAS}}
}

func dropOldest(tell bool) whenFull {
	return func(p *peer, s *socket, _ *hsewire.Message) bool {
		oldest := slices.Min(slices.Collect(maps.Keys(p.sessions[s])))
		delete(p.sessions[s], oldest)
		if tell {
			p.send(s, abortAt(oldest))
		}
		return false
	}
}

var waysToBeFull = map[string]whenFull{
	"no memory": refuseWith(hsewire.MemoryUnavailable), "too many requests": refuseWith(hsewire.TooManyOutstanding),
	"denied": refuseWith(hsewire.InitiateDenied), "other": refuseWith(hsewire.InitiateFailed),
	"unknown address": refuseWith(hsewire.UnrecognizedAddress), "time-out": refuseWith(hsewire.ResponseTimeout),
	"silence":      func(*peer, *socket, *hsewire.Message) bool { return true },
	"abort":        func(p *peer, s *socket, m *hsewire.Message) bool { p.send(s, abortAt(m.Address)); return true },
	"abort oldest": dropOldest(true), "forget oldest": dropOldest(false),
}

// limited gives the peer room for some connections, and counts the Initiates past that.
func (p *peer) limited(room int, full whenFull) (past *int) {
	past = new(int)
	p.habit = func(s *socket, m *hsewire.Message) bool {
		if m.Service != hsewire.Initiate || p.connections() < room {
			return false
		}
		*past++
		return full(p, s, m)
	}
	return past
}

// work has each of many devices read and written at once, and returns each write's outcome.
func work(t *testing.T, client *Client, devices, rounds uint32) []error {
	outcomes := make([]error, devices*rounds)
	var users sync.WaitGroup
	for device := range devices {
		users.Go(func() {
			vcr, err := client.Initiate(t.Context(), SessionRequest{}, hsewire.NodeAddress(1, 0x20+uint8(device), 0xF8), hsewire.Initiation{})
			if err != nil {
				t.Error(err)
				return
			}
			for index := device * rounds; index < (device+1)*rounds; index++ {
				checkRead(t, vcr, index)
				outcomes[index] = vcr.Write(t.Context(), index, valueOf(index))
				time.Sleep(time.Duration(index%3) * linger)
			}
		})
	}
	users.Wait()
	return outcomes
}

func (p *peer) checkWrites(t *testing.T, outcomes []error) (unknown int) {
	t.Helper()
	runs := map[uint32]int{}
	p.locked(func() {
		for _, write := range p.writes {
			runs[write.Index]++
		}
	})
	for index, err := range outcomes {
		if errors.Is(err, fault.OutcomeUnknown) {
			unknown++
		}
		if n := runs[uint32(index)]; n > 1 || !errors.Is(err, fault.OutcomeUnknown) && (n == 0 || err != nil) {
			t.Errorf("write %d ran %d times, with outcome %v", index, n, err)
		}
	}
	return unknown
}

func TestManyDevicesShareFewConnectionsHoweverOneMoreIsTurnedDown(t *testing.T) {
	const devices, rounds = 24, 6
	for name, full := range waysToBeFull {
		for _, room := range []int{1, 6} {
			t.Run(name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					p := &peer{busTime: 5 * time.Millisecond}
					past := p.limited(room, full)
					client := start(t, p)
					if unknown := p.checkWrites(t, work(t, client, devices, rounds)); unknown > 0 && !strings.Contains(name, "oldest") {
						t.Errorf("%d writes have an unknown outcome", unknown)
					}
					if limit := client.ConnectionLimit(); limit == 0 || limit > room+1 {
						t.Errorf("with room for %d, the limit is taken to be %d", room, limit)
					}
					var learning int
					p.locked(func() { learning, p.writes = *past, nil })
					p.checkWrites(t, work(t, client, devices, rounds))
					time.Sleep(2 * defaultIdle)
					p.locked(func() {
						if again := *past - learning; again > devices*rounds/2 || p.connections() > 0 {
							t.Errorf("with room for %d: %d more Initiates went past the limit, and %d connections stay open", room, again, p.connections())
						}
					})
				})
			})
		}
	}
}

func TestFewConnectionsOnABadNetworkRunNoWriteTwice(t *testing.T) {
	for seed := range uint64(5) {
		synctest.Test(t, func(t *testing.T) {
			p := &peer{busTime: 2 * time.Millisecond, fate: badNetwork(seed)}
			p.limited(4, refuseWith(hsewire.MemoryUnavailable))
			// By our convention, a repeated Initiate gets the same answer.
			opened, limit := map[uint32]hsewire.Address{}, p.habit
			p.habit = func(s *socket, m *hsewire.Message) bool {
				if address, repeated := opened[m.InvokeID]; repeated && m.Service == hsewire.Initiate {
					reply := m.Reply(&hsewire.Initiated{})
					reply.Address = address
					p.send(s, reply)
					return true
				}
				refused := limit(s, m)
				if !refused && m.Service == hsewire.Initiate {
					opened[m.InvokeID] = hsewire.LinkAddress(1) | (p.lastAddress + 1)
				}
				return refused
			}
			outcomes := work(t, start(t, p), 12, 6)
			time.Sleep(time.Minute)
			p.checkWrites(t, outcomes)
		})
	}
}

func TestAConnectionIsNotOpenedAgainToAnotherDevice(t *testing.T) {
	for name, change := range map[string]func(*peer){
		"another id": func(p *peer) { p.generation++ },
		"a restart":  func(p *peer) { p.version++ },
		"another dictionary": func(p *peer) {
			p.rewrite = func(m *hsewire.Message) {
				if accepted, ok := m.Body.(*hsewire.Initiated); ok {
					accepted.ODVersion++
				}
			}
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := &peer{}
			vcr := initiate(t, start(t, p))
			time.Sleep(time.Minute)
			checkRead(t, vcr, 1)
			time.Sleep(time.Minute)
			p.locked(func() { change(p) })
			time.Sleep(2 * DefaultKeepAlive)
			err := vcr.Write(t.Context(), 1, nil)
			time.Sleep(time.Second)
			p.locked(func() {
				if !errors.Is(err, fault.Aborted) || vcr.Context().Err() == nil || len(p.writes) > 0 || p.connections() > 0 {
					t.Errorf("after %s: got %v, %d writes and %d open connections", name, err, len(p.writes), p.connections())
				}
			})
		})
	}
}

func TestAConnectionInConstantUseGivesWayButADownloadDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{busTime: 10 * time.Millisecond}
		p.limited(1, refuseWith(hsewire.MemoryUnavailable))
		client := start(t, p)
		greedy, other := initiateTo(t, client, 0x20), initiateTo(t, client, 0x21)
		ctx, stop := context.WithCancel(t.Context())
		var reading sync.WaitGroup
		reading.Go(func() {
			for ctx.Err() == nil {
				_, _ = greedy.Read(ctx, 1)
			}
		})
		time.Sleep(time.Second)
		began := time.Now()
		if checkRead(t, other, 2); time.Since(began) > quantum+time.Second {
			t.Errorf("the other waited %v", time.Since(began))
		}
		stop()
		reading.Wait()

		_, _ = greedy.Call(t.Context(), hsewire.GenericInitiateDownload, &hsewire.Object{})
		var downloading hsewire.Address
		p.locked(func() { downloading = p.lastAddress })
		reading.Go(func() { checkRead(t, other, 3) })
		time.Sleep(2 * quantum)
		p.locked(func() {
			if p.lastAddress != downloading || p.connections() != 1 {
				t.Error("the download lost its connection")
			}
		})
		_, _ = greedy.Call(t.Context(), hsewire.GenericTerminateDownload, &hsewire.Object{})
		reading.Wait()
	})
}

func TestConnectionsThatOthersHoldAreWaitedForAndThenNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{}
		p.limited(0, refuseWith(hsewire.MemoryUnavailable))
		client := start(t, p)
		_, err := client.Initiate(t.Context(), SessionRequest{}, hsewire.NodeAddress(1, 0x20, 0xF8), hsewire.Initiation{})
		if !errors.Is(err, fault.Busy) || !strings.Contains(err.Error(), "no connection free") || !strings.Contains(err.Error(), "class 4, code 1") {
			t.Errorf("got %v", err)
		}
		p.after(time.Duration(wishes[0].InactivitySeconds)*time.Second, func() { p.habit = nil })
		checkRead(t, initiate(t, client), 1)
	})
}

func TestARefusalThatRoomDoesNotCureStaysARefusalAndTeachesNoLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{}
		p.habit = func(s *socket, m *hsewire.Message) bool {
			return m.Service == hsewire.Initiate && m.Address.Node() == 0x22 && refuseWith(hsewire.InitiateDenied)(p, s, m)
		}
		client := start(t, p)
		first := initiate(t, client)
		_, err := client.Initiate(t.Context(), SessionRequest{}, hsewire.NodeAddress(1, 0x22, 0xF8), hsewire.Initiation{})
		if !errors.Is(err, fault.Refused) || !RefusedWith(err, hsewire.InitiateDenied) || client.ConnectionLimit() != 0 {
			t.Errorf("got %v, and a limit of %d", err, client.ConnectionLimit())
		}
		checkRead(t, first, 1)
	})
}

func TestASessionThatLostAnswersHaveFilledIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{fate: first(hsewire.Initiate, hsewire.Response)}
		p.limited(1, refuseWith(hsewire.MemoryUnavailable))
		session, err := start(t, p).Session(t.Context(), SessionRequest{})
		if err != nil {
			t.Fatal(err)
		}
		if _, err := session.Initiate(t.Context(), hsewire.NodeAddress(1, 0x20, 0xF8), hsewire.Initiation{}); !errors.Is(err, fault.Busy) || session.Context().Err() == nil {
			t.Errorf("got %v, and the session has %v", err, session.Context().Err())
		}
	})
}
