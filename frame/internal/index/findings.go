package index

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
)

// findings gathers problems or warnings. One that recurs down a column is kept once, with its rows.
type findings struct {
	all    []*finding
	byKind map[findingKind]*finding
	// count includes each row of a finding that recurs.
	count int
}

type findingKind struct {
	sheet, format string
	column        int
}

type finding struct {
	plantfile.Problem
	// moreRows are the other rows that have it.
	moreRows []int
}

func (f *findings) isEmpty() bool { return len(f.all) == 0 }

// addf records a finding by itself.
func (f *findings) addf(pos plantfile.Position, format string, args ...any) {
	f.count++
	f.all = append(f.all, &finding{Problem: plantfile.Problem{Pos: pos, Message: fmt.Sprintf(format, args...)}})
}

// rowf records a finding of one row. Those of one column with the same format are one kind.
func (f *findings) rowf(pos plantfile.Position, format string, args ...any) {
	kind := findingKind{pos.Sheet, format, pos.Column}
	if first := f.byKind[kind]; first != nil {
		f.count++
		if n := len(first.moreRows); pos.Row != first.Pos.Row && (n == 0 || first.moreRows[n-1] != pos.Row) {
			first.moreRows = append(first.moreRows, pos.Row)
		}
		return
	}
	if f.byKind == nil {
		f.byKind = map[findingKind]*finding{}
	}
	f.addf(pos, format, args...)
	f.byKind[kind] = f.all[len(f.all)-1]
}

func (f *findings) list() (list plantfile.Problems) {
	const mostNamed = 12
	for _, found := range f.all {
		var rows []string
		for _, row := range found.moreRows[:min(len(found.moreRows), mostNamed)] {
			rows = append(rows, strconv.Itoa(row))
		}
		switch n := len(found.moreRows); {
		case n == 0:
			list.Addf(found.Pos, "%s", found.Message)
		case n == 1:
			list.Addf(found.Pos, "%s (likewise row %s)", found.Message, rows[0])
		case n <= mostNamed:
			list.Addf(found.Pos, "%s (likewise rows %s)", found.Message, strings.Join(rows, ", "))
		default:
			list.Addf(found.Pos, "%s (likewise rows %s and %d more)", found.Message, strings.Join(rows, ", "), n-mostNamed)
		}
	}
	return list
}

// short cuts a cell to a length that suits a message.
func short(text string) string {
	const longest = 60
	if len(text) > longest {
		return cutAt(text, longest) + "…"
	}
	return text
}

// cutAt returns at most n octets of text, in whole letters.
func cutAt(text string, n int) string { return strings.ToValidUTF8(text[:min(len(text), n)], "") }
