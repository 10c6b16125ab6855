package auth

import (
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

var validName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._@-]{0,63}$`)

// FoldName returns the one spelling under which a user's name is kept.
func FoldName(name string) string { return norm.NFC.String(strings.ToLower(strings.TrimSpace(name))) }

// CheckName refuses a folded name that a new user cannot have.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return fault.New(fault.Invalid, "%.80q is no user name: use up to 64 letters, digits and . _ - @, beginning with a letter or digit", name)
	}
	return nil
}
