package plantfile

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// readWorkbook reads every visible sheet that has a header row.
func (b *builder) readWorkbook(data []byte) {
	// The library indexes by numbers that it takes from the file.
	defer func() {
		if cause := recover(); cause != nil {
			b.problems.Addf(b.whole, "the workbook is damaged: %v", cause)
		}
	}()
	if err := checkWorkbook(data); err != nil {
		b.problems.Addf(b.whole, "%v", err)
		return
	}
	file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: maxUnpackedSize, UnzipXMLSizeLimit: maxUnpackedSize})
	if err != nil {
		b.problems.Addf(b.whole, "not a readable .xlsx workbook: %v", err)
		return
	}
	defer file.Close()

	found := false
	for _, name := range file.GetSheetList() {
		sheet := worksheet{File: file, pos: Position{File: b.whole.File, Sheet: name}, formats: map[int]numberFormat{}}
		if visible, _ := file.GetSheetVisible(name); !visible {
			b.warnings.Addf(sheet.pos, "the sheet is hidden, and is ignored")
			continue
		}
		switch rows, err := sheet.rows(); {
		case err != nil && strings.Contains(err.Error(), "is not a worksheet"): // a chart
		case err != nil:
			b.problems.Addf(sheet.pos, "%v", err)
			return
		case b.readSheet(rows):
			found = true
		case len(rows) > 0:
			b.warnings.Addf(sheet.pos, "the sheet has no header row with a device column, and is ignored")
		}
	}
	if !found {
		b.problems.Addf(b.whole, noHeader)
	}
}

type worksheet struct {
	*excelize.File
	pos     Position
	formats map[int]numberFormat
}

func (w *worksheet) rows() ([]row, error) {
	stored, err := w.GetRows(w.pos.Sheet, excelize.Options{RawCellValue: true})
	if err != nil {
		return nil, err
	}
	if err := w.fillMergedCells(stored); err != nil {
		return nil, err
	}
	var rows []row
	for y, texts := range stored {
		if len(texts) == 0 {
			continue
		}
		r := row{pos: w.pos, cells: make([]raw, len(texts))}
		r.pos.Row = y + 1
		for x, text := range texts {
			if r.cells[x], err = w.cell(columnName(x+1)+strconv.Itoa(y+1), text); err != nil {
				return nil, err
			}
		}
		rows = append(rows, r)
	}
	return rows, nil
}

// fillMergedCells repeats a cell that is merged downwards, such as a device's tag, in each of its rows.
func (w *worksheet) fillMergedCells(stored [][]string) error {
	merges, err := w.GetMergeCells(w.pos.Sheet, true)
	for _, merge := range merges {
		x, top, _ := excelize.CellNameToCoordinates(merge.GetStartAxis())
		_, bottom, _ := excelize.CellNameToCoordinates(merge.GetEndAxis())
		if top < 1 || top > len(stored) || x > len(stored[top-1]) {
			continue
		}
		for y := top; y < min(bottom, len(stored)); y++ {
			stored[y] = append(stored[y], make([]string, max(0, x-len(stored[y])))...)
			stored[y][x-1] = stored[top-1][x-1]
		}
	}
	return err
}

func (w *worksheet) cell(name, stored string) (raw, error) {
	kind, err := w.GetCellType(w.pos.Sheet, name)
	switch {
	case err != nil:
		return raw{}, err
	case kind == excelize.CellTypeError:
		return raw{fault: "the cell holds the error " + stored}, nil
	case kind == excelize.CellTypeBool:
		return raw{text: strconv.FormatBool(stored == "1")}, nil
	case kind != excelize.CellTypeNumber && kind != excelize.CellTypeUnset:
		return raw{text: stored}, nil
	case stored != "":
		return w.numberCell(name, stored)
	}
	formula, err := w.GetCellFormula(w.pos.Sheet, name)
	if formula != "" {
		return raw{fault: fmt.Sprintf("the formula =%s has no saved result; open the workbook in a spreadsheet program and save it", formula)}, nil
	}
	return raw{}, err
}

// numberCell keeps the stored number for a numeric item, and what the cell
// shows for a text. A date or a percentage is not the number that it stores.
func (w *worksheet) numberCell(name, stored string) (raw, error) {
	number, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return raw{text: stored}, nil
	}
	plain := strconv.FormatFloat(number, 'f', -1, 64)
	format, err := w.format(name)
	if err != nil || format == generalFormat {
		return raw{text: plain, number: plain}, err
	}
	if format == dateFormat {
		return w.dateCell(number)
	}
	shown, err := w.GetCellValue(w.pos.Sheet, name)
	if format == percentFormat {
		return raw{text: shown}, err
	}
	return raw{text: shown, number: plain}, err
}

func (w *worksheet) dateCell(days float64) (raw, error) {
	props, err := w.GetWorkbookProps()
	if err != nil {
		return raw{}, err
	}
	date, err := excelize.ExcelDateToTime(days, props.Date1904 != nil && *props.Date1904)
	if err != nil {
		return raw{fault: "the cell is formatted as a date but holds none"}, nil
	}
	return raw{text: strings.TrimSuffix(date.Round(time.Second).Format(time.DateTime), " 00:00:00")}, nil
}

type numberFormat int

const (
	generalFormat numberFormat = iota
	digitsFormat
	percentFormat
	dateFormat
)

func (w *worksheet) format(cell string) (numberFormat, error) {
	id, err := w.GetCellStyle(w.pos.Sheet, cell)
	if format, known := w.formats[id]; known || id == 0 || err != nil {
		return format, err
	}
	style, err := w.GetStyle(id)
	if err != nil {
		return 0, err
	}
	w.formats[id] = classifyFormat(style)
	return w.formats[id], nil
}

var formatLiterals = regexp.MustCompile(`(?i)"[^"]*"|\[[^\]]*\]|[\\_*].|general`)

// classifyFormat knows the built-in formats by their numbers in ECMA-376.
func classifyFormat(style *excelize.Style) numberFormat {
	code, id := "", style.NumFmt
	if style.CustomNumFmt != nil {
		code = strings.ToLower(formatLiterals.ReplaceAllString(*style.CustomNumFmt, ""))
	}
	switch {
	case id == 9 || id == 10 || strings.Contains(code, "%"):
		return percentFormat
	case id >= 14 && id <= 22 || id >= 27 && id <= 36 || id >= 45 && id <= 47 || id >= 50 && id <= 58 || strings.ContainsAny(code, "ymdhs"):
		return dateFormat
	case (id == 0 || id == 49) && code == "":
		return generalFormat
	}
	return digitsFormat
}
