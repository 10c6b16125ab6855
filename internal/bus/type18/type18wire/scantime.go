package type18wire

import (
	"math"
	"slices"
	"time"
)

// ScanTime estimates one link scan with the formulas published for the
// AJ61BT11 master and for CC-Link/LT. Each faulty station costs its retries.
func (n Network) ScanTime(faulty, retries int) time.Duration {
	last, lastWithWords := highestSlots(n.Stations)
	if n.Class == Packed {
		return microseconds(packedTimes[n.Rate].a) + time.Duration(last)*TimeSlice(n.Rate, n.Points)
	}
	var slots [LevelC + 1]float64
	for _, s := range n.Stations {
		slots[s.Level] += float64(s.Slots)
	}
	a, b, c := slots[LevelA], slots[LevelB], slots[LevelC]
	octets := 29.4 + 4.8*float64(steps(last)*slotsPerStep) + 9.6*float64(steps(lastWithWords)*slotsPerStep) +
		32.4*float64(len(n.Stations)) + 4.8*(a+b+c) + 9.6*(b+c) + 48*float64(faulty*retries)
	return microseconds(octets*8e6/float64(n.Rate) + processingTime(a, b, c))
}

// processingTime is the constant ST, in microseconds, for the slots held at each level.
func processingTime(a, b, c float64) float64 {
	st := 800 + 15*a
	if b > 0 {
		st = max(st, 900+50*b)
	}
	switch {
	case c > 26:
		st = max(st, 3700+25*(c-26))
	case c > 0:
		st = max(st, 1200+100*c)
	}
	return st
}

var packedTimes = map[Rate]struct {
	a, c float64
	b    [3]float64 // for 4, 8 and 16 points
}{
	Rate2M5:  {22, 0.4, [3]float64{46, 56, 76}},
	Rate625k: {88, 1.6, [3]float64{41, 51, 71}},
	Rate156k: {353, 6.4, [3]float64{37, 47, 67}},
}

// TimeSlice is the time that a packed line books for each station number.
func TimeSlice(rate Rate, points int) time.Duration {
	mode := slices.Index([]int{4, 8, 16}, points)
	if mode < 0 {
		return 0
	}
	return microseconds(packedTimes[rate].b[mode] * packedTimes[rate].c)
}

func highestSlots(stations []Station) (last, lastWithWords int) {
	for _, s := range stations {
		last = max(last, s.LastSlot())
		if s.Level != LevelA {
			lastWithWords = max(lastWithWords, s.LastSlot())
		}
	}
	return last, lastWithWords
}

func steps(slots int) int { return (slots + slotsPerStep - 1) / slotsPerStep }

func microseconds(us float64) time.Duration { return time.Duration(math.Round(us * 1000)) }
