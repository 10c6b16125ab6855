package cff

import (
	"iter"
	"strings"
	"unicode"
)

// maxSections and maxEntries keep the cost of a file in proportion to real
// ones, which have about sixty sections.
const (
	maxSections = 5000
	maxEntries  = 100_000
)

// parse splits text into sections. A section that comes twice is one section.
func (in *interpreter) parse(text string) {
	in.positions = map[string]int{}
	current, entries := -1, 0
	for number, line := range statements(text) {
		if entries++; entries > maxEntries || len(in.file.Sections) > maxSections {
			in.fail(number, "the file is past the limit of %d sections or %d entries", maxSections, maxEntries)
			return
		}
		if name, isHeader := strings.CutPrefix(line, "["); isHeader {
			name, closed := strings.CutSuffix(name, "]")
			if !closed {
				in.fail(number, "the section name %.60q does not end with ]", line)
			}
			current = in.open(strings.TrimSpace(name), number)
			continue
		}
		if current < 0 {
			continue // a title above the first section
		}
		entry := Entry{Value: Value(line), Line: number}
		if key, value, found := strings.Cut(line, "="); found {
			entry.Key, entry.Value = strings.TrimSpace(key), Value(strings.TrimSpace(value))
		}
		in.file.Sections[current].Entries = append(in.file.Sections[current].Entries, entry)
	}
}

func (in *interpreter) open(name string, line int) int {
	position, seen := in.positions[fold(name)]
	if !seen {
		position = len(in.file.Sections)
		in.positions[fold(name)] = position
		in.file.Sections = append(in.file.Sections, Section{Name: name, Line: line})
	}
	return position
}

// statements yields each header or entry with the number of its first line,
// continuation lines joined and comments removed.
func statements(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		var (
			statement     strings.Builder
			first, number int
			quoted        bool
		)
		flush := func() bool {
			whole := strings.TrimSpace(statement.String())
			statement.Reset()
			quoted = false
			return whole == "" || yield(first, whole)
		}
		for line := range strings.Lines(text) {
			number++
			line = strings.TrimLeftFunc(line, unicode.IsSpace)
			if line == "" || !quoted && isComment(line) {
				continue
			}
			// A stray backslash must not swallow the header or entry that follows.
			if statement.Len() > 0 && !quoted && startsStatement(line) && !flush() {
				return
			}
			if statement.Len() == 0 {
				first = number
			}
			var comment int
			if comment, quoted = indexUnquoted(line, "//", quoted); comment >= 0 {
				line = line[:comment]
			}
			line, continued := strings.CutSuffix(strings.TrimSpace(line), `\`)
			statement.WriteString(line)
			continued = continued || !quoted && (strings.HasSuffix(line, "+") || strings.HasSuffix(line, ","))
			if !continued && !flush() {
				return
			}
		}
		flush()
	}
}

func isComment(line string) bool {
	return strings.HasPrefix(line, "//") || strings.HasPrefix(line, ";") || strings.HasPrefix(line, "#")
}

func startsStatement(line string) bool {
	line, _, _ = strings.Cut(line, "//")
	equals, _ := indexUnquoted(line, "=", false)
	return equals > 0 || strings.HasPrefix(line, "[")
}
