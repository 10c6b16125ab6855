package measure

import (
	"math"
	"testing"
)

// The expected values are commonly tabulated ones, not computed from this package's constants.
func TestConversions(t *testing.T) {
	for _, c := range []struct {
		from, to   string
		difference bool
		x, want    float64
	}{
		{"kPa", "bar", false, 80, 0.8},
		{"psi", "kPa", false, 1, 6.894757},
		{"psig", "barg (1590)", false, 100, 6.894757},
		{"inH2O (68°F)", "Pa", false, 1, 248.641},
		{"inHg (0°C)", "Pa", false, 1, 3386.39},
		{"inH2O", "mmH2O", false, 10, 254},
		{"°C", "°F", false, 100, 212},
		{"degF", "degC", false, 32, 0},
		{"°C", "°F", true, 5, 9},
		{"GPM", "m3/h", false, 1, 0.2271247},
		{"bbl/d", "L/h", false, 24, 158.9873},
		{"lb/h", "kg/s", false, 1, 1.259979e-4},
		{"lb/ft³", "kg/m³", false, 1, 16.01846},
	} {
		convert, ok := Converter(c.from, c.to, c.difference)
		if !ok {
			t.Errorf("%s cannot be converted to %s", c.from, c.to)
		} else if got := convert(c.x); math.Abs(got-c.want) > 1e-5*c.want {
			t.Errorf("%g %s is %g %s, want %g", c.x, c.from, got, c.to, c.want)
		}
	}
	for _, pair := range [][2]string{{"psia", "psig"}, {"psig", "bar"}, {"kPa", "%"}, {"m³/h", "kg/h"}, {"inH2O", "Pa"}, {"", "bar"}} {
		if _, ok := Converter(pair[0], pair[1], false); ok {
			t.Errorf("%s is converted to %s", pair[0], pair[1])
		}
	}
}
