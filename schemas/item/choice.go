package item

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/internal/text/units"
)

func (t Type) coerceChoice(v Value) (Value, error) {
	text := trimmed(v)
	switch matches := t.choicesNamed(text); {
	case len(matches) == 1:
		return t.Named(matches[0].Number), nil
	case len(matches) > 1:
		return Value{}, invalid("%s could be %s or %s: spell it exactly", quote(text), matches[0].Name, matches[1].Name)
	}
	if n, ok := parseInt(v); ok {
		if named := t.Named(n); named.kind == KindText {
			return named, nil
		}
		if t.Open {
			return Int(n), t.checkRange(Int(n))
		}
	}
	names := make([]string, len(t.Choices))
	for i, choice := range t.Choices {
		names[i] = choice.Name
	}
	const mostListed = 12
	if len(names) <= mostListed {
		return Value{}, invalid("%s is not one of %s", quote(text), strings.Join(names, ", "))
	}
	// The unit that is spelled most alike is another unit: uS/cm is not mS/cm.
	if slices.ContainsFunc(names, isUnit) {
		names = slices.DeleteFunc(names, isUnit)
		if len(names) < len(t.Choices)/2 {
			return Value{}, invalid("%s is not a known value: give the unit's symbol, such as %s, or its code", quote(text), t.Choices[0].Name)
		}
	}
	return Value{}, invalid("%s is not a known value%s", quote(text), nearest.Hint(text, names))
}

// choicesNamed prefers the exact spelling, since mW and MW are different units.
func (t Type) choicesNamed(text string) []Choice {
	var loose []Choice
	folded := foldName(text)
	for _, choice := range t.Choices {
		if choice.Name == text || slices.Contains(choice.Aliases, text) {
			return []Choice{choice}
		}
	}
	alike := func(name string) bool { return foldName(name) == folded }
	for _, choice := range t.Choices {
		seen := slices.ContainsFunc(loose, func(c Choice) bool { return c.Number == choice.Number })
		if !seen && (alike(choice.Name) || slices.ContainsFunc(choice.Aliases, alike)) {
			loose = append(loose, choice)
		}
	}
	if len(loose) == 1 && isUnit(loose[0].Name) && units.CaseMatters(text, loose[0].Name) {
		loose = nil
	}
	if len(loose) == 1 {
		return loose
	}
	if same := t.choicesForUnit(text); len(same) > 0 {
		return same
	}
	return loose
}

// choicesForUnit returns the choices that are the unit text in another spelling.
func (t Type) choicesForUnit(text string) (same []Choice) {
	if symbol, ok := units.Symbol(text); ok {
		for _, choice := range t.Choices {
			if its, _ := units.Symbol(choice.Name); its == symbol {
				same = append(same, choice)
			}
		}
	}
	return same
}

func isUnit(name string) bool {
	_, ok := units.Symbol(name)
	return ok
}

// foldName drops letter case and what parts words. A hyphen before a number stays unless
// it follows a letter, as in Pt-100: -10 V is not 10 V, and 1-5 V is not 15 V.
func foldName(name string) string {
	var folded strings.Builder
	var previous rune
	for i, r := range name {
		if r != ' ' && r != '_' && (r != '-' || !unicode.IsLetter(previous) && startsWithNumber(name[i+1:])) {
			folded.WriteRune(unicode.ToLower(r))
		}
		previous = r
	}
	return folded.String()
}

func startsWithNumber(text string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeft(text, " ."))
	return unicode.IsDigit(first)
}
