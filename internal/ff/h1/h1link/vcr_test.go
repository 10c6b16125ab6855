package h1link

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// inBothRoles runs a test on a connection of the scheduler, and on one of a visitor.
func inBothRoles(t *testing.T, test func(*wire, *VCR, *device)) {
	for _, role := range []Role{Master, Visitor} {
		t.Run(string(role), func(t *testing.T) {
			d := newDevice(0x14, "A")
			onWire(t, func(w *wire) {
				if role == Visitor {
					w.join(Config{})
				}
				test(w, w.connect(w.join(Config{Role: role}), d), d)
			}, d)
		})
	}
}

func (w *wire) reads(v *VCR, index uint16) {
	w.Helper()
	got, err := v.Call(w.Context(), h1wire.Message{Service: h1wire.Read, Index: index})
	if err != nil || len(got.Data) != 1 || got.Data[0] != byte(index) {
		w.Errorf("index %d reads % X: %v", index, got.Data, err)
	}
}

var write = h1wire.Message{Service: h1wire.Write, Index: 1, Data: []byte{1}}

func TestUsersShareOneConnectionAndTakeTurns(t *testing.T) {
	inBothRoles(t, func(w *wire, v *VCR, d *device) {
		var users sync.WaitGroup
		for i := range uint16(20) {
			shared := w.connect(v.link, d)
			users.Go(func() {
				w.reads(shared, i)
				shared.Release()
			})
		}
		users.Wait()
		time.Sleep(time.Second)
		w.with(func() {
			if d.crowded || d.heard[h1wire.Initiate] != 1 || d.heard[h1wire.Abort] != 0 || v.Accepted().ODVersion != 7 {
				w.Errorf("two requests at once: %t; the device has heard %v", d.crowded, d.heard)
			}
		})
		v.Release()
		v.link.Close()
		if v.Retain() || w.heard(d, h1wire.Abort) != 1 {
			w.Errorf("after the last user the device has heard %d aborts", w.heard(d, h1wire.Abort))
		}
	})
}

func TestAReadIsRepeatedFiveTimesAndThenEndsTheConnection(t *testing.T) {
	inBothRoles(t, func(w *wire, v *VCR, d *device) {
		w.with(func() { d.loseAnswers = 2 })
		if w.reads(v, 1); w.heard(d, h1wire.Read) != 3 {
			w.Errorf("two lost answers took %d requests", w.heard(d, h1wire.Read))
		}
		w.with(func() { d.loseAnswers = 100; clear(d.heard) })
		start := time.Now()
		_, err := v.Call(w.Context(), h1wire.Message{Service: h1wire.Read})
		took, requests := time.Since(start), w.heard(d, h1wire.Read)
		if fault.KindOf(err) != fault.Timeout || took < readTimeout || took > readTimeout+repeatAfter || requests < 2 || requests > 1+maxRepeats {
			w.Errorf("after %s and %d requests: %v", took, requests, err)
		}
		if _, err := v.Call(w.Context(), write); err == nil || w.heard(d, h1wire.Write) != 0 {
			w.Errorf("a write on the ended connection: %v", err)
		}
	})
}

func TestAWriteIsSentOnceAndItsOutcomeMayBeUnknown(t *testing.T) {
	inBothRoles(t, func(w *wire, v *VCR, d *device) {
		w.with(func() { d.loseAnswers = 1 })
		start := time.Now()
		_, err := v.Call(w.Context(), write)
		if !errors.Is(err, fault.OutcomeUnknown) || errors.Is(err, fault.Timeout) || time.Since(start) < writeTimeout || w.heard(d, h1wire.Write) != 1 {
			w.Errorf("after %s and %d writes: %v", time.Since(start), w.heard(d, h1wire.Write), err)
		}
		w.reads(v, 1) // the connection is still there, to read back

		w.with(func() { d.loseAnswers = 1 })
		time.AfterFunc(time.Second, func() { w.with(func() { d.absent = true }) })
		if _, err := v.Call(w.Context(), write); fault.KindOf(err) != fault.OutcomeUnknown || w.heard(d, h1wire.Write) != 2 {
			w.Errorf("the device left after %d writes: %v", w.heard(d, h1wire.Write), err)
		}
	})
}

func TestARefusalAndALateAnswerLeaveTheConnectionInStep(t *testing.T) {
	inBothRoles(t, func(w *wire, v *VCR, d *device) {
		w.with(func() { d.echo = true })
		w.reads(v, 1)
		if _, err := v.Call(w.Context(), h1wire.Message{Service: h1wire.Read, Index: missingIndex}); !errors.Is(err, ff.ErrNoSuchObject) {
			w.Errorf("a missing object: %v", err)
		}
		w.reads(v, 2)
		w.reads(v, 3)
	})
}

func TestAWriteThatIsGivenUpBeforeTheTokenIsNeverSent(t *testing.T) {
	d := newDevice(0x14, "A")
	onWire(t, func(w *wire) {
		w.join(Config{})
		v := w.connect(w.join(Config{}), d)
		// The visitor has just returned the token, so the next is some frames away.
		w.must(v.link.awaitRotation(w.Context()))
		ctx, cancel := context.WithTimeout(w.Context(), time.Microsecond)
		defer cancel()
		_, err := v.Call(ctx, write)
		if w.reads(v, 1); err == nil || w.heard(d, h1wire.Write) != 0 {
			w.Errorf("%d writes: %v", w.heard(d, h1wire.Write), err)
		}
	}, d)
}

func TestADevicesAbortEndsTheConnectionWithItsReason(t *testing.T) {
	inBothRoles(t, func(w *wire, v *VCR, d *device) {
		w.with(func() { d.outbox = append(d.outbox, h1wire.Abortion(d.client, v.peer, h1wire.AbortByFAS, 9)) })
		<-v.Context().Done()
		if abort, _ := errors.AsType[*AbortError](context.Cause(v.Context())); abort == nil || *abort != (AbortError{d.node, h1wire.AbortByFAS, 9}) {
			w.Errorf("the cause is %v", context.Cause(v.Context()))
		}
		w.reads(w.connect(v.link, d), 1)
	})
}

func TestKeepAliveAsksOnlyADeviceThatHasBeenQuiet(t *testing.T) {
	inBothRoles(t, func(w *wire, v *VCR, d *device) {
		w.reads(v, 1)
		for want := range 2 {
			if v.KeepAlive(w.Context(), time.Second); w.heard(d, h1wire.Status) != want {
				w.Errorf("%d status requests, want %d", w.heard(d, h1wire.Status), want)
			}
			time.Sleep(time.Second)
		}
		w.with(func() { d.loseAnswers = 100 })
		if v.KeepAlive(w.Context(), time.Second); v.Context().Err() == nil {
			w.Error("a silent device keeps its connection")
		}
	})
}

func TestAnEmptyAddressIsKnownSoonerThanATimeOut(t *testing.T) {
	onWire(t, func(w *wire) {
		l := w.join(Config{})
		start := time.Now()
		if _, err := l.Connect(w.Context(), 0x20, serverSelector); !errors.Is(err, ErrAbsent) || time.Since(start) > time.Second {
			w.Errorf("after %s: %v", time.Since(start), err)
		}
	})
}
