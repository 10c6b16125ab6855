package hseclient

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// badNetwork loses, repeats, reorders and sometimes long delays datagrams.
func badNetwork(seed uint64) func(*hsewire.Message) []time.Duration {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(*hsewire.Message) []time.Duration {
		delay := func() time.Duration { return time.Duration(1+random.IntN(5)) * time.Millisecond }
		switch n := random.IntN(100); {
		case n < 10:
			return nil
		case n < 15:
			return []time.Duration{delay(), 20 * delay()}
		case n < 17:
			return []time.Duration{200 * delay()}
		}
		return []time.Duration{delay()}
	}
}

func TestOnABadNetworkReadsAreRightAndNoWriteRunsTwice(t *testing.T) {
	const connections, rounds = 8, 40
	for seed := range uint64(10) {
		synctest.Test(t, func(t *testing.T) {
			p := &peer{fate: badNetwork(seed), busTime: 2 * time.Millisecond}
			client := start(t, p)
			var outcomes [connections * rounds]error
			var users sync.WaitGroup
			for c := range uint32(connections) {
				vcr := initiate(t, client)
				users.Go(func() {
					for index := c * rounds; index < (c+1)*rounds; index++ {
						checkRead(t, vcr, index)
						outcomes[index] = vcr.Write(t.Context(), index, valueOf(index))
					}
				})
			}
			users.Wait()
			time.Sleep(time.Minute)
			runs := map[uint32]int{}
			p.locked(func() {
				for _, write := range p.writes {
					runs[write.Index]++
				}
			})
			for index, err := range outcomes {
				n := runs[uint32(index)]
				if n > 1 || (err == nil && n == 0) || (err != nil && !errors.Is(err, fault.OutcomeUnknown)) {
					t.Errorf("seed %d: write %d ran %d times, with outcome %v", seed, index, n, err)
				}
			}
		})
	}
}

func TestLossCostsMillisecondsOnceItIsKnown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 0))
		vcr := initiate(t, start(t, &peer{fate: func(*hsewire.Message) []time.Duration {
			return []time.Duration{time.Millisecond}[:min(random.IntN(10), 1)]
		}}))
		began := time.Now()
		for index := range uint32(1000) {
			checkRead(t, vcr, index)
		}
		if each := time.Since(began) / 1000; each > 15*time.Millisecond {
			t.Errorf("a read took %v of the test's clock", each)
		}
	})
}

func TestAShortTimeoutStillAllowsForSeveralLossesInARow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lost := 0
		client := start(t, &peer{timeout: 500 * time.Millisecond, fate: func(m *hsewire.Message) []time.Duration {
			if m.Service == hsewire.Read && lost < repeatsPerTimeout-1 {
				lost++
				return nil
			}
			return []time.Duration{time.Millisecond}
		}})
		checkRead(t, initiate(t, client), 1)
	})
}

func TestAWriteWhoseAnswerIsLostIsNotSentAgain(t *testing.T) {
	for kind, runs := range map[hsewire.Kind]int{hsewire.Request: 0, hsewire.Response: 1} {
		synctest.Test(t, func(t *testing.T) {
			p := &peer{fate: first(hsewire.Write, kind)}
			vcr := initiate(t, start(t, p))
			began := time.Now()
			err := vcr.Write(t.Context(), 500, []byte{1})
			if !errors.Is(err, fault.OutcomeUnknown) || time.Since(began) >= defaultTimeout {
				t.Errorf("lost %s: got %v after %v", kind, err, time.Since(began))
			}
			checkRead(t, vcr, 7)
			if p.served[hsewire.Write] != runs {
				t.Errorf("lost %s: the write ran %d times", kind, p.served[hsewire.Write])
			}
		})
	}
}

func TestALateAnswerIsNotTakenForTheNextRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		vcr := initiate(t, start(t, &peer{fate: first(hsewire.Read, hsewire.Response, 100*time.Millisecond), busTime: 100 * time.Millisecond}))
		ctx, cancel := context.WithTimeout(t.Context(), 150*time.Millisecond)
		defer cancel()
		if _, err := vcr.Read(ctx, 1); !errors.Is(err, fault.Timeout) {
			t.Errorf("got %v", err)
		}
		checkRead(t, vcr, 2)
	})
}

func TestAWriteWaitsForAConnectionThatIsStillBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{busTime: time.Second}
		vcr := initiate(t, start(t, p))
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		_, _ = vcr.Read(ctx, 1)
		if err := vcr.Write(t.Context(), 2, []byte{1}); err != nil || len(p.writes) != 1 {
			t.Errorf("got %v after %d writes", err, len(p.writes))
		}
	})
}

