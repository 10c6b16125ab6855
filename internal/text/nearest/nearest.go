// Package nearest suggests what a misspelt name may have meant.
package nearest

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// longestName keeps the quadratic comparison away from pasted garbage.
const longestName = 200

// Match returns the candidate closest to name, if any is close enough to be a slip.
func Match(name string, candidates []string) (string, bool) {
	if len(name) > longestName {
		return "", false
	}
	name = strings.ToLower(name)
	best, bestDistance := "", max(2, len(name)/2)+1
	for _, candidate := range candidates {
		if d := distance(name, strings.ToLower(candidate)); d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	return best, best != ""
}

// distance counts a swap of two neighbours, the commonest slip, as one edit.
func distance(a, b string) int {
	d := levenshtein.ComputeDistance(a, b)
	if d != 2 || len(a) != len(b) {
		return d
	}
	for i := range len(a) - 1 {
		if a[i] != b[i] {
			if a[i] == b[i+1] && a[i+1] == b[i] && a[i+2:] == b[i+2:] {
				return 1
			}
			break
		}
	}
	return d
}

// Hint returns "; did you mean X?" to append to a message, or nothing.
func Hint(name string, candidates []string) string {
	if match, ok := Match(name, candidates); ok {
		return "; did you mean " + match + "?"
	}
	return ""
}
