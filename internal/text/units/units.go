// Package units recognises engineering units by the ways people spell them.
// It converts nothing, and never takes one unit for another.
package units

import (
	_ "embed"
	"regexp"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

//go:embed spellings.txt
var spellings string

// spelling is one way to write a unit, as plain gives it.
type spelling struct{ text, symbol string }

// known has the spellings by their lower case.
var known = sync.OnceValue(func() map[string][]spelling {
	all := map[string][]spelling{}
	for line := range strings.Lines(spellings) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		names := strings.Split(strings.TrimSpace(line), "|")
		for _, name := range names {
			text := plain(name)
			all[strings.ToLower(text)] = append(all[strings.ToLower(text)], spelling{text, names[0]})
		}
	}
	return all
})

// symbols spares the usual case the work of plain.
var symbols = sync.OnceValue(func() map[string]bool {
	all := map[string]bool{}
	for _, alike := range known() {
		for _, s := range alike {
			all[s.symbol] = true
		}
	}
	return all
})

var (
	lookalikes = strings.NewReplacer("º", "°", "˚", "°", "”", `"`, "″", `"`, "''", `"`)
	signs      = strings.NewReplacer("\u03BC", "u", "\u03A9", "Ohm", " ", "", "_", "", ".", "", "^", "", "(", "", ")", "", "-", "", "·", "", "*", "")
	// shownCode is the number that follows the symbol of a unit whose code is unconfirmed.
	shownCode = regexp.MustCompile(` \(\d{4}\)$`)
	rewrites  = []struct {
		from *regexp.Regexp
		to   string
	}{
		{regexp.MustCompile(`(?i)^deg(rees?)?`), "°"},
		{regexp.MustCompile(`(?i)/(hr|hour)$`), "/h"},
		{regexp.MustCompile(`(?i)/sec$`), "/s"},
		{regexp.MustCompile(`(?i)/day$`), "/d"},
		{regexp.MustCompile(`(?i)(bar|pa|psi)abs$`), "${1}a"},
		{regexp.MustCompile(`(?i)(bar|pa|psi)(gauge|ü)$`), "${1}g"},
	}
)

// plain removes the differences of typography. It keeps letter case.
func plain(text string) string {
	text = shownCode.ReplaceAllString(strings.TrimSpace(text), "")
	text = signs.Replace(norm.NFKC.String(lookalikes.Replace(text)))
	for _, rewrite := range rewrites {
		text = rewrite.from.ReplaceAllString(text, rewrite.to)
	}
	return text
}

// Symbol returns the usual symbol of the unit that text names: m³/h for "m3/hr".
func Symbol(text string) (symbol string, ok bool) {
	const longest = 40
	if len(text) > longest {
		return "", false
	}
	if symbol := shownCode.ReplaceAllString(text, ""); symbols()[symbol] {
		return symbol, true
	}
	text = plain(text)
	alike := known()[strings.ToLower(text)]
	for _, s := range alike {
		if s.text == text {
			return s.symbol, true
		}
	}
	if len(alike) == 0 || utf8.RuneCountInString(text) == 1 {
		return "", false
	}
	for _, s := range alike {
		if s.symbol != alike[0].symbol || CaseMatters(text, s.text) {
			return "", false
		}
	}
	return alike[0].symbol, true
}

// CaseMatters reports whether text, which is symbol in another letter case, may be
// another unit: mL/d is not ML/d, pA is not Pa, nm is not Nm, and µs is not µS.
func CaseMatters(text, symbol string) bool {
	switch typed, proper := plain(text), plain(symbol); {
	case proper == "Nm" || proper == "uS":
		return typed != proper
	case strings.HasPrefix(proper, "NL") && strings.HasPrefix(typed, "n"): // nanolitres
		return true
	}
	typed, _ := utf8.DecodeRuneInString(text)
	proper, _ := utf8.DecodeRuneInString(symbol)
	return unicode.IsLower(typed) && unicode.IsUpper(proper) && (typed == 'm' || text != strings.ToLower(text))
}

// Same reports whether two spellings name one unit. Units that this package
// does not know are the same if they are spelled alike.
func Same(a, b string) bool {
	symbolA, knownA := Symbol(a)
	symbolB, knownB := Symbol(b)
	if knownA && knownB {
		return symbolA == symbolB
	}
	a, b = plain(a), plain(b)
	return strings.EqualFold(a, b) && strings.HasPrefix(a, "m") == strings.HasPrefix(b, "m") &&
		(!knownB || !CaseMatters(a, b)) && (!knownA || !CaseMatters(b, a))
}

// Refines reports whether exact is the pressure unit loose, said to be gauge or absolute: barg refines bar.
func Refines(exact, loose string) bool {
	exact, _ = Symbol(exact)
	loose, ok := Symbol(loose)
	isPressure := strings.HasSuffix(loose, "Pa") || strings.HasSuffix(loose, "bar") || strings.HasSuffix(loose, "H2O") || loose == "psi" || loose == "kg/cm²"
	return ok && isPressure && (exact == loose+"g" || exact == loose+"a")
}