func TestABusyLinkCausesNoTimeoutAndNoExtraRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const connections, rounds = 16, 3
		// On the test's exact clock, a multiple of the timer would make repeats meet their answers.
		p := &peer{busTime: 461 * time.Millisecond}
		client := start(t, p)
		var vcrs []*VCR
		for range connections {
			vcrs = append(vcrs, initiate(t, client))
		}
		var users sync.WaitGroup
		for _, vcr := range vcrs {
			users.Go(func() {
				for index := range uint32(rounds) {
					checkRead(t, vcr, index)
					if err := vcr.Write(t.Context(), index, []byte{1}); err != nil {
						t.Error(err)
					}
				}
			})
		}
		users.Wait()
		// A repeat that crosses its answer costs the link one request.
		if all := p.served[hsewire.Read] + p.served[hsewire.Write] + p.served[hsewire.Status]; all > 2*connections*rounds+2 {
			t.Errorf("the link served %v", p.served)
		}
	})
}

func TestRequestsStayWithinWhatThePeerAllows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const connections, rounds = 32, 30
		p := &peer{busTime: 5 * time.Millisecond, room: 4}
		client := start(t, p)
		var users sync.WaitGroup
		for range connections {
			vcr := initiate(t, client)
			users.Go(func() {
				for index := range uint32(rounds) {
					checkRead(t, vcr, index)
				}
			})
		}
		users.Wait()
		if p.turnedAway > connections*rounds/4 {
			t.Errorf("%d requests were turned away", p.turnedAway)
		}
	})
}

func TestRequestsOnOneConnectionRunInOrderOfArrival(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{busTime: time.Millisecond}
		vcr := initiate(t, start(t, p))
		var users sync.WaitGroup
		for index := range uint32(20) {
			users.Go(func() { _ = vcr.Write(t.Context(), index, nil) })
			synctest.Wait()
		}
		users.Wait()
		inOrder := slices.IsSortedFunc(p.writes, func(a, b hsewire.ObjectData) int { return cmp.Compare(a.Index, b.Index) })
		if !inOrder || len(p.writes) != 20 || p.turnedAway > 0 {
			t.Errorf("ran %v, and turned away %d", p.writes, p.turnedAway)
		}
	})
}

func TestALostOpeningAnswerIsAskedForAgain(t *testing.T) {
	for _, service := range []hsewire.Service{hsewire.OpenSession, hsewire.Initiate} {
		synctest.Test(t, func(t *testing.T) {
			checkRead(t, initiate(t, start(t, &peer{fate: first(service, hsewire.Response)})), 1)
		})
	}
}

func TestAConnectionOpenedByARepeatedInitiateIsAborted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{fate: first(hsewire.Initiate, hsewire.Response, time.Second)}
		vcr := initiate(t, start(t, p))
		time.Sleep(2 * time.Second)
		checkRead(t, vcr, 1)
		for _, vcrs := range p.sessions {
			if len(vcrs) != 1 || p.lastAddress != 2 {
				t.Errorf("%d of %d connections are open", len(vcrs), p.lastAddress)
			}
		}
	})
}

func TestALostSessionEndsItsConnectionsAndIsOpenedAgain(t *testing.T) {
	silence := func(*hsewire.Message) []time.Duration { return nil }
	for name, mishap := range map[string]func(*peer){
		"restart": func(p *peer) { clear(p.sessions) },
		"silence": func(p *peer) { p.fate = silence },
	} {
		synctest.Test(t, func(t *testing.T) {
			p := &peer{}
			client := start(t, p)
			vcr := initiate(t, client)
			time.Sleep(time.Hour)
			checkRead(t, vcr, 1)
			p.locked(func() { mishap(p) })
			time.Sleep(2*DefaultKeepAlive + defaultTimeout)
			if cause := context.Cause(vcr.Context()); !errors.Is(cause, fault.NoConnection) {
				t.Errorf("%s: the connection ended with %v", name, cause)
			}
			p.locked(func() { p.fate = nil })
			checkRead(t, initiate(t, client), 2)
		})
	}
}

func TestInitiateRightAfterARestartGetsANewSession(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{}
		client := start(t, p)
		old := initiate(t, client)
		p.locked(func() { clear(p.sessions) })
		checkRead(t, initiate(t, client), 1)
		if err := old.Write(t.Context(), 1, nil); err == nil || len(p.writes) > 0 {
			t.Errorf("the old connection wrote: %v", err)
		}
	})
}

func TestRepeatedAndOvertakenReportsAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &peer{}
		vcr := initiate(t, start(t, p))
		heard := make(chan byte, 10)
		defer vcr.Session().Listen(0x10012020, 508, func(r Report) { heard <- r.Data[0] })()
		for _, number := range []byte{1, 1, 3, 2, 4} {
			p.locked(func() {
				for s := range p.sessions {
					p.send(s, hsewire.Message{
						Options: hsewire.WithNumber, Number: uint32(number), Service: hsewire.Report,
						Address: 0x10012020, Body: &hsewire.ObjectData{Index: 508, Data: []byte{number}},
					})
				}
			})
			time.Sleep(10 * time.Millisecond)
		}
		if got := []byte{<-heard, <-heard, <-heard}; !bytes.Equal(got, []byte{1, 3, 4}) || len(heard) > 0 {
			t.Errorf("heard %v and %d more", got, len(heard))
		}
	})
}
