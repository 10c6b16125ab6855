package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// printf prints one line of results. Control characters in it are escaped, so
// text from a device can neither drive the terminal nor forge a line.
func (a *app) printf(format string, args ...any) {
	fmt.Fprintln(a.stdout, harmless(fmt.Sprintf(format, args...)))
}

// notef prints one line of progress or diagnostics, escaped like printf's.
func (a *app) notef(format string, args ...any) {
	fmt.Fprintln(a.stderr, harmless(fmt.Sprintf(format, args...)))
}

// printJSON prints v as indented JSON.
func (a *app) printJSON(v any) error { return writeJSON(a.stdout, v, "  ") }

// printJSONLine prints v as one line of JSON.
func (a *app) printJSONLine(v any) error { return writeJSON(a.stdout, v, "") }

func writeJSON(w io.Writer, v any, indent string) error {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(v); err != nil {
		return err
	}
	// encoding/json lets C1 controls and direction overrides through.
	var safe bytes.Buffer
	for _, r := range encoded.String() {
		if r == '\n' || !unsafeRune(r) {
			safe.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&safe, `\u%04x`, unit)
		}
	}
	_, err := safe.WriteTo(w)
	return err
}

func unsafeRune(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp)
}

// harmless spells out control characters and invalid UTF-8.
func harmless(text string) string {
	var b strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if unsafeRune(r) || r == utf8.RuneError && size == 1 {
			quoted := strconv.QuoteToASCII(text[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		} else {
			b.WriteRune(r)
		}
		text = text[size:]
	}
	return b.String()
}

// table collects rows for printTable.
type table struct{ rows [][]string }

// newTable starts a table, with a header row if one is given.
func newTable(header ...string) *table {
	t := &table{}
	if len(header) > 0 {
		t.add(header...)
	}
	return t
}

func (t *table) add(cells ...string) {
	t.rows = append(t.rows, cells)
}

// printTable prints t in aligned columns. A very long cell pushes only its own row out of line.
func (a *app) printTable(t *table) {
	const widestColumn = 60
	widths := map[int]int{}
	for _, row := range t.rows {
		for i, cell := range row {
			if width := utf8.RuneCountInString(harmless(cell)); width <= widestColumn {
				widths[i] = max(widths[i], width)
			}
		}
	}
	for _, row := range t.rows {
		var line strings.Builder
		for i, cell := range row {
			fmt.Fprintf(&line, "%-*s  ", widths[i], harmless(cell))
		}
		fmt.Fprintln(a.stdout, strings.TrimRight(line.String(), " "))
	}
}

// printList prints a table with a header, or with --json its rows under key.
func (a *app) printList(key string, t *table) error {
	rows := []object{}
	for _, cells := range t.rows[1:] {
		row := object{}
		for i, cell := range cells {
			row[strings.ToLower(t.rows[0][i])] = cell
		}
		rows = append(rows, row)
	}
	return a.result(object{key: rows}, func() { a.printTable(t) })
}

// printFields prints a record with a line for each member.
func (a *app) printFields(indent string, value item.Value) {
	t := newTable()
	for _, leaf := range (item.Setting{Value: value}).Leaves() {
		if !leaf.Value.IsZero() {
			t.add(indent+cmp.Or(strings.TrimPrefix(leaf.Item, "."), "result"), leaf.Value.String())
		}
	}
	a.printTable(t)
}

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// count gives "1 device" or "2 devices".
func count[N ~int | ~int32 | ~int64 | ~uint32 | ~uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
