package auth

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

const maxNameLength = 64

// FoldName returns the one spelling under which a user's name is kept.
func FoldName(name string) string { return norm.NFC.String(strings.ToLower(strings.TrimSpace(name))) }

// CheckName refuses a folded name that a new user cannot have.
func CheckName(name string) error {
	valid := name != "" && utf8.RuneCountInString(name) <= maxNameLength
	for i, r := range name {
		joins := unicode.IsMark(r) || strings.ContainsRune("._-@", r)
		valid = valid && (unicode.IsLetter(r) || unicode.IsNumber(r) || i > 0 && joins)
	}
	if !valid {
		return fault.New(fault.Invalid, "%.80q is no user name: use up to %d letters, digits and . _ - @, beginning with a letter or digit", name, maxNameLength)
	}
	return nil
}
