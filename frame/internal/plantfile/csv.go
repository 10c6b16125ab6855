package plantfile

import (
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"
)

const separators = ",;\t|"

// separatorLine is the "sep=;" line that tells Excel the separator.
var separatorLine = regexp.MustCompile(`(?i)^"?sep=([,;\t|])"?[,;\t| ]*\n`)

func (b *builder) readCSV(content string) {
	separator, start := findSeparator(content)
	if separator == 0 {
		b.problems.Addf(b.whole, noHeader)
		return
	}
	// In East Asian code pages a bar can be the second half of a letter.
	if b.asciiOnly && separator == '|' {
		b.problems.Addf(b.whole, unknownCodePage)
		return
	}
	// Where the semicolon separates, the point may well group thousands.
	b.marks.pointInDoubt = separator == ';'
	if rows, ok := b.csvRows(content, separator, start); ok && !b.readSheet(rows) {
		b.problems.Addf(b.whole, noHeader)
	}
}

// findSeparator returns the separator that yields a header row, and the
// number of lines above that row.
func findSeparator(content string) (separator rune, titleLines int) {
	candidates := separators
	if declared := separatorLine.FindStringSubmatch(content); declared != nil {
		candidates = declared[1]
	}
	n := 0
	for line := range strings.Lines(content) {
		for _, candidate := range candidates {
			record, _, _ := nextRecord(line, byte(candidate))
			h, sure := parseHeader(textCells(record))
			if sure {
				return candidate, n
			}
			if h != nil && separator == 0 {
				separator, titleLines = candidate, n
			}
		}
		if n++; n >= maxTitleRows {
			break
		}
	}
	return separator, titleLines
}

func textCells(record []string) []raw {
	cells := make([]raw, len(record))
	for i, text := range record {
		cells[i].text = text
	}
	return cells
}

// csvCells marks the cells that an unknown code page makes unreadable. Titles and notes may be so.
func (b *builder) csvCells(record []string) []raw {
	cells := textCells(record)
	for i := range cells {
		if b.asciiOnly && utf8.RuneCountInString(cells[i].text) != len(cells[i].text) {
			cells[i].fault = unknownCodePage
		}
	}
	return cells
}

// csvRows numbers rows as a spreadsheet does: a line break inside quotes starts none.
func (b *builder) csvRows(content string, separator rune, titleLines int) (rows []row, ok bool) {
	if !b.spend(strings.Count(content, string(separator)) / cellsPerValue) {
		return nil, false
	}
	for number := 1; content != ""; number++ {
		pos := Position{File: b.whole.File, Row: number}
		if number <= titleLines {
			_, content, _ = strings.Cut(content, "\n")
			continue
		}
		record, rest, err := nextRecord(content, byte(separator))
		switch {
		case err != nil:
			b.problems.Addf(pos, "%v", err)
			return nil, false
		case number > maxRows || len(record) > maxColumns:
			b.problems.Addf(pos, "past the limit of %d rows or %d columns", maxRows, maxColumns)
			return nil, false
		case len(record) > 1 || record[0] != "":
			rows = append(rows, row{pos, b.csvCells(record)})
		}
		content = rest
	}
	return rows, true
}

// nextRecord splits off one row. Unlike encoding/csv it takes a bare quote, as
// in 2" line, and blanks around a quoted cell, yet refuses a quote that never
// closes and would swallow the rows after it.
func nextRecord(content string, separator byte) (record []string, rest string, err error) {
	ends := string(separator) + "\n"
	for len(record) <= maxColumns {
		var cell string
		if quoted, found := strings.CutPrefix(strings.TrimLeft(content, " "), `"`); found {
			if cell, content, err = quotedCell(quoted, ends); err != nil {
				return nil, "", err
			}
		} else if end := strings.IndexAny(content, ends); end >= 0 {
			cell, content = content[:end], content[end:]
		} else {
			cell, content = content, ""
		}
		record = append(record, cell)
		if content == "" || content[0] == '\n' {
			break
		}
		content = content[1:]
	}
	return record, strings.TrimPrefix(content, "\n"), nil
}

// quotedCell reads from after the opening quote up to one of ends.
func quotedCell(content, ends string) (cell, rest string, err error) {
	var text strings.Builder
	for {
		part, after, found := strings.Cut(content, `"`)
		text.WriteString(part)
		if found && strings.HasPrefix(after, `"`) {
			text.WriteByte('"')
			content = after[1:]
			continue
		}
		after = strings.TrimLeft(after, " ")
		if !found || after != "" && !strings.ContainsAny(after[:1], ends) {
			return "", "", errors.New(`a quoted cell does not end with its closing quote; write a quote inside it as ""`)
		}
		return text.String(), after, nil
	}
}
