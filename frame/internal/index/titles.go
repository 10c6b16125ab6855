package index

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/fdtframe/fdtframe/internal/text/units"
)

// phrases are the titles that a map gives for one meaning.
type phrases struct{ is, maybe []string }

// rank says how well a title fits a meaning. The higher goes first.
type rank int

const (
	rankWildcard rank = iota + 1
	rankMaybe
	rankIs
	rankChosen
)

// recognition is what a title may mean.
type recognition struct {
	// meanings has several for a title such as Low, and none for an unknown one.
	meanings []string
	rank     rank
	// unit is the one that the title states, as in "URV (bar)".
	unit string
}

// titles recognises the titles of columns by their words.
type titles struct {
	same          map[string]string
	filler, other []string
	// vocabulary has the words into which one such as RANGEMIN is split.
	vocabulary map[string]bool
	// exact and wild are by key; wild has the phrases that begin with *.
	exact, wild map[string]recognition
}

func newTitles(byMeaning map[string]phrases, same map[string][]string, filler, other []string) *titles {
	t := &titles{
		same: map[string]string{}, filler: filler, other: other,
		vocabulary: map[string]bool{}, exact: map[string]recognition{}, wild: map[string]recognition{},
	}
	for _, word := range slices.Sorted(maps.Keys(same)) {
		for _, alike := range same[word] {
			t.same[alike], t.vocabulary[alike] = word, true
		}
	}
	for _, word := range filler {
		t.vocabulary[word] = true
	}
	for _, p := range byMeaning {
		for _, word := range splitWords(strings.Join(slices.Concat(p.is, p.maybe), " ")) {
			t.vocabulary[word] = true
		}
	}
	for _, meaning := range Meanings {
		for _, phrase := range byMeaning[meaning].is {
			t.learn(phrase, meaning, rankIs)
		}
		for _, phrase := range byMeaning[meaning].maybe {
			t.learn(phrase, meaning, rankMaybe)
		}
	}
	return t
}

func (t *titles) learn(phrase, meaning string, r rank) {
	known, key := t.exact, keyOf(t.words(phrase))
	if strings.Contains(phrase, "*") {
		known, r = t.wild, rankWildcard
	}
	switch before := known[key]; {
	case key == "" || before.rank > r:
	case before.rank < r:
		known[key] = recognition{meanings: []string{meaning}, rank: r}
	case !slices.Contains(before.meanings, meaning):
		known[key] = recognition{meanings: append(before.meanings, meaning), rank: r}
	}
}

// splitWords parts a title at punctuation, at digits and inside CamelCase, and drops case and accents.
func splitWords(title string) []string {
	runes := slices.DeleteFunc([]rune(norm.NFKD.String(title)), func(r rune) bool { return unicode.Is(unicode.Mn, r) })
	var spaced strings.Builder
	for i, r := range runes {
		switch {
		case r == '%' || r == '°':
			spaced.WriteString(" " + string(r) + " ")
			continue
		case !unicode.IsLetter(r) && !unicode.IsDigit(r):
			r = ' '
		case i > 0 && startsWord(runes, i):
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
	}
	return strings.Fields(spaced.String())
}

func startsWord(runes []rune, i int) bool {
	previous, r := runes[i-1], runes[i]
	endsCapitals := unicode.IsUpper(previous) && i+1 < len(runes) && unicode.IsLower(runes[i+1])
	return unicode.IsDigit(previous) != unicode.IsDigit(r) || unicode.IsUpper(r) && (unicode.IsLower(previous) || endsCapitals)
}

// words gives the words of a title that count, each in its usual form.
func (t *titles) words(title string) (words []string) {
	parts := splitWords(title)
	for i := 0; i < len(parts); i++ {
		part := parts[i]
		// UoM, H1 and RoC are one word each, though they look like two.
		if i+1 < len(parts) && (t.vocabulary[part+parts[i+1]] || t.isOther(part+parts[i+1])) {
			i++
			part += parts[i]
		}
		pieces := t.pieces(part)
		if pieces == nil {
			pieces = []string{part}
		}
		for _, word := range pieces {
			words = t.appendWord(words, word)
		}
	}
	return words
}

var doubled = map[string]string{"high": "hh", "low": "ll", "h": "hh", "l": "ll"}

func (t *titles) appendWord(words []string, word string) []string {
	if usual, ok := t.same[word]; ok {
		word = usual
	}
	switch last := len(words) - 1; {
	case slices.Contains(t.filler, word):
		return words
	case last >= 0 && words[last] == word && doubled[word] != "":
		return append(words[:last], doubled[word])
	}
	return append(words, word)
}

// pieces splits words that are run together, such as "tagno". It returns nil unless all are known.
func (t *titles) pieces(run string) []string {
	const longest = 30
	if t.vocabulary[run] {
		return []string{run}
	}
	if len(run) > longest {
		return nil
	}
	// from[i] are the pieces of run[i:].
	from := make([][]string, len(run)+1)
	from[len(run)] = []string{}
	for i := len(run) - 2; i >= 0; i-- {
		for end := len(run); end >= i+2 && from[i] == nil; end-- {
			if from[end] != nil && t.vocabulary[run[i:end]] {
				from[i] = append([]string{run[i:end]}, from[end]...)
			}
		}
	}
	return from[0]
}

func keyOf(words []string) string {
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(words))), " ")
}

