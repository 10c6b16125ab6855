package ffsim

import (
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// trend is a trend object that has been written. The newest sample comes last.
type trend struct {
	ffod.Trend
	due      time.Time
	fresh    int     // samples since the last complete set
	sum, n   float64 // of the values since the last sample
	complete []byte  // a set of samples that waits to be reported
}

func (d *Device) trendObject(index uint32) *object {
	kind := d.model.trendKinds[index-d.model.application.Trends.Start]
	current := ffod.Trend{HSE: d.model.hse, Kind: kind}
	if t := d.trends[index]; t != nil {
		current = t.Trend
	}
	current.Grouped = d.troubles[GroupedTrends]
	return &object{
		name: "TREND", typ: d.model.form(ff.DS(78 + int(kind))), value: current.Encode(),
		write: d.unlessLocked(func(value []byte) error {
			wanted, err := ffod.DecodeTrend(value)
			if err != nil || wanted.SampleType > ffod.SampleAverage {
				return errOutOfRange
			}
			t := &trend{due: d.cycleTime.Add(time.Duration(wanted.Interval) * ff.Tick), Trend: ffod.Trend{
				HSE: current.HSE, Kind: kind, BlockIndex: wanted.BlockIndex, RelativeIndex: wanted.RelativeIndex,
				SampleType: wanted.SampleType, Interval: wanted.Interval, Grouped: current.Grouped,
			}}
			// The members may be written one by one, so only a whole address is checked.
			if t.BlockIndex != 0 && t.RelativeIndex != 0 && d.trended(t) == nil {
				return errOutOfRange
			}
			put(&d.trends, index, t)
			return nil
		}),
	}
}

// trended returns the parameter that a trend samples, or nil if it names none that it can.
func (d *Device) trended(t *trend) []byte {
	b, p := d.paramAt(t.BlockIndex + uint32(t.RelativeIndex))
	wanted := ff.FloatValue
	if t.Kind != ffod.TrendFloat {
		wanted = ff.DiscreteValue
	}
	if p == nil || b.index != t.BlockIndex || p.Type.Index != wanted.Index {
		return nil
	}
	return b.value(p)
}

func (d *Device) sampleTrends() {
	for _, t := range d.trends {
		if value := d.trended(t); value != nil && t.Interval != 0 && t.SampleType != 0 {
			t.observe(decodeSignal(value), d.cycleTime)
		}
	}
}

func (t *trend) observe(s signal, now time.Time) {
	t.sum, t.n = t.sum+s.value, t.n+1
	if now.Before(t.due) {
		return
	}
	if t.SampleType == ffod.SampleAverage && t.Kind == ffod.TrendFloat {
		s.value = t.sum / t.n
	}
	t.sum, t.n = 0, 0
	interval := time.Duration(t.Interval) * ff.Tick
	if skipped := now.Sub(t.due)/interval - ffod.TrendSamples; skipped > 0 {
		t.due = t.due.Add(skipped * interval)
	}
	for ; !now.Before(t.due); t.due = t.due.Add(interval) {
		copy(t.Samples[:], t.Samples[1:])
		t.Samples[ffod.TrendSamples-1] = ffod.Sample{Status: uint8(s.status), Value: float32(s.value), Discrete: uint16(s.value)}
		t.LastUpdate = int64(ff.Uint(ff.EncodeTime(t.due)))
		if t.fresh++; t.fresh == ffod.TrendSamples {
			t.fresh, t.complete = 0, t.Encode()
		}
	}
}
