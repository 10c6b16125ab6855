package index

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

var (
	// beforeMark is what may precede a word such as "deleted" that speaks of the whole row.
	beforeMark = regexp.MustCompile(`^[^\pL\d]*(rev(ision)?\b\.? ?\w{1,3}\b\W*)?((tag|item|instrument) )?(to be )?`)
	// afterMark begins the remark that may follow it: "deleted in rev C", "void - see PT-9".
	afterMark = regexp.MustCompile(`[()\[\]*:;,.!]| [-–—] | \d+[-./]\d| (in|on|at|as|per|by|from|with|see|rev|revision)\b`)
	// footnote is a reference to a note, before or after a tag.
	footnote = regexp.MustCompile(`^[*†‡]+ ?|(?i)( ?([*†‡]+\d?\)?|[⁰¹²³⁴-⁹]+⁾?|\(\*+\)|[(\[](see )?notes?\b[^)\]]*[)\]])| (see )?note ?\d+)+$`)
	// remark finds what else people add to a tag: brackets, a query, or a word after its number.
	remark = regexp.MustCompile(`[()\[\]*?†‡]|\d\S* (- )?\pL{3,}$`)

	ticks   = patterns{"x", "y", "yes", "true", "1", "ja", "✓", "✔"}
	crosses = patterns{"n", "no", "false", "0", "nein"}
)

// mentionsDeletion reports whether any word of a cell is one such as "deleted".
func (r *rowReader) mentionsDeletion(text string) bool {
	words := strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) })
	return slices.ContainsFunc(words, r.m.cells[cellDeleted].match)
}

// saysDeleted is true of "Deleted in rev C" and "Rev C: void", but not of "Void fraction" or "HH alarm deleted".
func (r *rowReader) saysDeleted(text string) bool {
	text = beforeMark.ReplaceAllString(fold(text), "")
	if at := afterMark.FindStringIndex(text); at != nil {
		text = text[:at[0]]
	}
	return r.m.cells[cellDeleted].match(text)
}

// isDeleted reports whether a cell says that the row no longer counts. One that only may say so gets a warning.
func (r *rowReader) isDeleted(name string) bool {
	var doubtful *column
	for _, c := range r.table.columns {
		text := r.text(c)
		if text == "" || c.rank == rankChosen && c.meaning == "" {
			continue
		}
		isFlag := c.meaning == "" && r.m.cells[cellDeleted].match(strings.TrimSuffix(c.title, "?")) && !r.saysNothing(text) && !crosses.match(text)
		if !isFlag && !r.m.cells[cellDeleted].match(text) && !r.mentionsDeletion(text) {
			continue
		}
		_, bracketed, _ := strings.Cut(text, "(")
		switch {
		case isFlag && ticks.match(text):
			text = c.title
		case r.m.cells[cellDeleted].match(text) || r.saysDeleted(text):
		case c.meaning == meansTag && hasDigit(text), c.meaning == meansService && r.saysDeleted(bracketed):
		default:
			doubtful = c
			continue
		}
		r.warnings.rowf(r.table.at(r.row, c), "%q is marked %q, and is left out", name, short(text))
		return true
	}
	if doubtful != nil {
		r.warnings.addf(r.table.at(r.row, doubtful), `%q is imported, though %q says %q; if the device is gone, a map's "skip" leaves it out`,
			name, short(doubtful.title), short(r.text(doubtful)))
	}
	return false
}

// withoutFootnote returns PT-6 for "PT-6*" and "PT-6 (Note 1)".
func withoutFootnote(tag string) string {
	if bare := footnote.ReplaceAllString(tag, ""); bare != tag && usualTag.MatchString(bare) {
		return bare
	}
	return tag
}

// tag reads the row's tag. It warns of one with more in it than a tag.
func (r *rowReader) tag(c *column) value {
	tag := r.textValue(c)
	if bare := withoutFootnote(tag.text); bare != tag.text {
		r.warnings.addf(tag.pos, "%q is taken for %s; read the note that it refers to", short(tag.text), bare)
		tag.text = bare
	} else if remark.MatchString(tag.text) {
		r.warnings.rowf(tag.pos, `the whole of %q becomes the tag; if a part is a remark, correct it or translate it under a map's "values"`, short(tag.text))
	}
	return tag
}
