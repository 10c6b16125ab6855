package cff

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/fdtframe/fdtframe/internal/text/numeral"
)

// Section is a named group of entries.
type Section struct {
	Name string
	// Line is 0 for a section that the file does not have.
	Line    int
	Entries []Entry
}

// Entry is a line "Key = Value". A line without "=" has an empty Key.
type Entry struct {
	Key   string
	Value Value
	Line  int
}

// Value is a value as written, with its continuation lines joined and no comment.
type Value string

// Get returns the value of key, and whether the section has it.
func (s Section) Get(key string) (Value, bool) {
	if found := s.all(key); len(found) > 0 {
		return found[0].Value, true
	}
	return "", false
}

// all returns the entries under any of the spellings of a key.
func (s Section) all(keys ...string) []Entry {
	var found []Entry
	for _, key := range keys {
		key = fold(key)
		for _, entry := range s.Entries {
			if fold(entry.Key) == key {
				found = append(found, entry)
			}
		}
	}
	return found
}

// fold removes what differs between two spellings of one name.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

// Text returns the value without its quotes. Spaces inside them are kept.
func (v Value) Text() string {
	if len(v) >= 2 && v[0] == '"' && v[len(v)-1] == '"' {
		return string(v[1 : len(v)-1])
	}
	return string(v)
}

// Uint reads a decimal or hexadecimal number. A leading zero does not mean octal.
func (v Value) Uint() (uint64, error) {
	n, ok := numeral.Uint(strings.TrimSpace(v.Text()), 64)
	if !ok {
		return 0, fmt.Errorf("%.40q is not a whole number such as 640 or 0x280", v.Text())
	}
	return n, nil
}

// List splits the value at the commas outside quotes.
func (v Value) List() []Value {
	var list []Value
	for rest := string(v); rest != ""; {
		at, _ := indexUnquoted(rest, ",", false)
		if at < 0 {
			return append(list, Value(strings.TrimSpace(rest)))
		}
		list = append(list, Value(strings.TrimSpace(rest[:at])))
		rest = rest[at+1:]
	}
	return list
}

// indexUnquoted finds the first mark outside quotes, or returns -1 and whether
// text ends inside quotes.
func indexUnquoted(text, mark string, quoted bool) (int, bool) {
	for i := range len(text) {
		if text[i] == '"' {
			quoted = !quoted
		} else if !quoted && strings.HasPrefix(text[i:], mark) {
			return i, false
		}
	}
	return -1, quoted
}
