// Package measure converts numbers between engineering units, by their symbols.
package measure

import (
	"math"
	"regexp"
	"strings"
	"sync"
)

// unit places a symbol within its quantity: a number x stands for (x + zero) × size of the base unit.
type unit struct {
	quantity   string
	size, zero float64
}

// The customary units, by their definitions in SI units.
const (
	inch    = 0.0254
	foot    = 12 * inch
	pound   = 0.45359237
	gravity = 9.80665
	gallon  = 231 * inch * inch * inch
	psi     = pound * gravity / (inch * inch)

	// Pascal per metre of a liquid column. Water is densest at 4 °C.
	water4C   = 999.972 * gravity
	water68F  = 998.207 * gravity
	mercury0C = 13595.1 * gravity
)

var (
	// A water or mercury column without a temperature is left out: makers differ
	// by up to 0.2 % on what it means.
	pressures = map[string]float64{
		"Pa": 1, "mPa": 1e-3, "hPa": 100, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "mbar": 100, "atm": 101325, "torr": 101325.0 / 760,
		"psi": psi, "kg/cm²": gravity * 1e4, "g/cm²": gravity * 10,
		"mmH2O (4°C)": water4C / 1000, "inH2O (4°C)": water4C * inch, "ftH2O (4°C)": water4C * foot,
		"mmH2O (68°F)": water68F / 1000, "inH2O (68°F)": water68F * inch, "ftH2O (68°F)": water68F * foot,
		"mmHg (0°C)": mercury0C / 1000, "inHg (0°C)": mercury0C * inch,
	}
	times   = map[string]float64{"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
	masses  = map[string]float64{"g": 1e-3, "kg": 1, "t": 1e3, "lb": pound}
	volumes = map[string]float64{
		"m³": 1, "dm³": 1e-3, "cm³": 1e-6, "L": 1e-3, "mL": 1e-6, "ML": 1e3, "ft³": foot * foot * foot, "in³": inch * inch * inch,
		"gal": gallon, "gallon": gallon, "Mgal": 1e6 * gallon, "ImpGal": 4.54609e-3, "bbl": 42 * gallon,
	}
	lengths = map[string]float64{"m": 1, "cm": 0.01, "mm": 1e-3, "in": inch, "ft": foot}
	others  = map[string]map[string]float64{
		"water column": {"mmH2O": 1e-3, "inH2O": inch, "ftH2O": foot}, "mercury column": {"mmHg": 1e-3, "inHg": inch},
		"frequency": {"Hz": 1, "kHz": 1e3}, "power": {"mW": 1e-3, "W": 1, "kW": 1e3, "MW": 1e6}, "energy": {"J": 1, "kWh": 3.6e6},
		"current": {"A": 1, "mA": 1e-3}, "voltage": {"V": 1, "mV": 1e-3, "kV": 1e3}, "resistance": {"Ohm": 1, "kOhm": 1e3},
		"conductivity": {"S/m": 1, "mS/cm": 0.1, "µS/cm": 1e-4, "µS/mm": 1e-3}, "concentration": {"ppm": 1, "ppb": 1e-3},
	}
	synonyms = map[string]string{"GPM": "gal/min", "CFS": "ft³/s", "CFM": "ft³/min", "CFH": "ft³/h"}
)

var units = sync.OnceValue(func() map[string]unit {
	all := map[string]unit{
		"K": {"temperature", 1, 0}, "°C": {"temperature", 1, 273.15}, "°F": {"temperature", 5.0 / 9, 459.67}, "°R": {"temperature", 5.0 / 9, 0},
	}
	add := func(quantity string, sizes map[string]float64) {
		for symbol, size := range sizes {
			all[symbol] = unit{quantity, size, 0}
		}
	}
	addRatios := func(quantity string, above, below map[string]float64) {
		for a, x := range above {
			for b, y := range below {
				all[a+"/"+b] = unit{quantity, x / y, 0}
			}
		}
	}
	for quantity, sizes := range others {
		add(quantity, sizes)
	}
	add("pressure", pressures)
	add("time", times)
	add("mass", masses)
	add("volume", volumes)
	add("length", lengths)
	addRatios("mass flow", masses, times)
	addRatios("volume flow", volumes, times)
	addRatios("speed", lengths, times)
	addRatios("density", masses, volumes)
	for synonym, symbol := range synonyms {
		all[synonym] = all[symbol]
	}
	return all
})

var plainSpelling = strings.NewReplacer("degC", "°C", "degF", "°F", "degR", "°R", "m3", "m³", "ft3", "ft³", "cm2", "cm²")

// shownCode is the number that follows the symbol of a unit whose code is unconfirmed.
var shownCode = regexp.MustCompile(` \(\d{4}\)$`)

func find(symbol string) (unit, bool) {
	symbol = plainSpelling.Replace(shownCode.ReplaceAllString(symbol, ""))
	if found, ok := units()[symbol]; ok {
		return found, true
	}
	// Absolute and gauge pressures, such as psia and barg, differ by the weather.
	for suffix, quantity := range map[string]string{"a": "absolute pressure", "g": "gauge pressure"} {
		if plain, ok := strings.CutSuffix(symbol, suffix); ok && pressures[plain] != 0 {
			return unit{quantity, pressures[plain], 0}, true
		}
	}
	return unit{}, false
}

// Converter returns the function that turns numbers in one unit into another,
// if both are known and measure the same quantity. For a difference, such as a
// deviation limit, the units' zeros are left out.
func Converter(from, to string, difference bool) (convert func(float64) float64, ok bool) {
	a, knownFrom := find(from)
	b, knownTo := find(to)
	if !knownFrom || !knownTo || a.quantity != b.quantity {
		return nil, false
	}
	if difference {
		a.zero, b.zero = 0, 0
	}
	return func(x float64) float64 {
		y := (x+a.zero)*a.size/b.size - b.zero
		if math.Abs(y) < b.zero*1e-12 {
			return 0 // 32 °F is 0 °C, not the rounding error of 273.15
		}
		return y
	}, true
}
