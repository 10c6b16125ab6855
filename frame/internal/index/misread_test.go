package index

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

// workbookOf makes a workbook of one sheet. edit may be nil.
func workbookOf(t *testing.T, edit func(*excelize.File) error, rows ...[]any) string {
	t.Helper()
	f := excelize.NewFile()
	defer f.Close()
	var err error
	for i := range rows {
		err = errors.Join(err, f.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &rows[i]))
	}
	if edit != nil {
		err = errors.Join(err, edit(f))
	}
	content, writeErr := f.WriteToBuffer()
	if err != nil || writeErr != nil {
		t.Fatal(err, writeErr)
	}
	return content.String()
}

func TestAPointMayGroupThousands(t *testing.T) {
	for _, c := range []struct{ cell, damping, mapText, want string }{
		{"0...2.500 kg/h", "1", "", `"2.500" is ambiguous`},
		{"0...2.500 kg/h", "1", "decimal: comma", "high=2500 "},
		{"0...2.500 kg/h", "0.5", "", "high=2.5 "},
		{"0 to 2.5", "1", "", "high=2.5 "},
		{"0 to 0.125", "1", "", "high=0.125 "},
	} {
		text := "Tag;Range;Damping\nA1;" + c.cell + ";" + c.damping
		for form, content := range map[string]string{
			"semicolons": text, "tabs": strings.ReplaceAll(text, ";", "\t"), "bars": strings.ReplaceAll(text, ";", "|"),
			"workbook": workbookOf(t, nil, []any{"Tag", "Range", "Damping"}, []any{"A1", c.cell, c.damping}),
		} {
			expectPart(t, form+" "+c.cell, plantOf(t, imported(t, content, c.mapText)), c.want)
		}
	}
}

func TestACellWithAStruckPartIsRefused(t *testing.T) {
	struck, plain := &excelize.Font{Strike: true}, &excelize.Font{Bold: true}
	for _, c := range []struct {
		name, cell          string
		font, first, second *excelize.Font
		want                string
	}{
		{"a struck run", "B2", nil, struck, nil, "column B: the cell has text that is struck through"},
		{"a run in the cell's struck font", "B2", struck, nil, plain, "column B: the cell has text that is struck through"},
		{"a tag", "A2", struck, nil, plain, "column A: the cell has text that is struck through"},
		{"an ignored column", "C2", nil, struck, nil, "A1 h=5"},
		{"runs that are not struck", "B2", struck, plain, plain, "A1 h=100150"},
	} {
		content := workbookOf(t, func(f *excelize.File) error {
			style, err := f.NewStyle(&excelize.Style{Font: c.font})
			return errors.Join(err, f.SetCellStyle("Sheet1", c.cell, c.cell, style),
				f.SetCellRichText("Sheet1", c.cell, []excelize.RichTextRun{{Text: "100", Font: c.first}, {Text: " 150", Font: c.second}}))
		}, []any{"Tag", "H", "Remarks"}, []any{"A1", 5})
		expectPart(t, c.name, plantOf(t, imported(t, content, "")), c.want)
	}
}

func TestALimitDoesNotGiveTheRangeItsUnit(t *testing.T) {
	for content, want := range map[string]string{
		"Tag,LRV,URV,HH\nLT-1,0,5000,900 mm":  "LT-1 low=0 high=5000 hh=900 mm",
		"Tag,LRV,URV,HH (%)\nLT-1,0,100,90":   "LT-1 low=0 high=100 hh=90 %",
		"Tag,Range,HH (%)\nAT-1,0-25 %,23":    "AT-1 low=0 high=25 unit=% hh=23",
		"Tag,Range,H\nPT-1,0-10 bar,8 barg":   "PT-1 low=0 high=10 unit=bar h=8",
		"Tag,Range,% Alarm HH\nLT-1,0-5 m,90": "LT-1 low=0 high=5 unit=m",
	} {
		expect(t, content, plantOf(t, imported(t, content, "")), want)
	}
	for _, content := range []string{
		"Tag,LRV,URV,HH (%)\nLT-1,0,5000,90", "Tag,URV,HH\nLT-1,5000,90%", "Tag,Range,L,Alarm Unit\nLT-1,0-5000,10,%", "Tag,Range,HH (% of span)\nLT-1,0-5000,90",
	} {
		expectPart(t, content, plantOf(t, imported(t, content, "")), "may be a percentage of the range")
	}
	expectPart(t, "two limits", plantOf(t, imported(t, "Tag,Range,H,L\nPT-1,0-10 bar,8 barg,2 bara", "")), "in bara here, but in barg")
}

func TestOtherAlarmsAreNotTheLimits(t *testing.T) {
	for want, titles := range map[string]string{
		"":      "Dev Hi Alarm|DV Hi Alarm|DV_LO_ALM|DEVHIALARM|Hi Alarm (Dev)|ROC Alarm High|RoC Low Alarm|Gradient Alarm HH|Hi/Lo Alarm|Hi Hi Hi Alarm",
		"hh":    "Very High Alarm|Alarm Extra High|Alarm H-H",
		"ll":    "Very Low Alarm|L/L",
		"h":     "DCS Alarm High",
		"tag":   "Dev Tag",
		"range": "Range (mg/l)|Range (% LEL)",
	} {
		for title := range strings.SplitSeq(titles, "|") {
			expect(t, title, strings.Join(defaultMap().titles.recognise(title).meanings, " "), want)
		}
	}
	expect(t, "a group", plantOf(t, imported(t, "Tag,URV,Dev,\n,,Hi Alarm,Lo Alarm\nA1,9,2,1", "")), "A1 high=9")
	expectPart(t, "an unknown word", imported(t, "Tag,Stage2 High Alarm\nA1,5", "").Warnings.Error(), `"Stage2 High Alarm" is taken for h`)
}

func TestAMarkdownFenceIsNoDevice(t *testing.T) {
	expect(t, "", plantOf(t, imported(t, "```csv\nTag,H\nA1,5\n```\n", "")), "A1 h=5")
}

func TestARowOfUnitsMayRepeatATitlesUnit(t *testing.T) {
	expect(t, "", plantOf(t, imported(t, "Tag,H (bar),Damping (s)\n,[bar],s\nA1,5,2", "")), "A1 h=5 bar damping=2")
}
