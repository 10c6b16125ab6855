package plantfile

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// A cell that starts with an apostrophe is text, as in a spreadsheet. The
// apostrophe is dropped only where the text needs it, so 'quoted' stays whole.

// alteredNumber matches digits that a spreadsheet would not leave as they are.
var alteredNumber = regexp.MustCompile(`^(0\d+|\d+[eE]\d+|\d{12,}|[\d. ]*,\d+)$`)

// escapeCell protects text from a spreadsheet's formulas and from our own trimming.
func escapeCell(text string) string {
	switch {
	case strings.ContainsFunc(text, unicode.IsControl) || isGoString(text):
		return "'" + strconv.Quote(text)
	case needsEscape(text):
		return "'" + text
	}
	return text
}

func unescapeCell(cell string) string {
	text, found := strings.CutPrefix(cell, "'")
	if !found || !needsEscape(text) {
		return cell
	}
	if isGoString(text) {
		text, _ = strconv.Unquote(text)
	}
	return text
}

func needsEscape(text string) bool {
	text = strings.TrimLeft(text, "'")
	return text == "" || strings.ContainsAny(text[:1], "=+-@#") || text != trim(text) ||
		isGoString(text) || alteredNumber.MatchString(text)
}

func isGoString(text string) bool {
	if !strings.HasPrefix(text, `"`) {
		return false
	}
	_, err := strconv.Unquote(text)
	return err == nil
}
