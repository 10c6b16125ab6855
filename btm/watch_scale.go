package btm

import (
	"bytes"
	"context"
	"math"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

const (
	// A scale is read again as a matter of routine after this long, or less often
	// on a slow bus, so that one watch takes a fiftieth of its time at most.
	minScaleInterval = 2 * time.Second
	scaleBusShare    = 50

	// A value jumps if it moves by more than both these parts of its size and of its scale.
	jumpOfValue = 0.2
	jumpOfSpan  = 0.01
)

// rescaled says that the unit has changed. The reports that wait may be in either unit, so they
// are dropped first. Then the update is sent, and every report from then on is delivered.
type rescaled struct{ update dtm.Update }

func (rescaled) Error() string { return "the unit has changed" }

// scaleWatch follows the unit of a published parameter. A report carries none,
// and to read the scale for each would cost as much as polling. So it is read
// at every sign of a change by any host, and now and then without one.
type scaleWatch struct {
	in *instance
	// source is the scale or unit parameter, and octets its value as last read.
	source ref
	octets []byte
	// rescalings is the instance's count when it was read.
	rescalings uint64
	due        time.Time
	// doubtful is set from a sign of a change until the scale has been read.
	doubtful bool
	previous []byte
}

// newScaleWatch starts from the scale that the snapshot has, and returns nil if there is none to follow.
func (w *watched) newScaleWatch(rescalings uint64) *scaleWatch {
	for _, r := range w.refs {
		if source, changeable := w.catalog.refs[r.item.UnitItem]; changeable {
			return &scaleWatch{in: w.in, source: source, octets: w.scaleOctets(source), rescalings: rescalings}
		}
	}
	return nil
}

// unit names the unit of a report. A scale that is watched itself brings its own.
func (s *scaleWatch) unit(watched ref, report []byte) string {
	whole := s.octets
	if watched.param == s.source.param {
		whole = report
	}
	return s.unitIn(whole)
}

func (s *scaleWatch) unitIn(whole []byte) string {
	if len(whole) != s.source.param.Type.Size {
		return ""
	}
	_, code := s.source.part(whole)
	return unitName(ff.Uint(code))
}

// holdsFor reports whether a report is taken to be in the unit last read.
func (s *scaleWatch) holdsFor(ctx context.Context, report []byte) bool {
	s.doubtful = s.doubtful || s.in.rescalings.Load() != s.rescalings || s.previous != nil && s.breaksOff(report)
	s.previous = report
	if !s.doubtful && time.Now().Before(s.due) {
		return true
	}
	return s.confirm(ctx)
}

// confirm reads the scale, and reports whether its unit is as before. A device
// that does not answer is believed for as long as nothing suggests a change.
func (s *scaleWatch) confirm(ctx context.Context) bool {
	began, rescalings := time.Now(), s.in.rescalings.Load()
	octets, err := s.in.readObject(ctx, s.in.indexOf(s.source.param), 0)
	s.due = time.Now().Add(max(minScaleInterval, scaleBusShare*time.Since(began)))
	if err != nil && !isLasting(err) {
		return !s.doubtful && rescalings == s.rescalings
	}
	same := s.unitIn(octets) == s.unitIn(s.octets)
	s.octets, s.rescalings, s.doubtful = octets, rescalings, false
	return same
}

// breaksOff reports what a change of scale looks like: another status, since the
// block passes through OOS, or a jump.
func (s *scaleWatch) breaksOff(report []byte) bool {
	now, before := report, s.previous
	if len(now) == ff.FloatValue.Size && len(before) == len(now) && now[0] == before[0] {
		now, before = now[1:], before[1:]
	}
	if len(now) != ff.Float.Size || len(before) != len(now) {
		return !bytes.Equal(now, before)
	}
	span := 0.0
	if len(s.octets) == ff.Scale.Size {
		span = math.Abs(floatIn(s.octets) - floatIn(s.octets[ff.Float.Size:]))
	}
	a, b := floatIn(now), floatIn(before)
	return math.Abs(a-b) > max(jumpOfValue*max(math.Abs(a), math.Abs(b)), jumpOfSpan*span)
}

func floatIn(octets []byte) float64 {
	return float64(math.Float32frombits(uint32(ff.Uint(octets[:ff.Float.Size]))))
}
