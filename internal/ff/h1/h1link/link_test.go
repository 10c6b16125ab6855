package h1link

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func TestALoneHostSchedulesAndFindsEveryPolledDevice(t *testing.T) {
	onWire(t, func(w *wire) {
		var changes atomic.Int32
		unpolled := h1wire.Unpolled{First: 0x40, Count: 0x10}
		l := w.join(Config{Unpolled: unpolled, Changed: func() { changes.Add(1) }})
		if got := w.live(l); !l.Scheduling() || !slices.Equal(got, []uint8{0x14, 0x50, 0xF8}) || changes.Load() != 0 {
			w.Errorf("scheduling %t; the list is % X after %d changes", l.Scheduling(), got, changes.Load())
		}
		var probed h1wire.NodeSet
		for _, probe := range w.frames(h1wire.KindPN) {
			probed.Add(probe.Node())
		}
		for node := uint8(h1wire.FirstNode + 1); node != 0; node++ {
			if probed.Has(node) == unpolled.Contains(node) {
				w.Errorf("0x%02X: probed %t", node, probed.Has(node))
			}
		}
	}, newDevice(0x14, "A"), newDevice(0x4F, "HIDDEN"), newDevice(0x50, "B"), newDevice(0xF8, ""))
}

func TestAnIdleLinkCostsLittle(t *testing.T) {
	onWire(t, func(w *wire) {
		w.join(Config{})
		time.Sleep(5 * time.Second)
		w.forget()
		const idle = time.Minute
		time.Sleep(idle)
		var probing time.Duration
		for _, probe := range w.frames(h1wire.KindPN) {
			probing += probe.Duration() + h1wire.ResponseWindow
		}
		tokens, times := len(w.frames(h1wire.KindPT)), len(w.frames(h1wire.KindTD))
		if tokens < 300 || tokens > 600 || probing == 0 || probing > idle/5+time.Second/4 || times < 11 || times > 12 {
			w.Errorf("a minute had %d tokens, %s of probes and %d time distributions", tokens, probing, times)
		}
	}, newDevice(0x14, "A"))
}

func TestTheLiveListFollowsDevices(t *testing.T) {
	old, late := newDevice(0x14, "A"), newDevice(0xF9, "")
	late.absent = true
	onWire(t, func(w *wire) {
		var changes atomic.Int32
		l := w.join(Config{Changed: func() { changes.Add(1) }})
		v := w.connect(l, old)
		after := func(what string, change func(), wantChanges int32, want ...uint8) {
			w.with(change)
			time.Sleep(3 * time.Second)
			if got := changes.Swap(0); got != wantChanges || !slices.Equal(w.live(l), want) {
				w.Errorf("%s: %d changes, and the list is % X", what, got, w.live(l))
			}
		}
		after("a new device", func() { late.absent = false }, 1, 0x14, 0xF9)
		after("two ignored tokens", func() { old.ignoreTokens = 2 }, 0, 0x14, 0xF9)
		after("three ignored tokens", func() { old.ignoreTokens = 3 }, 2, 0x14, 0xF9)
		if err := context.Cause(v.Context()); err != nil {
			w.Errorf("a device that answered the next probe lost its connection: %v", err)
		}
		after("a device leaves", func() { old.absent = true }, 1, 0xF9)
		if err := context.Cause(v.Context()); !errors.Is(err, ErrAbsent) || !errors.Is(err, fault.NoConnection) {
			w.Errorf("its connection has the cause %v", err)
		}
	}, old, late)
}

func TestARoleThatTheLinkRulesOutIsRefused(t *testing.T) {
	onWire(t, func(w *wire) {
		if _, err := w.tryJoin(Config{Role: Visitor}); !errors.Is(err, fault.NoConnection) || len(w.frames(h1wire.KindCL)) > 0 {
			w.Errorf("a visitor alone: %v", err)
		}
		first := w.join(Config{Role: Master})
		if _, err := w.tryJoin(Config{Role: Master}); !errors.Is(err, fault.Conflict) || first.Context().Err() != nil {
			w.Errorf("a second master: %v, and the first has %v", err, context.Cause(first.Context()))
		}
	})
}

