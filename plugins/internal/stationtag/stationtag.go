// Package stationtag names the stations of buses on which they have a number and no tag.
package stationtag

import (
	"fmt"
	"regexp"
	"unicode/utf8"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
)

const (
	// Rule says in words what Valid accepts.
	Rule = "up to 64 letters, digits, spaces and _.+-"
	// longest is apart from the pattern, since a counted Unicode class is costly to compile at every start.
	longest = 64
)

var pattern = regexp.MustCompile(`^[\pL\pN][\pL\pN _.+-]*$`)

// Valid reports whether a text can be a tag, or start one.
func Valid(text string) bool {
	return pattern.MatchString(text) && utf8.RuneCountInString(text) <= longest
}

// Prefix is what the tags of one bus start with.
type Prefix string

// PrefixIn reads the bus option "name".
func PrefixIn(o *commdtm.Options, fallback Prefix) Prefix {
	name := o.Text("name", string(fallback))
	if !Valid(name) {
		o.Reject("name", Rule)
	}
	return Prefix(name)
}

// Tag returns a station's tag, such as SEAB-05.
func (p Prefix) Tag(station int) string { return fmt.Sprintf("%s-%02d", p, station) }
