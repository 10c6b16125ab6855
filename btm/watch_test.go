package btm_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// watch sends reports to a watch that has begun, and gives its first updates.
func (d *device) watch(request dtm.WatchRequest, count int, reports ...proto.Message) []dtm.Update {
	d.t.Helper()
	updates := d.startWatch(request)
	d.report(reports...)
	got := make([]dtm.Update, count)
	for i := range got {
		got[i] = <-updates
	}
	return got
}

func (d *device) startWatch(request dtm.WatchRequest) <-chan dtm.Update {
	ctx, cancel := context.WithTimeout(d.t.Context(), time.Minute)
	updates := make(chan dtm.Update, 16)
	var watching sync.WaitGroup
	watching.Go(func() {
		defer close(updates)
		err := d.Instance.(dtm.Watcher).Watch(ctx, request, func(u dtm.Update) error { updates <- u; return nil })
		if !errors.Is(err, context.Canceled) {
			d.t.Errorf("the watch ended with %v", err)
		}
	})
	d.t.Cleanup(func() {
		cancel()
		watching.Wait()
		d.with(func() {
			if d.sinks != nil {
				d.t.Error("the subscription outlived its watch")
			}
		})
	})
	<-updates
	return updates
}

func (d *device) report(reports ...proto.Message) {
	d.with(func() {
		if len(d.sinks) != 1 {
			d.t.Fatalf("%d subscriptions", len(d.sinks))
		}
		for _, report := range reports {
			d.sinks[0].Report(report)
		}
	})
}

func information(octets []byte) proto.Message {
	return &fms.FmsInformationReport{CommunicationData: &fdt.CommunicationData{ByteArray: octets}}
}

func notification(alert ffod.Alert) proto.Message {
	return &fms.FmsEventNotification{CommunicationData: &fdt.CommunicationData{ByteArray: alert.Encode()}}
}

func TestSUB_5_MembersShareOneSubscription(t *testing.T) {
	d := standard(t, "AI", "OUT_SCALE", kPa)
	got := d.watch(dtm.WatchRequest{Items: []string{"OUT.VALUE", "OUT.STATUS"}}, 2, information([]byte{0x1C, 0x3F, 0x80, 0, 0}), information([]byte{1}))
	if value, status := got[0].Readings[0], got[0].Readings[1]; value.Value.Float() != 1 || value.Unit != "kPa" ||
		value.Quality != item.Bad || status.Value.Text() != "Bad: out of service" {
		t.Errorf("got %+v", got[0])
	}
	if got[1].Readings[0].Err == nil {
		t.Errorf("a short report reads as %+v", got[1])
	}
}

func TestOBJ_10_TrendSamplesComeOnceAndInOrder(t *testing.T) {
	const second = 32000
	trend := func(newest int) proto.Message {
		object := ffod.Trend{Interval: second, LastUpdate: int64(newest) * second}
		for i := range object.Samples {
			object.Samples[i] = ffod.Sample{Status: 0x80, Value: float32(newest - 15 + i)}
		}
		return information(object.Encode())
	}
	for interval, want := range map[int]int{0: 20, 4: 5} {
		request := dtm.WatchRequest{Kind: dtm.WatchTrend, Items: []string{"OUT.VALUE"}, Interval: time.Duration(interval) * time.Second}
		got := standard(t, "AI").watch(request, 2, trend(115), trend(119))
		readings := append(got[0].Readings, got[1].Readings...)
		if len(readings) != want {
			t.Errorf("interval %d: %d samples, want %d", interval, len(readings), want)
		}
		for i, r := range readings {
			if at := 100 + i*max(interval, 1); r.Value.Float() != float64(at) || r.Time.Unix() != 63072000+int64(at) {
				t.Errorf("sample %d is %s at %s", i, r.Value, r.Time)
			}
		}
	}
}

