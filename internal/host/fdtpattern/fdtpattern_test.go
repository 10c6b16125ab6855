package fdtpattern

import (
	"strings"
	"testing"
)

func TestPatterns(t *testing.T) {
	for _, c := range []struct{ pattern, match, miss string }{
		{`\a\a`, "x7", "\a\a"},
		{`PT\b\z`, "PT 101", "PT101"},
		{`\c\d\h`, "x1F", "x1G"},
		{`\w-\z`, "PT-101", "P_-101"},
		{`\w?1`, "1", "_1"},
		{`{ab}+`, "abab", "{ab}"},
		{`a{2}`, "a2", "aa"},
		{`^0x[\h]+$`, "0x00aF", "0xh"},
		{`[^0-4\-]+?`, "789", "7-"},
		{`[[:a]+`, "[:a", "b"},
		{`12|34`, "34", "123"},
		{`30.*`, "3051", "13051"},
		{`\(\!\.\s\)`, "(!.s)", "(!. )"},
		{`\q\n`, "'a'\r\n", "a\n"},
		{`µ\°`, "µ°", "u°"},
	} {
		compiled, err := Compile(c.pattern)
		if err != nil {
			t.Errorf("Compile(%q): %v", c.pattern, err)
		} else if !compiled.MatchString(c.match) || compiled.MatchString(c.miss) {
			t.Errorf("%q became %s, which should match %q and not %q", c.pattern, compiled, c.match, c.miss)
		}
	}
}

func TestRefusedPatterns(t *testing.T) {
	for pattern, want := range map[string]string{
		`a!b`: "negation", `{a}\0`: "back reference", `(a`: "missing )", `a)|(b`: "closes no group", `{a)`: "closes no group",
		`[a`: "missing ]", `[]`: "empty", `a\`: "ends with", `[\w]`: "between brackets", `*`: "repetition", `(?i)a`: "repetition",
		strings.Repeat("a", MaxLength+1): "longer than",
	} {
		if _, err := Compile(pattern); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Compile(%.20q) = %v, want an error with %q", pattern, err, want)
		}
	}
}

func FuzzCompile(f *testing.F) {
	f.Add(`^{\a+}-[\h^]*?(\z|\q)$`)
	f.Fuzz(func(t *testing.T, pattern string) {
		compiled, err := Compile(pattern)
		if err != nil {
			return
		}
		const value = "PT-101"
		if found := compiled.FindStringIndex(value); found != nil && found[1]-found[0] != len(value) {
			t.Errorf("%q matches only a part of %q", pattern, value)
		}
	})
}
