package ff

import (
	"fmt"
	"strconv"
	"strings"
)

// Unit is an engineering unit code.
type Unit uint16

var unitNames, unitsBySpelling = loadUnits()

func loadUnits() (Names, map[string]Unit) {
	var names Names
	bySpelling := map[string]Unit{}
	for _, row := range rows("units") {
		code := number(row[0])
		names = append(names, Name{uint32(code), row[1]})
		bySpelling[foldUnit(row[1])] = Unit(code)
	}
	return names, bySpelling
}

var asciiUnit = strings.NewReplacer("°", "deg", "º", "deg", "²", "2", "³", "3", "^", "", " ", "")

func foldUnit(symbol string) string { return strings.ToLower(asciiUnit.Replace(symbol)) }

// otherUnits are proper symbols of units that we have no code for, and that
// differ from a known one by letter case alone. Folding them would be wrong by
// up to nine orders of magnitude.
var otherUnits = map[string]string{
	"mPa": "MPa", "mW": "MW", "MV": "mV", "MA": "mA", "Mm": "mm", "Ms": "ms", "mS": "ms", "Mbar": "mbar", "MS/cm": "mS/cm",
}

// String gives the symbol, or the code if we know no symbol.
func (u Unit) String() string {
	if symbol, ok := unitNames.Of(uint32(u)); ok {
		return symbol
	}
	return strconv.Itoa(int(u))
}

// ParseUnit reads a code or a symbol. ASCII spellings (degC, m3/h) and other
// letter case are accepted, unless the case makes it another unit (mPa).
func ParseUnit(text string) (Unit, error) {
	text = strings.TrimSpace(text)
	if code, err := strconv.ParseUint(text, 10, 16); err == nil {
		return Unit(code), nil
	}
	if known, ok := otherUnits[text]; ok {
		return 0, fmt.Errorf("unit %q is not %q; write %[2]q if you mean that, or give the unit's code", text, known)
	}
	if u, ok := unitsBySpelling[foldUnit(text)]; ok {
		return u, nil
	}
	return 0, fmt.Errorf("unknown unit %q; give a symbol such as bar, degC or m3/h, or the unit's code", text)
}