func TestOBJ_8_OBJ_9_AlertsAreDecodedConfirmedAndAcknowledged(t *testing.T) {
	d := standard(t, "AI", "HI_ALM", "{UNACKNOWLEDGED: unacknowledged}")
	high := notification(ffod.Alert{StandardType: ffod.TypeHigh, MessageType: ffod.MessageRaised, Priority: 8, Value: 9.5, Unit: 1137, RelativeIndex: 34})
	update := notification(ffod.Alert{HSE: true, Kind: ffod.AlertUpdate, StandardType: ffod.TypeStaticUpdate, RelativeIndex: 28})
	got := d.watch(dtm.WatchRequest{Kind: dtm.WatchEvents}, 2, high, high, update)
	if e := got[0].Events[0]; e.ID != "HI_ALM" || e.State != dtm.Raised || e.Priority != 8 || e.Value.Float() != 9.5 || e.Unit != "bar" {
		t.Errorf("got %+v", e)
	}
	if e := got[1].Events[0]; e.ID != "UPDATE_EVT" || e.Text != "configuration changed: HI_LIM" {
		t.Errorf("got %+v", e)
	}
	dtmtest.Eventually(t, "the repetition is confirmed too", func() (all bool) {
		d.with(func() { all = d.confirmed == 3 })
		return all
	})
	acknowledger := d.Instance.(dtm.Acknowledger)
	if err := acknowledger.Acknowledge(t.Context(), "hi_alm"); err != nil {
		t.Error(err)
	}
	d.expect("HI_ALM.UNACKNOWLEDGED", "acknowledged")
	if err := acknowledger.Acknowledge(t.Context(), "HI_LIM"); !errors.Is(err, fault.NotFound) {
		t.Errorf("acknowledging a limit: %v", err)
	}
}

func TestEachPublishedValueHasItsOwnUnit(t *testing.T) {
	d := standard(t, "AI", "OUT_SCALE", kPa, "MODE_BLK", "{TARGET: OOS}")
	updates := d.startWatch(dtm.WatchRequest{Items: []string{"OUT.VALUE"}})
	expect := func(out, want string) {
		t.Helper()
		d.set("OUT", out)
		var octets []byte
		d.with(func() { octets = d.values[d.table.Param("OUT").Index] })
		d.report(information(octets))
		if r := (<-updates).Readings[0]; fmt.Sprint(r.Value, " ", r.Unit) != want {
			t.Errorf("got %s %s, want %s", r.Value, r.Unit, want)
		}
	}
	expect("{STATUS: 128, VALUE: 61}", "61 kPa")
	reads := d.cost(func() {
		for value := 62; value < 82; value++ {
			expect(fmt.Sprintf("{VALUE: %d}", value), fmt.Sprint(value, " kPa"))
		}
	})
	if reads > 3 {
		t.Errorf("20 steady values cost %d reads", reads)
	}

	d.set("OUT_SCALE", "{EU_100: 1, UNITS_INDEX: bar}") // another host, seen by the jump
	expect("{VALUE: 0.81}", "0.81 bar")
	d.set("OUT_SCALE", "{UNITS_INDEX: atm}") // another host, seen by the status
	expect("{STATUS: 28}", "0.81 atm")
	if err := d.Write("OUT_SCALE.UNITS_INDEX", "MPa"); err != nil {
		t.Fatal(err)
	}
	expect("{VALUE: 0.81}", "0.81 MPa")
}

func TestTrendSamplesAcrossAChangeOfUnitAreLost(t *testing.T) {
	d := standard(t, "AI", "OUT_SCALE", kPa)
	updates := d.startWatch(dtm.WatchRequest{Kind: dtm.WatchTrend, Items: []string{"OUT.VALUE"}})
	batch := func(number int64) dtm.Update {
		second := uint32(time.Second / ff.Tick)
		d.report(information(ffod.Trend{Interval: second, LastUpdate: 16 * number * int64(second)}.Encode()))
		return <-updates
	}
	first := batch(1)
	d.set("OUT_SCALE", "{UNITS_INDEX: bar}")
	mixed, last := batch(2), batch(3)
	if first.Readings[0].Unit != "kPa" || mixed.Lost != 16 || len(mixed.Readings) > 0 || last.Readings[0].Unit != "bar" {
		t.Errorf("got %+v\nthen %+v\nthen %+v", first, mixed, last)
	}
}
