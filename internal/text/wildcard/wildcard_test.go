package wildcard

import (
	"math/rand/v2"
	"path"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, tag string
		want         bool
	}{
		{" pt-1* ", "PT-101", true}, {"PT-1", "PT-101", false}, {"*101", "PT-1010", false},
		{"FÜLL-?", "füll-Ä", true}, {"A*", "A/B", true}, {"A", "A/B", false},
		{"T[1]", "t[1]", true}, {"T[1]", "T1", false}, {`A\*`, `A\B`, true}, {"A.", "AB", false},
		{"", "A", false}, {"*", "", true}, {"?", "", false},
	} {
		if got := Match(c.pattern, c.tag); got != c.want {
			t.Errorf("Match(%q, %q) = %t", c.pattern, c.tag, got)
		}
	}
}

func TestMatchAgreesWithTheStandardLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	word := func(letters string) string {
		text := make([]byte, random.IntN(7))
		for i := range text {
			text[i] = letters[random.IntN(len(letters))]
		}
		return string(text)
	}
	for range 20_000 {
		pattern, tag := word("ab*?"), word("ab*")
		if want, _ := path.Match(pattern, tag); Match(pattern, tag) != want {
			t.Fatalf("Match(%q, %q) = %t", pattern, tag, !want)
		}
	}
}
