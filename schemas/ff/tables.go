package ff

import (
	"embed"
	"fmt"
	"strconv"
	"strings"
)

//go:embed tables/*.tsv
var tables embed.FS

// rows returns the cells of a built-in table without its comments and header.
// The tables are part of the program, so a fault in one is a panic that any
// test of this package meets.
func rows(name string) [][]string {
	var all [][]string
	for line := range strings.Lines(string(must(tables.ReadFile("tables/" + name + ".tsv")))) {
		if !strings.HasPrefix(line, "#") {
			all = append(all, strings.Split(strings.TrimRight(line, "\r\n"), "\t"))
		}
	}
	return all[1:]
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(fmt.Sprintf("ff: built-in table: %v", err))
	}
	return v
}

func number(cell string) int { return must(strconv.Atoi(cell)) }

// parseType reads "Float", "Float[4]", "Float[]", "BitString(2)" or the name
// of one of the structures.
func parseType(cell string, structures map[string]*Type) (*Type, error) {
	if elem, count, ok := strings.Cut(cell, "["); ok {
		t, err := parseType(elem, structures)
		if err != nil {
			return nil, err
		}
		n, _ := strconv.Atoi(strings.TrimSuffix(count, "]")) // no count: variable
		return ArrayOf(t, n), nil
	}
	if t := structures[cell]; t != nil {
		return t, nil
	}
	name, size, sized := strings.Cut(cell, "(")
	for _, t := range simpleTypes {
		if t.Name == name && sized {
			return t.sized(number(strings.TrimSuffix(size, ")"))), nil
		} else if t.Name == name {
			return t, nil
		}
	}
	return nil, fmt.Errorf("unknown type %q", cell)
}
