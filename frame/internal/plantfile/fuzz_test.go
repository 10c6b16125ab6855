package plantfile

import (
	"archive/zip"
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

func FuzzRead(f *testing.F) {
	extensions := []string{".yaml", ".json", ".csv", ""}
	for i, name := range samples {
		f.Add(uint8(min(i, 2)), []byte(sample(f, name)))
	}
	f.Add(uint8(3), []byte("Title\n\nTag;Block;HI_LIM\nA;B;1,5\n"))
	f.Fuzz(func(t *testing.T, extension uint8, data []byte) {
		readAnything(t, "p"+extensions[int(extension)%len(extensions)], data)
	})
}

func readAnything(t testing.TB, name string, data []byte) string {
	file, err := Read(name, data)
	if file == nil || err != nil && err.Error() == "" {
		t.Fatalf("got %v, %v", file, err)
	}
	return dump(file)
}

// The checksums of an archive would stop every change to it, so this changes the parts.
func FuzzWorkbook(f *testing.F) {
	const (
		cells = `<sheetData><row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c><c r="C1" t="inlineStr"><is><t>HI_LIM</t></is></c></row>` +
			`<row r="2"><c r="A2" t="str"><v>A</v></c><c r="B2" t="str"><v>B</v></c><c r="C2" s="1"><f>3/2</f><v>1.5</v></c></row>` +
			`<row><c/><c t="b"><v>1</v></c><c s="2"><v>45413</v></c></row></sheetData><mergeCells><mergeCell ref="A2:A3"/></mergeCells>`
		format = "0.00"
	)
	if got := readAnything(f, "p.xlsx", workbookOf(f, cells, format)); !strings.Contains(got, "A/B/HI_LIM=1.5") {
		f.Errorf("the seed reads as %q", got)
	}
	f.Add(cells, format)
	f.Fuzz(func(t *testing.T, cells, format string) { readAnything(t, "p.xlsx", workbookOf(t, cells, format)) })
}

func workbookOf(t testing.TB, cells, format string) []byte {
	const relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	parts := map[string]string{
		"_rels/.rels":                `<Relationships><Relationship Id="r" Type="` + relations + `/officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="r" Type="` + relations + `/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`,
		"xl/workbook.xml":            `<workbook xmlns:r="` + relations + `"><sheets><sheet name="S" sheetId="1" r:id="r"/></sheets></workbook>`,
		"xl/sharedStrings.xml":       `<sst><si><t>device</t></si><si><t>block</t></si></sst>`,
		"xl/worksheets/sheet1.xml":   "<worksheet>" + cells + "</worksheet>",
		"xl/styles.xml": fmt.Sprintf(`<styleSheet><numFmts><numFmt numFmtId="164" formatCode='%s'/></numFmts>`+
			`<cellXfs><xf/><xf numFmtId="164"/><xf numFmtId="14"/></cellXfs></styleSheet>`, format),
	}
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		part, err := archive.CreateHeader(&zip.FileHeader{Name: name})
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprint(part, strings.Replace(parts[name], ">", ` xmlns="`+namespaceOf(name)+`">`, 1))
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func namespaceOf(part string) string {
	if strings.HasSuffix(part, ".rels") {
		return "http://schemas.openxmlformats.org/package/2006/relationships"
	}
	return "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
}
