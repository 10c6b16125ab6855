package plantfile

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

var longHeader = []string{columnDevice, columnBlock, columnParameter, columnValue}

// longRow is a row of the long form, its cells escaped.
type longRow struct {
	cells    []string
	isNumber bool
}

func longRows(f *File) []longRow {
	rows := []longRow{{cells: longHeader}}
	add := func(device, block string, members []member) {
		if len(members) == 0 {
			rows = append(rows, longRow{cells: []string{escapeName(device), escapeName(block), "", ""}})
		}
		for _, m := range members {
			value := m.value.number
			if value == "" {
				value = escapeCell(m.value.spelling())
			}
			rows = append(rows, longRow{[]string{escapeName(device), escapeName(block), escapeName(m.key), value}, m.value.number != ""})
		}
	}
	for _, bus := range f.Buses {
		add(busPrefix+bus.Name, "", appendText(nil, keyURL, bus.URL))
	}
	for _, d := range f.Devices {
		own := appendSettings(identityOf(d), d.Items)
		if len(own) > 0 || len(d.Blocks) == 0 {
			add(d.Tag, "", own)
		}
		for _, block := range d.Blocks {
			add(d.Tag, block.Name, appendSettings(appendText(nil, keyTag, block.Tag), block.Settings))
		}
	}
	return rows
}

func escapeName(name string) string {
	if name == "" {
		return ""
	}
	return escapeCell(name)
}

func writeCSV(w io.Writer, f *File) error {
	var records [][]string
	ascii := true
	for _, r := range longRows(f) {
		records = append(records, r.cells)
		ascii = ascii && !slices.ContainsFunc(r.cells, beyondASCII)
	}
	// Without the mark Excel takes the file for its own code page.
	if !ascii {
		if _, err := io.WriteString(w, "\uFEFF"); err != nil {
			return err
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

func beyondASCII(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return r > '~' })
}

func writeWorkbook(w io.Writer, f *File) error {
	const sheet, columnWidth = "Plant", 30
	file := excelize.NewFile()
	defer file.Close()
	if err := file.SetSheetName(file.GetSheetName(0), sheet); err != nil {
		return err
	}
	stream, err := file.NewStreamWriter(sheet)
	if err != nil {
		return err
	}
	if err := stream.SetColWidth(1, len(longHeader), columnWidth); err != nil {
		return err
	}
	if err := stream.SetPanes(&excelize.Panes{Freeze: true, YSplit: 1, TopLeftCell: "A2", ActivePane: "bottomLeft"}); err != nil {
		return err
	}
	for i, r := range longRows(f) {
		if err := stream.SetRow("A"+strconv.Itoa(i+1), workbookCells(r)); err != nil {
			return err
		}
	}
	if err := stream.Flush(); err != nil {
		return err
	}
	return file.Write(w)
}

func workbookCells(r longRow) []any {
	cells := make([]any, len(r.cells))
	for i, text := range r.cells {
		// A workbook's text is never taken for a formula or a number.
		if bare := unescapeCell(text); text == "'"+bare && bare == trim(bare) && strings.IndexAny(bare, "=+-@0123456789") == 0 {
			text = bare
		}
		if text != "" {
			cells[i] = text
		}
	}
	// A spreadsheet keeps 15 digits, so a longer number stays text.
	const exactLength = 15
	last := len(cells) - 1
	if number, err := strconv.ParseFloat(r.cells[last], 64); r.isNumber && err == nil && len(r.cells[last]) <= exactLength {
		cells[last] = number
	}
	return cells
}
