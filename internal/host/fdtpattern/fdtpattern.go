// Package fdtpattern translates the regular expressions of FDT identification documents into Go's.
//
// The dialect looks like Go's and is not: \a is a letter or digit, \b a blank, \w a whole word, \z a
// whole number, and braces make a group rather than a count. Only \a is confirmed by a public source;
// the rest follows Microsoft's ATL, from which the dialect appears to come.
package fdtpattern

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// MaxLength is the length in bytes of the longest pattern.
const MaxLength = 1024

var (
	// classes stand for one character, and so may also appear between brackets.
	classes = map[rune]string{'a': `a-zA-Z0-9`, 'b': ` \t`, 'c': `a-zA-Z`, 'd': `0-9`, 'h': `0-9a-fA-F`, 't': `\t`}
	// phrases stand for several.
	phrases = map[rune]string{'n': `\r\n|\r|\n`, 'q': `"[^"]*"|'[^']*'`, 'w': `[a-zA-Z]+`, 'z': `[0-9]+`}
)

// Compile returns an expression that matches the values which the pattern covers from end to end.
// FDT leaves open whether a part would do; asking for the whole never gives a DTM a device that it did not mean.
func Compile(pattern string) (*regexp.Regexp, error) {
	if len(pattern) > MaxLength {
		return nil, fmt.Errorf("pattern is longer than %d characters", MaxLength)
	}
	t := &translator{rest: pattern}
	err := t.translate()
	if err == nil {
		var compiled *regexp.Regexp
		if compiled, err = regexp.Compile(`^(?s:` + t.out.String() + `)$`); err == nil {
			return compiled, nil
		}
	}
	return nil, fmt.Errorf("pattern %q: %w", pattern, err)
}

type translator struct {
	rest string
	out  strings.Builder
}

func (t *translator) next() rune {
	c, size := utf8.DecodeRuneInString(t.rest)
	t.rest = t.rest[size:]
	return c
}

func (t *translator) translate() (err error) {
	var closers []rune
	for t.rest != "" && err == nil {
		switch c := t.next(); c {
		case '(':
			closers = append(closers, ')')
			t.out.WriteString("(?:")
		case '{':
			closers = append(closers, '}')
			t.out.WriteString("(?:")
		case ')', '}':
			last := len(closers) - 1
			if last < 0 || closers[last] != c {
				return fmt.Errorf("%c closes no group", c)
			}
			closers = closers[:last]
			t.out.WriteByte(')')
		case '[':
			err = t.class()
		case '\\':
			err = t.escape(false)
		case '!':
			err = errors.New(`negation with ! is not supported; write \! for the character`)
		default:
			t.out.WriteRune(c) // . ^ $ | ? * + mean the same in Go
		}
	}
	if err == nil && len(closers) > 0 {
		return fmt.Errorf("missing %c", closers[len(closers)-1])
	}
	return err
}

func (t *translator) class() error {
	if strings.HasPrefix(t.rest, "]") || strings.HasPrefix(t.rest, "^]") {
		return errors.New("empty brackets")
	}
	t.out.WriteByte('[')
	for t.rest != "" {
		switch c := t.next(); c {
		case ']':
			t.out.WriteByte(']')
			return nil
		case '[': // Go would read [:alpha:]
			t.out.WriteString(`\[`)
		case '\\':
			if err := t.escape(true); err != nil {
				return err
			}
		default:
			t.out.WriteRune(c)
		}
	}
	return errors.New("missing ]")
}

func (t *translator) escape(inClass bool) error {
	if t.rest == "" {
		return errors.New(`ends with \`)
	}
	switch c := t.next(); {
	case classes[c] != "" && inClass:
		t.out.WriteString(classes[c])
	case classes[c] != "":
		t.out.WriteString("[" + classes[c] + "]")
	case phrases[c] != "" && inClass:
		return fmt.Errorf(`\%c is more than one character and cannot stand between brackets`, c)
	case phrases[c] != "":
		t.out.WriteString("(?:" + phrases[c] + ")")
	case c >= '0' && c <= '9':
		return fmt.Errorf(`the back reference \%c is not supported`, c)
	default:
		fmt.Fprintf(&t.out, `\x{%x}`, c)
	}
	return nil
}
