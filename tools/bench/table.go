package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// line is one comparison.
type line struct {
	work               string
	measured, baseline figure
	// gain gives the ratio as baseline to measured, for "so many times fewer".
	gain bool
	// The ratio must be within those of these that are set.
	atLeast, atMost float64
	// flaw misses the target whatever the ratio.
	flaw string
}

// figure is a number with its wording.
type figure struct {
	value float64
	text  string
}

var sprintf = message.NewPrinter(language.English).Sprintf

func count[N int | float64](n N, unit string) figure {
	return figure{float64(n), sprintf("%d%s", int(math.Round(float64(n))), unit)}
}

func duration(d time.Duration) figure {
	switch {
	case d < 10*time.Millisecond:
		return figure{d.Seconds(), sprintf("%d µs", d.Microseconds())}
	case d < time.Second:
		return figure{d.Seconds(), sprintf("%d ms", d.Milliseconds())}
	}
	return figure{d.Seconds(), sprintf("%.1f s", d.Seconds())}
}

func (f figure) of(what string) figure { return figure{f.value, what + ": " + f.text} }

func (l line) ratio() float64 {
	if l.gain {
		return l.baseline.value / l.measured.value
	}
	return l.measured.value / l.baseline.value
}

func (l line) verdict() (target, result string) {
	var met bool
	switch {
	case l.atLeast > 0:
		target, met = fmt.Sprintf("≥ %.3g", l.atLeast), l.ratio() >= l.atLeast
	case l.atMost > 0:
		target, met = fmt.Sprintf("≤ %.3g", l.atMost), l.ratio() <= l.atMost
	default:
		return "", ""
	}
	switch {
	case l.flaw != "":
		return target, "**missed**: " + l.flaw
	case !met:
		return target, "**missed**"
	}
	return target, "met"
}

func printTable(out io.Writer, lines []line) {
	fmt.Fprintln(out, "| Work | fdtframe | Baseline | Ratio | Target | Result |\n|---|---|---|---|---|---|")
	for _, l := range lines {
		target, result := l.verdict()
		fmt.Fprintf(out, "| %s | %s | %s | %.2f | %s | %s |\n", l.work, l.measured.text, l.baseline.text, l.ratio(), target, result)
	}
}

func median[N float64 | time.Duration](samples []N) N {
	return slices.Sorted(slices.Values(samples))[len(samples)/2]
}
