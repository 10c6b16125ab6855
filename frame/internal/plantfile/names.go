package plantfile

import (
	"strings"
	"unicode"

	"github.com/fdtframe/fdtframe/internal/text/nearest"
)

// The keys that mean something to the file itself.
const (
	keyBuses     = "buses"
	keyTemplates = "templates"
	keyDevices   = "devices"
	keyID        = "id"
	keyAddress   = "address"
	keySegment   = "segment"
	keyModel     = "model"
	keyTemplate  = "template"
	keyBlocks    = "blocks"
	keyItems     = "items"
	keyTag       = "tag"
	keyURL       = "url"
)

// Fold gives the form in which two spellings of a name compare equal: letter
// case is ignored, and blanks count as an underscore.
func Fold(name string) string {
	return strings.ToLower(strings.Join(strings.FieldsFunc(name, isBlank), "_"))
}

// isBlank includes the invisible characters that pasted text brings along.
func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\u200B' || r == '\uFEFF' }

func trim(text string) string { return strings.TrimFunc(text, isBlank) }

// hint ends a message about an unknown name.
func hint(name string, known []string) string {
	const listable = 8
	if near := nearest.Hint(name, known); near != "" || len(known) == 0 || len(known) > listable {
		return near
	}
	return "; expected " + strings.Join(known, ", ")
}
