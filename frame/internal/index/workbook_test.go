package index

import (
	"errors"
	"fmt"
	"testing"

	"github.com/xuri/excelize/v2"
)

func TestAWorkbookAsItIsKept(t *testing.T) {
	f := excelize.NewFile()
	defer f.Close()
	var err error
	fill := func(name string, rows ...[]any) {
		_, newErr := f.NewSheet(name)
		for i := range rows {
			err = errors.Join(err, newErr, f.SetSheetRow(name, fmt.Sprint("A", i+1), &rows[i]))
		}
	}
	style := func(cell string, s excelize.Style) {
		id, styleErr := f.NewStyle(&s)
		err = errors.Join(err, styleErr, f.SetCellStyle("Index", cell, cell, id))
	}
	fill("Sheet1", []any{"Instrument index", "Rev 3"})
	fill("Index",
		[]any{"Area 7"},
		[]any{"Tag No.", "Segment", "Calibrated Range", nil, nil, "Alarm", nil, "Remarks"},
		[]any{nil, nil, "Min", "Max", "Unit", "High", "Low"},
		[]any{"PT-1", "s1", 0, 1.125, "bar"},
		[]any{"LT-2", nil, 0, 100, "%", 0.905},
		[]any{nil, nil, nil, nil, nil, nil, 10},
		[]any{"PT-3", "s2", 0, 5, "bar"})
	fill("Damping", []any{"Tag", "Damping (s)"}, []any{"PT-1", 2})
	fill("Points", []any{"Tag", "Issue"}, []any{"DOC-7", "late"})
	fill("Old", []any{"Tag", "URV"}, []any{"PT-1", 99})
	for _, merge := range [][2]string{{"A1", "H1"}, {"A2", "A3"}, {"B2", "B3"}, {"C2", "E2"}, {"F2", "G2"}, {"B4", "B6"}, {"A5", "A6"}} {
		err = errors.Join(err, f.MergeCell("Index", merge[0], merge[1]))
	}
	style("F5", excelize.Style{NumFmt: 9})
	style("A7", excelize.Style{Font: &excelize.Font{Strike: true}})
	err = errors.Join(err, f.SetCellFormula("Index", "F4", "D4*0.8"), f.SetSheetVisible("Old", false))
	content, writeErr := f.WriteToBuffer()
	if err != nil || writeErr != nil {
		t.Fatal(err, writeErr)
	}

	r := imported(t, content.String(), "")
	expect(t, "", plantOf(t, r), "PT-1 s1 low=0 high=1.125 unit=bar h=0.9 damping=2\nLT-2 s1 low=0 high=100 unit=% h=90.5 l=10")
	expect(t, "warnings", r.Warnings.Err().Error(), `i.csv: sheet Index, row 7: "PT-3" is struck through, and is left out
i.csv: sheet Old: the sheet is hidden, and is ignored
i.csv: sheet Points, row 1: no column of this table but the tag is known, so it is ignored
i.csv: sheet Sheet1: the sheet has no header row with a column of tags, and is ignored`)
	expect(t, "one sheet", plantOf(t, imported(t, content.String(), "sheets: [damping]")), "PT-1 damping=2")
}
