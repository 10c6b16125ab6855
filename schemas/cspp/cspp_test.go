package cspp_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/fdtframe/fdtframe/schemas/cspp"
)

func sample(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile("../../examples/profiles/0xFDF0_SIM-DRIVE_0x0001_en.cspp")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func read(t *testing.T, text string) *cspp.Profile {
	t.Helper()
	p, err := cspp.Read(strings.NewReader(text), "x.cspp")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func outline(p *cspp.Profile) string {
	text := fmt.Sprintf("%s%dx%d", p.Level, p.Slots, p.Multiplier)
	for _, point := range p.Points {
		text += fmt.Sprintf("; %s %s %s/%d", point.Assign(), point.Name, point.Type.Kind, point.Type.Bits)
	}
	return strings.Join(append([]string{text}, p.Warnings...), " ! ")
}

func TestSample(t *testing.T) {
	p := read(t, sample(t))
	const want = "B2x0; RX0 Running bool/1; RWr0 Speed signed/16; RWr1 State unsigned/16; RWr2 Motor temperature float/32; " +
		"RWr4 Ramp time in use unsigned/16; RY0 Run bool/1; RWw0 Speed setpoint signed/16; RWw1 Ramp time unsigned/16"
	state, setpoint := p.Points[2], p.Points[6]
	if diff := cmp.Diff(
		[]any{want, uint16(0xFDF0), "SIM-DRIVE", uint64(0x20), cspp.Choice{Name: "Reverse", Code: 2}, -3000.0, 3000.0, "°C"},
		[]any{outline(p), p.VendorCode, p.Model, *p.ProductID, state.Choices[2], *setpoint.Min, *setpoint.Max, p.Points[3].Unit},
	); diff != "" {
		t.Error(diff)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean := sample(t)
	saved := func(e encoding.Encoding, declared string) string {
		text, err := e.NewEncoder().String(strings.Replace(clean, "UTF-8", declared, 1))
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for name, text := range map[string]string{
		"byte order mark, CRLF": "\uFEFF" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"one line":              regexp.MustCompile(`\n\s*`).ReplaceAllString(clean, ""),
		"UTF-16":                saved(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-8"),
		"Latin-1":               saved(charmap.ISO8859_1, "ISO-8859-1"),
		"Shift-JIS":             saved(japanese.ShiftJIS, "Shift_JIS"),
		"version 4, no prefix":  strings.NewReplacer("<p:", "<", "</p:", "</", "xmlns:p", "xmlns", "ver2", "ver4").Replace(clean),
		"other spellings":       strings.NewReplacer("CommIFTypeID", "CommIfTypeId", ">UINT16<", "> UINT16() <", ">0x20<", ">032<").Replace(clean),
	} {
		if diff := cmp.Diff(read(t, clean), read(t, text), cmpopts.IgnoreFields(cspp.Profile{}, "Parts")); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestAnUndeclaredCodePageGivesNoWrongUnit(t *testing.T) {
	for page, want := range map[encoding.Encoding]string{
		charmap.Windows1252: "°C", charmap.Windows1251: "°C", charmap.CodePage437: "", charmap.Macintosh: "", japanese.ShiftJIS: "",
	} {
		text, err := page.NewEncoder().String(withInputs("RS-485", "", "T assign=RWr0 datatype=INT16 engUnit=°C", "N assign=RWr1 datatype=INT16 engUnit=rpm"))
		if err != nil {
			t.Fatal(err)
		}
		p := read(t, text)
		if told := strings.Contains(strings.Join(p.Warnings, " "), "unit of T is left out"); p.Points[0].Unit != want || p.Points[1].Unit != "rpm" || told != (want == "") {
			t.Errorf("%v: the units are %q and %q, with the warnings %q", page, p.Points[0].Unit, p.Points[1].Unit, p.Warnings)
		}
	}
}

// withInputs is a profile of the given network type with members written as LABEL property=value...
func withInputs(network, more string, members ...string) string {
	return `<profile><device><deviceInfo>` + entries("VendorCode data=1", "DeviceModel data=M") + `</deviceInfo></device>` +
		`<commIf label="C"><commIfInfo>` + entries("CommIFTypeID data="+network) + `</commIfInfo><commIfInput>` + entries(members...) +
		`</commIfInput>` + more + `</commIf></profile>`
}

func entries(members ...string) (text string) {
	for _, member := range members {
		words := strings.Fields(member)
		text += `<member label="` + words[0] + `">`
		for _, word := range words[1:] {
			name, value, _ := strings.Cut(word, "=")
			if name == "struct" {
				text += "<datatype><structRefItem>" + value + "</structRefItem></datatype>"
			} else {
				text += fmt.Sprintf("<%s><item>%s</item></%[1]s>", name, value)
			}
		}
		text += "</member>"
	}
	return text
}

func TestPlacesTypesAndSizes(t *testing.T) {
	pair := `<struct label="P">` + entries("lo datatype=BCD8 offset=0", "hi datatype=INT4 offset=1.C") + `</struct>`
	for want, text := range map[string]string{
		"A1x0; RX16 a bool/1":                                        withInputs("L", "", "RX10 name=a assign=RX16 datatype=BOOL"),
		"A2x0; RX1E a unsigned/3":                                    withInputs("L", "", "A name=a assign=rx1e datatype=BIT_STRING3"),
		"B3x2; RWr10 a text/96":                                      withInputs("L", "", "A name=a assign=RWr10 datatype=STRING(12)"),
		"A1x0 ! the interface is Et":                                 withInputs("Ethernet", ""),
		"B1x0; RWr1 a lo bcd/8; RWr2.C a hi signed/4":                withInputs("L", pair, "A name=a assign=RWr1 struct=P"),
		`A1x0 ! line 1: A is left out: the data type "INT64" is unk`: withInputs("L", "", "A assign=RWr0 datatype=INT64"),
		`A1x0 ! line 1: A is left out: assign "0x20" is not a point`: withInputs("L", "", "A assign=0x20 datatype=WORD"),
	} {
		if got := outline(read(t, text)); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestBadFilesSayWhy(t *testing.T) {
	for want, text := range map[string]string{
		"no XML element":     "[section]\nkey=1",
		"found <html>":       "<html/>",
		"line 3":             "<profile>\n<device>\n</profile>",
		"no deviceInfo":      "<profile/>",
		`VendorCode "FDF0"`:  strings.Replace(sample(t), ">0xFDF0<", ">FDF0<", 1),
		"limit of 32 levels": "<profile>" + strings.Repeat("<a>", 40),
		"entity":             `<!DOCTYPE p [<!ENTITY a "b">]><profile>&a;</profile>`,
		"limit is 16 MiB":    strings.Repeat(" ", 16<<20+1),
	} {
		_, err := cspp.Read(strings.NewReader(text), "x.cspp")
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "x.cspp: ") {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}

func TestLibraryPrefersNewestEnglish(t *testing.T) {
	newer := strings.Replace(sample(t), ">0x0001<", ">0x0002<", 1)
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for name, text := range map[string]string{"a_ja.cspp": strings.Replace(newer, ">en<", ">ja<", 1), "b en.CSPP": newer, "icon.ico": "x"} {
		f, _ := w.Create(name)
		fmt.Fprint(f, text)
	}
	w.Close()
	dir := t.TempDir()
	for name, text := range map[string]string{"0.cspp": sample(t), "1.zip": archive.String(), "broken.cspp": "<"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	l := cspp.Load(dir)
	best := l.Find(0xFDF0, 0x20)
	if len(l.Profiles) != 3 || len(l.Problems) != 1 || best.Path != filepath.Join(dir, "1.zip", "b en.CSPP") {
		t.Errorf("%d profiles, problems %v, best %s", len(l.Profiles), l.Problems, best.Path)
	}
	if l.Named("sim-drive") != best || l.Find(0xFDF0, 0x21) != nil {
		t.Error("the wrong profile was picked")
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample(f))
	f.Add(withInputs("L", `<struct label="P">`+entries("a datatype=BOOL offset=1")+`</struct>`, "A assign=RX1 struct=P"))
	f.Fuzz(func(t *testing.T, text string) {
		p, err := cspp.Read(strings.NewReader(text), "x")
		if err != nil {
			return
		}
		for _, point := range p.Points {
			if point.Offset < 0 || point.Type.Bits < 1 {
				t.Fatalf("%+v", point)
			}
		}
	})
}