var (
	bracketed = regexp.MustCompile(`^(.+?)\s*[(\[](.*)[)\]]\s*:?$`)
	// signalEnd marks an end of the range, as in "LRV (4 mA)", and is no unit.
	signalEnd = regexp.MustCompile(`(?i)^@? ?((4|20) ?mA|(0|100) ?%|EU|eng\.? units?)$`)
)

// longestTitle keeps sentences from being searched for words.
const longestTitle = 80

func (t *titles) recognise(title string) recognition {
	if title = clean(title); title == "" || len(title) > longestTitle {
		return recognition{}
	}
	if found := t.exact[keyOf(t.words(title))]; found.rank > 0 {
		return found
	}
	name, unit := splitUnit(title)
	if signalEnd.MatchString(unit) {
		unit = ""
	}
	words := t.words(name)
	found := t.exact[keyOf(words)]
	if found.rank == 0 {
		found = t.withOtherWords(words)
	}
	if _, known := units.Symbol(unit); unit != "" && !known {
		// "Range (design)" is not the range, and "Tag (ISA)" only perhaps the tag. A single letter is part of a unit, as in mg/l.
		if slices.ContainsFunc(t.words(unit), func(word string) bool { return len(word) > 1 && t.isOther(word) }) {
			return recognition{}
		}
		found.rank = min(found.rank, rankMaybe)
	}
	if found.rank == 0 {
		return t.withOtherWords(t.words(title))
	}
	found.unit = unit
	return found
}

func (t *titles) isOther(word string) bool { return slices.Contains(t.other, word) }

// splitUnit parts "URV (bar)", "URV in bar" and "urv_bar".
func splitUnit(title string) (name, unit string) {
	for i, r := range title {
		if !strings.ContainsRune(" _,/", r) {
			continue
		}
		rest := strings.TrimSpace(title[i+1:])
		if len(rest) > 2 && rest[0] == '[' && rest[len(rest)-1] == ']' {
			rest = rest[1 : len(rest)-1]
		}
		// These end titles as words more often than as units.
		isWord := strings.EqualFold(rest, "min") || strings.EqualFold(rest, "in") || len(rest) == 1 && !strings.Contains("ms%KCF", rest)
		if symbol, ok := units.Symbol(rest); ok && !isWord && strings.Count(rest, "(") == strings.Count(rest, ")") {
			return strings.TrimSuffix(title[:i], " in"), symbol
		}
	}
	if parts := bracketed.FindStringSubmatch(title); parts != nil {
		return parts[1], strings.TrimPrefix(clean(parts[2]), "in ")
	}
	return title, ""
}

// withOtherWords finds a phrase with * that the words end in.
func (t *titles) withOtherWords(words []string) recognition {
	const mostWords = 2
	for n := 1; n <= mostWords && n < len(words) && !t.isOther(words[n-1]); n++ {
		if found := t.wild[keyOf(words[n:])]; found.rank > 0 {
			return found
		}
	}
	return recognition{}
}

// isKnown reports whether every word of a text is one that titles are made of.
func (t *titles) isKnown(text string) bool {
	return len(text) <= longestTitle && len(splitWords(text)) > 0 && !slices.ContainsFunc(t.words(text), func(word string) bool { return !t.vocabulary[word] })
}
