package commdtm

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/internal/text/numeral"
)

// Options are the parameters of one layer. Each getter returns the fallback for an option that is
// absent or wrong, and Err then reports the first that was wrong. They are not for concurrent use.
type Options struct {
	layer  string
	values map[string]string
	err    error
}

// Err returns the first bad value that a getter met.
func (o *Options) Err() error { return o.err }

// Has reports whether the user gave the option.
func (o *Options) Has(name string) bool {
	_, given := o.values[name]
	return given
}

// Reject records that an option's value is wrong, and what it should be.
func (o *Options) Reject(name, want string) {
	if o.err == nil {
		o.err = ErrInvalidID.errorf("%s: %s is %q, but must be %s", o.layer, name, o.values[name], want)
	}
}

func option[T any](o *Options, name string, fallback T, want string, parse func(string) (T, bool)) T {
	if !o.Has(name) {
		return fallback
	}
	value, ok := parse(o.values[name])
	if !ok {
		o.Reject(name, want)
		return fallback
	}
	return value
}

// Text returns an option as it was written.
func (o *Options) Text(name, fallback string) string { return cmp.Or(o.values[name], fallback) }

// Int returns a whole number from least to most, written in decimal or after 0x.
func (o *Options) Int(name string, fallback, least, most int) int {
	want := "a whole number from " + strconv.Itoa(least) + " to " + strconv.Itoa(most)
	return option(o, name, fallback, want, func(text string) (int, bool) {
		n, ok := numeral.Int(text, strconv.IntSize)
		return int(n), ok && int(n) >= least && int(n) <= most
	})
}

// Share returns a number from 0 to 1, written so or as a percentage.
func (o *Options) Share(name string, fallback float64) float64 {
	return option(o, name, fallback, "a share from 0 to 1", func(text string) (float64, bool) {
		digits, percent := strings.CutSuffix(text, "%")
		share, err := strconv.ParseFloat(digits, 64)
		if percent {
			share /= 100
		}
		return share, err == nil && !math.IsNaN(share) && share >= 0 && share <= 1
	})
}

// Duration returns a time such as 250ms, which is not negative.
func (o *Options) Duration(name string, fallback time.Duration) time.Duration {
	return option(o, name, fallback, "a time such as 250ms", func(text string) (time.Duration, bool) {
		d, err := time.ParseDuration(text)
		return d, err == nil && d >= 0
	})
}

// Bool returns a switch, written as on, off, true, false, yes, no, 1 or 0.
func (o *Options) Bool(name string, fallback bool) bool {
	return option(o, name, fallback, "on or off", func(text string) (bool, bool) {
		at := slices.Index([]string{"off", "on", "false", "true", "no", "yes", "0", "1"}, strings.ToLower(text))
		return at%2 == 1, at >= 0
	})
}

// Choice returns one of the choices, written in any letter case. The first is the fallback.
func (o *Options) Choice(name, first string, others ...string) string {
	choices := append([]string{first}, others...)
	return option(o, name, first, "one of "+strings.Join(choices, ", "), func(text string) (string, bool) {
		at := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, text) })
		return choices[max(at, 0)], at >= 0
	})
}
