package report

import (
	"cmp"
	"math"
	"strconv"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

// The plot's area within its SVG, whose size the page states.
const (
	plotLeft, plotRight = 64.0, 344.0
	plotTop, plotBottom = 12.0, 192.0
	ticks               = 4
)

// plot shows measured against expected values, on equal scales.
type plot struct {
	Path   string
	Points []point
	Ticks  []tick
	// Worst is the largest deviation.
	Worst float64
}

type point struct {
	X, Y   float64
	Passed bool
}

type tick struct {
	X, Y  float64
	Label string
}

func plotsOf(checks []*api.Check) []plot {
	var paths []string
	byPath := map[string][]*api.Check{}
	for _, check := range checks {
		if check.Expected == nil || check.Measured == nil || !isFinite(check.GetMeasured()-check.GetExpected()) {
			continue
		}
		if byPath[check.GetPath()] == nil {
			paths = append(paths, check.GetPath())
		}
		byPath[check.GetPath()] = append(byPath[check.GetPath()], check)
	}
	return apiclient.Each(paths, func(path string) plot { return newPlot(path, byPath[path]) })
}

func isFinite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }

func newPlot(path string, checks []*api.Check) plot {
	p := plot{Path: path}
	first, last := math.Inf(1), math.Inf(-1)
	low, high := first, last
	for _, c := range checks {
		first, last = min(first, c.GetExpected()), max(last, c.GetExpected())
		low, high = min(low, first, c.GetMeasured()), max(high, last, c.GetMeasured())
		p.Worst = max(p.Worst, math.Abs(c.GetMeasured()-c.GetExpected()))
	}
	margin := cmp.Or((high-low)/16, math.Abs(high)/16, 1)
	low, high = low-margin, high+margin
	place := func(value, from, to float64) float64 {
		return math.Round(10*(from+(to-from)*(value-low)/(high-low))) / 10
	}
	// Ticks follow the expected values, unless a stray reading would crowd them.
	if last-first < (high-low)/2 {
		first, last = low+margin, high-margin
	}
	for i := range ticks + 1 {
		at := first + (last-first)*float64(i)/ticks
		p.Ticks = append(p.Ticks, tick{place(at, plotLeft, plotRight), place(at, plotBottom, plotTop), strconv.FormatFloat(at, 'g', 5, 64)})
	}
	for _, c := range checks {
		p.Points = append(p.Points, point{place(c.GetExpected(), plotLeft, plotRight), place(c.GetMeasured(), plotBottom, plotTop), c.GetPassed()})
	}
	return p
}
