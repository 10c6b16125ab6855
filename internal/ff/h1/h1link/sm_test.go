package h1link

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/ffassign"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func TestADeviceGetsItsTagAndAddress(t *testing.T) {
	spare := newDevice(0xF8, "")
	onWire(t, func(w *wire) {
		l := w.join(Config{})
		node := ffassign.Node{Address: 0xF8, ID: spare.id}
		w.must(l.SetTag(w.Context(), node, "NEW"))
		node.Tag = "NEW"
		// Once the address is sent, giving up must not leave the device half-way.
		ctx, cancel := context.WithCancel(w.Context())
		go func() {
			for ctx.Err() == nil && w.heard(spare, h1wire.SetAddress) == 0 {
				time.Sleep(time.Millisecond)
			}
			cancel()
		}()
		w.must(l.SetAddress(ctx, node, 0x20))
		if ctx.Err() == nil || w.heard(spare, h1wire.SetAddress) != 1 || w.heard(spare, h1wire.EnableSM) != 1 {
			w.Errorf("cancelled: %v; the device has heard %v", ctx.Err(), spare.heard)
		}
		if at, reply, err := l.FindTag(w.Context(), h1wire.Message{Tag: "NEW"}); at != 0x20 || reply.DeviceID != spare.id {
			w.Errorf("NEW is %q at 0x%02X: %v", reply.DeviceID, at, err)
		}
		time.Sleep(time.Second)
		if got := w.live(l); !slices.Equal(got, []uint8{0x14, 0x20}) {
			w.Errorf("the list is % X", got)
		}
	}, newDevice(0x14, "OLD"), spare)
}

func TestAnAddressIsNotSentWhenInDoubt(t *testing.T) {
	latecomer := newDevice(0x90, "LATE")
	latecomer.absent = true
	devices := []*device{newDevice(0x14, "OLD"), newDevice(0xF8, "NEW"), newDevice(0xF9, "TWIN"), newDevice(0xFA, "TWIN"), latecomer}
	onWire(t, func(w *wire) {
		l := w.join(Config{Unpolled: h1wire.Unpolled{First: 0x40, Count: 1}})
		w.with(func() { latecomer.absent = false })
		for _, c := range []struct {
			id, tag string
			address uint8
			want    error
		}{
			{"ID-NEW", "NEW", 0x90, errAddressInUse}, // by a device that is not on the list yet
			{"ID-NEW", "NEW", 0x14, errAddressInUse},
			{"ID-NEW", "NEW", h1wire.LastHost, errBadAddress},
			{"ID-NEW", "NEW", 0xFB, errBadAddress},
			{"ID-NEW", "NEW", 0x40, fault.Invalid},
			{"ID-NEW", "NOBODY", 0x20, errNobodyHasTag},
			{"ID-TWIN", "TWIN", 0x20, errSeveralHaveTag},
			{"ID-OTHER", "NEW", 0x20, errWrongID},
		} {
			err := l.SetAddress(w.Context(), ffassign.Node{ID: c.id, Tag: c.tag}, c.address)
			if !errors.Is(err, c.want) || errors.Is(err, fault.Refused) && err.Error() != c.want.Error() {
				w.Errorf("%s to 0x%02X: got %v, want %v", c.tag, c.address, err, c.want)
			}
		}
		for _, d := range devices {
			if w.heard(d, h1wire.SetAddress) > 0 {
				w.Errorf("%s was sent an address", d.tag)
			}
		}
	}, devices...)
}

func TestADeviceThatDoesNotComeUpLeavesTheOutcomeUnknown(t *testing.T) {
	spare := newDevice(0xF8, "NEW")
	spare.stuck = true
	onWire(t, func(w *wire) {
		l, start := w.join(Config{}), time.Now()
		err := l.SetAddress(w.Context(), ffassign.Node{ID: spare.id, Tag: "NEW"}, 0x20)
		if fault.KindOf(err) != fault.OutcomeUnknown || time.Since(start) < h1wire.T3 || w.heard(spare, h1wire.SetAddress) != 1 {
			w.Errorf("after %s and %d requests: %v", time.Since(start), w.heard(spare, h1wire.SetAddress), err)
		}
	}, spare)
}
