package plantfile

import (
	"bytes"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// withIDs gives each device the id 00-TAG, but for those whose tags begin with X.
func withIDs(t *testing.T, name, content string) (string, error) {
	t.Helper()
	before := mustRead(t, name, content)
	var ids []NewID
	for i, d := range before.Devices {
		if !strings.HasPrefix(d.Tag, "X") {
			ids = append(ids, NewID{&before.Devices[i], "00-" + d.Tag})
		}
	}
	edited, err := SetIDs(name, []byte(content), ids)
	if err != nil {
		return "", err
	}
	after, err := Read(name, edited)
	if err != nil {
		return string(edited), err
	}
	return string(edited), VerifyIDs(before, after, ids)
}

// Each case marks what is added «like this», and what goes ‹like this›.
var idCases = map[string]string{
	"block.yaml": "# area 1, 20 °C\ndevices:\n\n  A:   # inlet\n«      id: 00-A\n»      # why\n      model: m\n  X: {}\n  'B':\n«    id: 00-B\n»    address: 3",
	"flow.yaml":  "devices:\n  A: { «id: 00-A, »model: m }  # °\n  B: {«id: 00-B»}\n  \"C\": {\n    «id: 00-C, »model: m}\n",
	"empty.yaml": "---\ndevices:\n  A:« {id: 00-A}» # later\n  B: ‹~›«{id: 00-B}»\n  C:« {id: 00-C}»",
	"part.yaml":  "devices:\n  A: {model: é, id: ‹0042›«00-A»}\n  B:\n    ID: ‹'4''3'›«00-B»  # nameplate\n",
	"alias.yaml": "devices:\n  A:«\n   id: 00-A\n   <<:» &a\n    model: m\n  B: «{id: 00-B, <<: »*a«}»\n  C:«\n    id: 00-C\n    <<:» &c {model: n}\n  X: {<<: *c}\n",
	"p.json":     "{\"devices\": {\n\t\"A\": {«\n\t\t\"id\": \"00-A\",»\n\t\t\"model\": \"°\"\n\t},\n\t\"B\": ‹null›«{\"id\": \"00-B\"}», \"C\": {\"id\": ‹42›«\"00-C\"»}, \"D\": {«\"id\": \"00-D\", »\"address\": 3}}}\n",
	"wide.csv":   "Area 1 °\ndevice;block;TAG_DESC«;id»\n# note\nA;AI1;\"two\nlines; \"\"q\"\"\"«;00-A»\nA;AI2;x«;»\n\ndevice;block;TAG_DESC«;id»\nX;AI1;y«;»\nB;AI1«;;00-B»",
	"column.csv": "device,id,block\nA,«00-A»,AI1\nA,,AI2\nB,‹ \"42\" ›«00-B»,AI1\nB,‹42›«00-B»,AI2\n",
	"long.csv":   "device,block,parameter,value«,id»\nA,AI1,HI_LIM,1«,00-A»\nB,,id,‹42›«00-B»\n",
}

func version(marked, keep, drop string) string {
	keepMarks, dropMarks := []rune(keep), []rune(drop)
	for {
		head, rest, found := strings.Cut(marked, string(dropMarks[0]))
		if !found {
			return strings.NewReplacer(string(keepMarks[0]), "", string(keepMarks[1]), "").Replace(marked)
		}
		_, tail, _ := strings.Cut(rest, string(dropMarks[1]))
		marked = head + tail
	}
}

func TestIDsGoInAndAllElseStays(t *testing.T) {
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	}
	for name, marked := range idCases {
		t.Run(name, func(t *testing.T) {
			for _, e := range encodings {
				for _, newline := range []string{"\n", "\r\n", "\r"} {
					saved := func(text string) string {
						encoded, _ := e.NewEncoder().String(strings.ReplaceAll(text, "\n", newline))
						return encoded
					}
					got, err := withIDs(t, name, saved(version(marked, "‹›", "«»")))
					if want := saved(version(marked, "«»", "‹›")); err != nil || got != want {
						t.Fatalf("%v with %q: %v\ngot  %q\nwant %q", e, newline, err, got, want)
					}
				}
			}
		})
	}
}

func TestOddIDsReadBack(t *testing.T) {
	for _, id := range []string{"0011513051032201120105", "00:1A:2B", "1e5", "a, b", `a"b;c`, "null", "=1+1", "a #b", "*a", "0x1F"} {
		for name, content := range map[string]string{"p.yaml": "devices: {A: {model: m}}", "p.csv": "device,block\nA,AI1", "p.json": `{"devices": {"A": {}}}`} {
			ids := []NewID{{&mustRead(t, name, content).Devices[0], id}}
			edited, err := SetIDs(name, []byte(content), ids)
			if got := mustRead(t, name, string(edited)).Devices[0].ID; err != nil || got != id {
				t.Errorf("%s: %q came back as %q, %v", name, id, got, err)
			}
		}
	}
}

func TestAnEditThatReachesAnotherDeviceIsCaught(t *testing.T) {
	before := mustRead(t, "p.yaml", "devices: {A: {}, B: {}}")
	if VerifyIDs(before, mustRead(t, "p.yaml", "devices: {A: {id: 1}, B: {id: 2}}"), []NewID{{&before.Devices[0], "1"}}) == nil {
		t.Error("a second id went unnoticed")
	}
	if got, err := withIDs(t, "p.yaml", "devices:\n  A: &a\n   model: m\n  X: *a\n"); err == nil {
		t.Errorf("a mapping with no room for the id gave %q", got)
	}
}

func TestAWorkbookKeepsItsNotesAndOtherSheets(t *testing.T) {
	book := excelize.NewFile()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	_, err := book.NewSheet("Notes")
	must(err)
	must(book.SetCellFormula("Notes", "A1", "Sheet1!C3*2"))
	for cell, cells := range map[string][]any{"A1": {"Area 1"}, "A2": {"Device", "Block", "HI_LIM"}, "A3": {"A", "AI1", 8.5}, "A4": {nil, "AI2", 1}, "A5": {"X", "AI1", 2}} {
		must(book.SetSheetRow("Sheet1", cell, &cells))
	}
	must(book.MergeCell("Sheet1", "A3", "A4"))
	must(book.AddComment("Sheet1", excelize.Comment{Cell: "C3", Text: "agreed"}))
	saved, err := book.WriteToBuffer()
	must(err)
	edited, err := withIDs(t, "p.xlsx", saved.String())
	must(err)
	book, err = excelize.OpenReader(bytes.NewReader([]byte(edited)))
	must(err)
	id, _ := book.GetCellValue("Sheet1", "D3")
	formula, _ := book.GetCellFormula("Notes", "A1")
	if comments, _ := book.GetComments("Sheet1"); id != "00-A" || formula != "Sheet1!C3*2" || len(comments) != 1 || comments[0].Text != "agreed" {
		t.Errorf("id %q, formula %q, comments %v", id, formula, comments)
	}
}
