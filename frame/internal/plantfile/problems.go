package plantfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Problem is one fault in a plant file.
type Problem struct {
	Pos     Position
	Message string
}

func (p Problem) Error() string { return p.Pos.String() + ": " + p.Message }

// Problems gathers the faults of a file, so that all are reported at once.
type Problems []Problem

// Addf records a problem.
func (ps *Problems) Addf(pos Position, format string, args ...any) {
	if len(*ps) <= maxProblems {
		*ps = append(*ps, Problem{pos, fmt.Sprintf(format, args...)})
	}
}

// Err returns the problems in file order, each once, or nil if there are none.
func (ps Problems) Err() error {
	if len(ps) == 0 {
		return nil
	}
	sorted := slices.Clone(ps)
	slices.SortStableFunc(sorted, func(a, b Problem) int {
		return cmp.Or(
			cmp.Compare(a.Pos.Sheet, b.Pos.Sheet),
			cmp.Compare(a.Pos.Line+a.Pos.Row, b.Pos.Line+b.Pos.Row),
			cmp.Compare(a.Pos.Column, b.Pos.Column))
	})
	sorted = slices.Compact(sorted)
	if len(ps) > maxProblems {
		sorted = append(sorted, Problem{Position{File: ps[0].Pos.File}, fmt.Sprintf("stopped counting at %d problems", maxProblems)})
	}
	return sorted
}

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.Error()
	}
	return strings.Join(lines, "\n")
}