func TestALinkHasRoomForFourVisitors(t *testing.T) {
	d := newDevice(0x14, "A")
	onWire(t, func(w *wire) {
		w.join(Config{})
		var visitors []*Link
		for range 4 {
			l := w.join(Config{})
			if _, tag, err := l.Identify(w.Context(), d.node); l.Scheduling() || tag != "A" || !slices.Equal(w.live(l), []uint8{d.node}) {
				w.Errorf("scheduling %t; it finds %q and % X: %v", l.Scheduling(), tag, w.live(l), err)
			}
			visitors = append(visitors, l)
		}
		if _, err := w.tryJoin(Config{}); !errors.Is(err, fault.Busy) {
			w.Errorf("a fifth visitor: %v", err)
		}
		visitors[1].Close()
		w.join(Config{})
	}, d)
}

func TestAVisitorTakesOverAndKeepsItsConnections(t *testing.T) {
	d := newDevice(0x14, "A")
	onWire(t, func(w *wire) {
		master := w.join(Config{})
		first, second := w.join(Config{}), w.join(Config{})
		connections := []*VCR{w.connect(first, d), w.connect(second, d)}
		master.Close()
		time.Sleep(time.Second)
		if first.Scheduling() == second.Scheduling() {
			w.Errorf("both are schedulers, or neither: %t", first.Scheduling())
		}
		for _, v := range connections {
			w.reads(v, 5)
		}
		if got := w.heard(d, h1wire.Initiate); got != 2 {
			w.Errorf("two hosts have connected %d times", got)
		}
	}, d)
}

func TestASchedulerThatHearsAnotherGivesUp(t *testing.T) {
	onWire(t, func(w *wire) {
		l := w.join(Config{})
		w.broadcast(nil, h1wire.TokenFrame(0x14))
		time.Sleep(time.Second)
		w.forget()
		time.Sleep(10 * time.Second)
		if err := context.Cause(l.Context()); !errors.Is(err, fault.Conflict) || len(w.frames(h1wire.KindPN)) > 0 {
			w.Errorf("the link has %v, and went on with %d probes", err, len(w.frames(h1wire.KindPN)))
		}
	})
}

func TestALostAdapterEndsTheLinkAndItsConnections(t *testing.T) {
	for name, c := range map[string]struct {
		lose     func(*wire, *Link)
		from, to time.Duration
	}{
		"closed": {func(_ *wire, l *Link) { l.line.port.Close() }, 0, 0},
		"silent": {func(w *wire, _ *Link) { w.with(func() { w.mute = true }) }, linePatience - markRepeat, linePatience + time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDevice(0x14, "A")
			onWire(t, func(w *wire) {
				l := w.join(Config{})
				v, start := w.connect(l, d), time.Now()
				c.lose(w, l)
				<-v.Context().Done()
				if err, took := context.Cause(v.Context()), time.Since(start); !errors.Is(err, fault.NoConnection) || took < c.from || took > c.to {
					w.Errorf("after %s: %v", took, err)
				}
				if _, _, err := l.Identify(w.Context(), d.node); !errors.Is(err, fault.NoConnection) {
					w.Errorf("a later request: %v", err)
				}
			}, d)
		})
	}
}

func TestPublicationsAreCompelledOnTimeUntilTheyAreStopped(t *testing.T) {
	d := newDevice(0x14, "A")
	onWire(t, func(w *wire) {
		l := w.join(Config{})
		var reports, strays atomic.Int32
		const period, cycles = 250 * time.Millisecond, 200
		source, start := h1wire.Address{Node: d.node, Selector: publisherSelector}, time.Now()
		l.Listen(Listener{Source: source, Index: publishedIndex + 1, Report: func(h1wire.Message) { strays.Add(1) }})
		stop := l.Listen(Listener{Source: source, Index: publishedIndex, Period: period, Report: func(h1wire.Message) { reports.Add(1) }})
		time.Sleep(cycles*period - period/2)
		stop()
		time.Sleep(10 * period)
		compels := w.frames(h1wire.KindCD)
		if len(compels) != cycles || reports.Load() != cycles || strays.Load() != 0 {
			w.Fatalf("%d compels gave %d reports, and %d for another object", len(compels), reports.Load(), strays.Load())
		}
		// A compel waits for two other frames at most, also while addresses are probed.
		limit := framesBetweenCompels * (h1wire.ProbeFrame(0, h1wire.Unpolled{}).Duration() + h1wire.ResponseWindow)
		for i, compel := range compels {
			if late := compel.at.Sub(start.Add(time.Duration(i) * period)); late < 0 || late > limit {
				w.Errorf("compel %d is %s late", i, late)
			}
		}
	}, d)
}
