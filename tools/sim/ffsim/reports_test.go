package ffsim_test

import (
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

const freeVCR = 310

func (r *rig) link(role ffod.Role, operation ffod.Operation, index uint32) {
	r.t.Helper()
	r.ok(r.blocks.Write(r.Directory().Links.Start+9, 0, ffod.Link{LocalIndex: index, VCR: freeVCR, Operation: operation}.Encode()))
	r.ok(r.management.Write(freeVCR, 0, ffod.VCR{Role: role, LocalAddress: 0x30}.Encode()))
}

// collect polls the device for a while.
func (r *rig) collect(d time.Duration) (reports []ffsim.Report) {
	for range d / (50 * time.Millisecond) {
		time.Sleep(50 * time.Millisecond)
		reports = append(reports, r.Reports()...)
	}
	return reports
}

func TestPublishingOnceAMacrocycle(t *testing.T) {
	simulated(t, ffsim.DeviceConfig{}, func(r *rig) {
		out := must(r.Index("AI1/OUT"))
		r.link(ffod.RoleSource, ffod.OperationPublisher, out)
		if reports := r.collect(time.Second); len(reports) != 0 {
			t.Errorf("published through a VCR of another role: %v", reports)
		}
		r.link(ffod.RolePublisher, ffod.OperationPublisher, out)
		r.Reports()
		if reports := r.collect(time.Second); len(reports) != 4 || reports[0].Index != out || reports[0].Endpoint.LocalAddress != 0x30 {
			t.Errorf("%+v", reports)
		}
	})
}

func TestAlarmIsRepeatedUntilConfirmed(t *testing.T) {
	config := ffsim.DeviceConfig{Hold: map[int]float64{1: 50}, Blocks: ffsim.Settings{
		ffsim.Set("AI1/HI_LIM", "60"), ffsim.Set("AI1/HI_PRI", "7"), ffsim.Set("AI1/LO_LIM", "70"),
	}}
	simulated(t, config, func(r *rig) {
		analog := r.Directory().Alerts.Start
		r.link(ffod.RoleSource, ffod.OperationAlert, analog)
		r.ok(r.Hold(1, 61))
		reports := r.collect(11 * time.Second)
		if len(reports) != 3 || reports[0].Number != reports[2].Number {
			t.Fatalf("%+v", reports)
		}
		alert := must(ffod.DecodeAlert(reports[0].Data))
		alert.Time = 0
		if want := (ffod.Alert{
			BlockIndex: 600, AlertKey: 1, StandardType: 2, MessageType: 3, Priority: 7, Value: 61, RelativeIndex: 34, Unit: 1133,
		}); alert != want {
			t.Errorf("got %+v, want %+v", alert, want)
		}
		r.expect("AI1/ALARM_SUM", "{CURRENT: [high], UNACKNOWLEDGED: [high], UNREPORTED: [high], DISABLED: []}")
		r.fails(r.blocks.Acknowledge(analog, reports[0].Number+1), ff.ErrStateConflict)
		r.ok(r.blocks.Acknowledge(analog, reports[0].Number))
		r.expect("AI1/HI_ALM.ALARM_STATE", "active reported")

		r.ok(r.Hold(1, 59.8)) // within the hysteresis
		if reports := r.collect(time.Minute); len(reports) != 0 {
			t.Errorf("%+v", reports)
		}
		r.ok(r.blocks.Monitor(analog, false))
		r.ok(r.Hold(1, 59))
		if reports := r.collect(time.Second); len(reports) != 0 {
			t.Errorf("sent while monitoring is off: %+v", reports)
		}
		r.ok(r.blocks.Monitor(analog, true))
		if reports := r.collect(time.Second); len(reports) != 1 || must(ffod.DecodeAlert(reports[0].Data)).MessageType != ffod.MessageCleared {
			t.Errorf("%+v", reports)
		}
	})
}

func TestUpdateEventNeedsTheReportsFeature(t *testing.T) {
	simulated(t, ffsim.DeviceConfig{Blocks: ffsim.Settings{ffsim.Set("RB/FEATURE_SEL", "[]")}}, func(r *rig) {
		r.link(ffod.RoleSource, ffod.OperationAlert, r.Directory().Alerts.Start+2)
		r.write("AI1/HI_LIM", 0, f50)
		if reports := r.collect(time.Second); len(reports) != 0 {
			t.Fatalf("%+v", reports)
		}
		r.write("RB/FEATURE_SEL", 0, "4000")
		reports := r.collect(time.Second)
		if alert := must(ffod.DecodeAlert(reports[0].Data)); len(reports) != 2 || alert.StaticRevision != 2 || alert.RelativeIndex != 28 {
			t.Errorf("%d reports, the first %+v", len(reports), alert)
		}
	})
}

func TestTrendReportsEachSixteenSamples(t *testing.T) {
	simulated(t, ffsim.DeviceConfig{Hold: map[int]float64{1: 20}}, func(r *rig) {
		index := r.Directory().Trends.Start
		trend := ffod.Trend{BlockIndex: 600, RelativeIndex: 28, SampleType: ffod.SampleInstant, Interval: 32000}
		r.fails(r.blocks.Write(index, 0, trend.Encode()), ff.ErrIllegalParameter)
		trend.RelativeIndex = 8
		r.ok(r.blocks.Write(index, 0, trend.Encode()))
		r.link(ffod.RoleSource, ffod.OperationTrend, index)
		early := r.collect(15 * time.Second)
		r.ok(r.Hold(1, 30))
		reports := r.collect(18 * time.Second)
		if len(early) != 0 || len(reports) != 2 {
			t.Fatalf("%d reports early, then %d", len(early), len(reports))
		}
		if samples := must(ffod.DecodeTrend(reports[0].Data)).Samples; samples[14].Value != 20 || samples[15].Value != 30 || samples[0].Status != 0x80 {
			t.Errorf("%+v", samples)
		}
	})
}

func TestNothingFree(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{FreeLinks: new(uint8(1)), Troubles: []ffsim.Trouble{ffsim.NoFreeVCR}})
	free := 0
	for _, link := range r.Links() {
		if link.Operation == ffod.OperationUnused {
			free++
		}
	}
	list := must(ffod.DecodeVCRList(must(r.management.Read(302, 0))))
	if free != 1 || list.FirstFreeIndex != 0 || list.ConfiguredEntries != list.MaxEntries {
		t.Errorf("%d free link objects, and %+v", free, list)
	}
}
