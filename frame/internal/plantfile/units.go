package plantfile

import (
	"strings"
	"unicode"
)

// readUnits takes the row under a wide sheet's header for one of units, if it names
// nothing and holds no number. It reports whether it has.
func (h *header) readUnits(r row) bool {
	if h.isLong() {
		return false
	}
	units := make([]string, len(h.roles))
	for i, cell := range r.cells[:min(len(r.cells), len(units))] {
		unit := bareUnit(cell.text)
		switch role := h.roles[i]; {
		case role == columnComment:
		case role == "" && cell.fault == "" && !isNumber(unit):
			units[i] = unit
		case role == columnDevice && (Fold(unit) == "unit" || Fold(unit) == "units"):
		case unit != "" || cell.fault != "":
			return false
		}
	}
	h.units = units
	return true
}

// bareUnit gives bar for [bar] and (bar), and nothing for a dash.
func bareUnit(text string) string {
	text = trim(text)
	if n := len(text); n >= 2 && (text[0] == '[' && text[n-1] == ']' || text[0] == '(' && text[n-1] == ')') {
		text = trim(text[1 : n-1])
	}
	if strings.TrimFunc(text, func(r rune) bool { return unicode.Is(unicode.Pd, r) }) == "" {
		return ""
	}
	return text
}

// isNumber is false for a unit with a digit in it, such as 1/s.
func isNumber(text string) bool {
	return strings.ContainsFunc(text, unicode.IsDigit) && !strings.ContainsFunc(text, unicode.IsLetter)
}

var unitSpellings = strings.NewReplacer("deg", "°", "º", "°", "²", "2", "³", "3", " ", "", "\u03BC", "\u00B5")

// SameUnit reports whether two spellings name one unit. Letter case counts only where it tells milli from mega.
func SameUnit(a, b string) bool {
	a, b = unitSpellings.Replace(a), unitSpellings.Replace(b)
	return strings.EqualFold(a, b) && strings.HasPrefix(a, "m") == strings.HasPrefix(b, "m")
}
