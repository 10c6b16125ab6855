package plantfile

import (
	"strings"
	"unicode"

	"github.com/fdtframe/fdtframe/internal/text/units"
)

// readUnits takes the row under a wide sheet's header for one of units, if it names
// nothing and holds no number. It reports whether it has.
func (h *header) readUnits(r row) bool {
	if h.isLong() {
		return false
	}
	stated := make([]string, len(h.roles))
	for i, cell := range r.cells[:min(len(r.cells), len(stated))] {
		unit := bareUnit(cell.text)
		switch role := h.roles[i]; {
		case role == columnComment:
		case role == "" && cell.fault == "" && !isNumber(unit):
			stated[i] = unit
		case role == columnDevice && (Fold(unit) == "unit" || Fold(unit) == "units"):
		case unit != "" || cell.fault != "":
			return false
		}
	}
	h.units = stated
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

// SameUnit reports whether two spellings name one unit.
func SameUnit(a, b string) bool { return units.Same(a, b) }
