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
		if distance := levenshtein.ComputeDistance(name, strings.ToLower(candidate)); distance < bestDistance {
			best, bestDistance = candidate, distance
		}
	}
	return best, best != ""
}

// Hint returns "; did you mean X?" to append to a message, or nothing.
func Hint(name string, candidates []string) string {
	if match, ok := Match(name, candidates); ok {
		return "; did you mean " + match + "?"
	}
	return ""
}
