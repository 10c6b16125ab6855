package type28sim

import (
	"cmp"
	"math"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
)

const (
	keptSyncs    = 64
	longestDelay = time.Second
)

// clock is the host's, off by an error that grows from each synchronization on.
type clock struct {
	set    time.Time
	offset time.Duration
	drift  float64
	delay  time.Duration
	syncs  []synchronization
}

type synchronization struct {
	at        time.Time
	deviation time.Duration
}

func newClock(mac wire.MAC, now time.Time) clock {
	return clock{set: now, offset: time.Duration(mac[5]) * time.Millisecond, drift: float64(mac[5]%50) * 1e-6}
}

func (c *clock) synchronize(told, now time.Time) time.Duration {
	own := now.Add(c.offset + time.Duration(c.drift*float64(now.Sub(c.set))))
	told = told.Add(c.delay)
	deviation := own.Sub(told)
	c.set, c.offset = now, told.Sub(now)
	c.syncs = append(c.syncs[max(0, len(c.syncs)-keptSyncs+1):], synchronization{told, deviation})
	return deviation
}

func (c *clock) obey(t wire.Time, now time.Time) wire.Time {
	failed := wire.Time{Command: wire.DelayNotStored, Error: true}
	if t.Command.CarriesTime() {
		failed.Command = wire.SyncFailed
	}
	if t.Command.CarriesDelay() {
		if t.Correction == nil || *t.Correction < 0 || *t.Correction > longestDelay {
			return failed
		}
		c.delay = *t.Correction
	}
	switch {
	case !t.Command.CarriesTime():
		return wire.Time{Command: wire.DelayStored}
	case t.Value == nil:
		return failed
	}
	return wire.Time{Command: wire.SyncedWithDeviation, Correction: new(c.synchronize(wire.Moment(*t.Value), now))}
}

func (c *clock) query(t wire.Time) wire.Time {
	if len(c.syncs) == 0 {
		return wire.Time{Command: wire.SyncAbnormal, Error: true}
	}
	recent := c.syncs[max(0, len(c.syncs)-int(cmp.Or(t.Option, wire.UsualCount))):]
	last, count := recent[len(recent)-1], float64(len(recent))
	var sum, squares float64
	for _, s := range recent {
		sum, squares = sum+float64(s.deviation), squares+float64(s.deviation)*float64(s.deviation)
	}
	reply := wire.Time{Command: wire.TimeAnswers[t.Command][0], Option: uint16(len(recent))}
	switch t.Command {
	case wire.AskMean:
		reply.Correction = new(time.Duration(math.Round(sum / count)))
	case wire.AskRMS:
		reply.Correction = new(time.Duration(math.Round(math.Sqrt(squares / count))))
	case wire.AskSpan:
		reply.Correction = new(last.at.Sub(recent[0].at))
	default:
		reply.Option, reply.Value, reply.Correction = 1, wire.Stamp(last.at), &last.deviation
	}
	return reply
}

func (n *Node) serveTime(a wire.APDU) (wire.APDU, bool) {
	reply := a.Reply()
	for _, t := range a.Times {
		var answer wire.Time
		switch {
		case t.Command.IsSync():
			answer = n.clock.obey(t, time.Now())
		case t.Command.IsQuery():
			answer = n.clock.query(t)
		}
		if answer.Clock = t.Clock; wire.TimeAnswers[t.Command] != nil {
			reply.Times = append(reply.Times, answer)
		}
	}
	return reply, len(reply.Times) > 0
}
