package link

import "regexp"

// NameRule says in words what ValidName accepts.
const NameRule = "up to 64 lower-case letters, digits and hyphens"

var namePattern = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,63}$`)

// ValidName reports whether a plugin may call itself so.
func ValidName(name string) bool { return namePattern.MatchString(name) }
