package plantfile

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// typeOf stands in for a DTM.
func typeOf(id string) item.Type {
	if id = Fold(id); strings.HasSuffix(id, "_lim") || strings.HasSuffix(id, "eu_100") {
		return item.FloatType()
	}
	return item.TextType(0)
}

// dump lists all that a file says, with each value resolved.
func dump(f *File) string {
	var out strings.Builder
	settings := func(path string, settings []Setting) {
		for _, s := range settings {
			if value, err := s.Value(typeOf(s.Item)); err != nil {
				fmt.Fprintf(&out, "%s: %v\n", s.Pos, err)
			} else {
				fmt.Fprintf(&out, "%s/%s=%s\n", path, strings.ToUpper(Fold(s.Item)), value)
			}
		}
	}
	for _, bus := range f.Buses {
		fmt.Fprintf(&out, "bus %s %s\n", bus.Name, bus.URL)
	}
	for _, d := range f.Devices {
		fmt.Fprintf(&out, "%s id=%s address=%s\n", d.Tag, d.ID, d.Address)
		settings(d.Tag, d.Items)
		for _, block := range d.Blocks {
			fmt.Fprintf(&out, "%s/%s tag=%s\n", d.Tag, block.Name, block.Tag)
			settings(d.Tag+"/"+block.Name, block.Settings)
		}
	}
	return out.String()
}

const samplePlant = `bus area1 hse://192.0.2.10
PT-101 id=0000AA0002-PT-000042 address=0x20
PT-101/AI1 tag=PT-101-AI
PT-101/AI1/XD_SCALE.EU_100=10
PT-101/AI1/XD_SCALE.UNITS_INDEX=bar
PT-101/AI1/HI_LIM=8.5
PT-101/AI1/TAG_DESC=007
PT-101/AI1/LO_LIM=-1250.5
PT-102 id= address=
PT-102/AI1 tag=PT-102-AI
PT-102/AI1/XD_SCALE.EU_100=10
PT-102/AI1/XD_SCALE.UNITS_INDEX=bar
PT-102/AI1/HI_LIM=9.25
PT-102/AI1/TAG_DESC=Kühler, Süd
`

var samples = []string{"plant.yaml", "plant.json", "long.csv", "wide.csv"}

func sample(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func mustRead(t *testing.T, name, content string) *File {
	t.Helper()
	f, err := Read(name, []byte(content))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func TestEveryFormatAndEncodingGivesTheSamePlant(t *testing.T) {
	same := func(s string) (string, error) { return s, nil }
	savers := map[string]func(string) (string, error){
		"clean":  same,
		"bom":    func(s string) (string, error) { return "\uFEFF" + strings.ReplaceAll(s, "\n", "\r\n"), nil },
		"utf16":  unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String,
		"cp1252": charmap.Windows1252.NewEncoder().String,
	}
	for _, name := range samples {
		for how, save := range savers {
			t.Run(name+"/"+how, func(t *testing.T) {
				content, err := save(sample(t, name))
				if err != nil {
					t.Fatal(err)
				}
				expect(t, dump(mustRead(t, name, content)), samplePlant)
				expect(t, dump(mustRead(t, "no-extension", content)), samplePlant)
			})
		}
	}
}

func TestSheetsAsPeopleSaveThem(t *testing.T) {
	const want = "PT-1 id= address=\nPT-1/AI1 tag=\nPT-1/AI1/HI_LIM=8.5\nPT-1/AI1/TAG_DESC=2\" line\n"
	for name, content := range map[string]string{
		"semicolons":      "device;block;HI_LIM;TAG_DESC\nPT-1;AI1;8,5;2\" line",
		"declared":        "sep=;\ndevice;block;HI_LIM;TAG_DESC\nPT-1;AI1;8,5;\"2\"\" line\"\n",
		"tabs":            "device\tblock\tHI_LIM\tTAG_DESC\nPT-1\tAI1\t8.5\t2\" line\n",
		"titles":          "Device, index\n\"Rev. B, by QA\n,,,\n Tag , BLOCK ,hi lim,Tag Desc,Notes,\n\nPT-1 , AI1, \"8,5\" ,2\" line,checked,\n,,,\n# end\n",
		"repeated header": "device,block,parameter,value\nPT-1,AI1,HI_LIM,8.5\nDevice,Block,Parameter,Value\nPT-1,AI1,TAG_DESC,2\" line\nPT-1,AI1,LO_LIM,\n",
		"Cyrillic notes":  "\xCF\xF0\xE8\xE1\xEE\xF0\xFB\ndevice;block;notes;HI_LIM;TAG_DESC\nPT-1;AI1;\xC4\xE0\xE2\xEB\xE5;8,5;2\" line",
		"other order":     ",value,parameter,block,device\n,8.5,HI_LIM,AI1,PT-1\n,2\" line,TAG_DESC,AI1,PT-1\n",
	} {
		t.Run(name, func(t *testing.T) { expect(t, dump(mustRead(t, "p.csv", content)), want) })
	}
}

func TestARowOfSumsIsNoDevice(t *testing.T) {
	const sheet = "device,block,HI_LIM\nPT-1,AI1,8.5\n"
	for _, sums := range []string{"Total,,8.5", "Grand Total:,1,", "SUMME"} {
		file := mustRead(t, "p.csv", sheet+sums)
		if len(file.Devices) != 1 || len(file.Warnings) != 1 {
			t.Errorf("%s gives %s and the warnings %v", sums, dump(file), file.Warnings)
		}
	}
	if file := mustRead(t, "p.csv", sheet+"TOTAL,AI1,2"); len(file.Devices) != 2 {
		t.Errorf("a device tagged TOTAL is lost: %s", dump(file))
	}
}

func TestARowOfUnitsGivesItsColumnsTheirUnit(t *testing.T) {
	for _, units := range []string{",,bar,", "Unit,-,[bar],\u2013", "[-],,(bar),[]"} {
		file := mustRead(t, "p.csv", "device,block,HI_LIM,TAG_DESC\n"+units+"\nPT-1,AI1,8.5,x\n")
		expect(t, dump(file), "PT-1 id= address=\nPT-1/AI1 tag=\nPT-1/AI1/HI_LIM=8.5\nPT-1/AI1/TAG_DESC=x\n")
		if settings := file.Devices[0].Blocks[0].Settings; settings[0].Unit() != "bar" || settings[1].Unit() != "" {
			t.Errorf("%s gives the units %q and %q", units, settings[0].Unit(), settings[1].Unit())
		}
	}
	for _, row := range []string{",,8.5,", ",AI1,,Auto"} {
		if _, err := Read("p.csv", []byte("device,block,HI_LIM,MODE\n"+row)); err == nil || !strings.Contains(err.Error(), "the device is missing") {
			t.Errorf("%s passes for units: %v", row, err)
		}
	}
	for pair, same := range map[[2]string]bool{{"degC", "°C"}: true, {"KPA", "kPa"}: true, {"m3/h", "m³/h"}: true, {"mPa", "MPa"}: false, {"bar", "kPa"}: false} {
		if SameUnit(pair[0], pair[1]) != same {
			t.Errorf("SameUnit%q is not %v", pair, same)
		}
	}
}

func TestYAMLPastedFromAWebPage(t *testing.T) {
	const clean = "devices:\n  A:   # new\n    id: x # spare\n    items: {HI_LIM: 8.5, X: 1}\n    template:\n      - t\ntemplates: {t: {Y: 2}}\n"
	expect(t, dump(mustRead(t, "p.yaml", strings.ReplaceAll(clean, " ", "\u00A0"))), dump(mustRead(t, "p.yaml", clean)))
	expect(t, dump(mustRead(t, "p.yaml", "devices: {A: {items: {X:\u00A0\"a:\u00A0b\"}}}")), "A id= address=\nA/X=a:\u00A0b\n")
}

func TestNumbers(t *testing.T) {
	for _, c := range []struct{ separator, other, text, want string }{
		{";", "1", "1,5", "=1.5"},
		{";", "1", "0,125", "=0.125"},
		{";", "1", "1.234,5", "=1234.5"},
		{";", "1", "\u22121\u00A0234,5", "=-1234.5"},
		{";", "1", "1,5E-03", "=0.0015"},
		{",", "1", "1,234.5", "=1234.5"},
		{",", "1", "1,234,567", "=1234567"},
		{",", "1", "1.500", "=1.5"},
		{",", "1", "８．５", "=8.5"},
		{",", "1", "-inf", "=-Inf"},
		{";", "8,5", "1,013", "=1.013"},
		{";", "8.5", "1.013", "=1.013"},
		{",", "1", "1,500", `p.csv: row 2, column D: "1,500" is ambiguous: write 1500 or 1.5`},
		{";", "8,5", "1,500", "ambiguous"},
		{";", "1", "1,013", "write 1013 or 1.0130"},
		{";", "1", "1.500", "ambiguous"},
		{",", "8,5", "1.500", "ambiguous"},
		{",", "1", "1,2,3", "not a number"},
		{",", "1", "8.5 bars of soap", "not a number"},
	} {
		content := strings.ReplaceAll(fmt.Sprintf("device|block|LO_LIM|HI_LIM|TAG_DESC\nA|B|\"%s\"|\"%s\"|\"1,500\"", c.other, c.text), "|", c.separator)
		lines := strings.Split(dump(mustRead(t, "p.csv", content)), "\n")
		if !strings.Contains(lines[3]+"\n", c.want) || lines[4] != "A/B/TAG_DESC=1,500" {
			t.Errorf("%+v: got %q", c, lines[3:])
		}
	}
}

func TestProblems(t *testing.T) {
	for _, c := range []struct{ name, content, want string }{
		{"p.yaml", "", "p.yaml: the file is empty"},
		{"p.yaml", "device:\n  A: {}\n", `line 1: unknown key "device"; did you mean`},
		{"p.yaml", "devices:\n  A:\n    addrss: 3\n", `line 3: unknown key "addrss"; did you mean`},
		{"p.yaml", "devices:\n  A: {}\n  a: {}\n", `line 3: duplicate tag "a", first given at line 2`},
		{"p.yaml", "devices:\n  A: {id: x}\n  B: {id: x}\n", "line 3: duplicate id x: B and A (line 2)"},
		{"p.yaml", "devices:\n  A:\n    items:\n      S: {X: 1}\n      s.x: 2\n", "line 5: duplicate setting s.x of A, first given at line 4"},
		{"p.yaml", "devices:\n  A:\n    blocks: {B: {tag: T}, C: {tag: T}}\n", "duplicate block tag T"},
		{"p.yaml", "devices:\n  A:\n    items: {X: 1,5}\n", "write a decimal point"},
		{"p.yaml", "devices:\n  A:\n    items:\n      X:\n", "line 4: X has no value"},
		{"p.yaml", "devices:\n  - tag: A\n", "line 2: devices must be a mapping"},
		{"p.yaml", "devices:\n\tA: {}\n", "line 2: not valid YAML: the line is indented with a tab"},
		{"p.yaml", "devices: {}\n---\ndevices: {}\n", "second YAML document"},
		{"p.yaml", "templates: {flow: {}}\ndevices: {A: {template: flwo}}", `no template is named "flwo"`},
		{"p.yaml", "templates: {a: {template: b}, b: {template: a}}", "uses itself"},
		{"p.yaml", "templates: {a: {id: x}}", "a template cannot hold an id"},
		{"p.yaml", "devices: {A: {items: &x {Y: *x}}}", "nested deeper"},
		{"p.json", "{\"devices\": {\n\"A\": {},\n\"A\": {}}}", `line 3: duplicate tag "A"`},
		{"p.json", "{\"devices\": {\n\"A\": {", "line 2: not valid JSON"},
		{"p.json", "{} {}", "more after"},
		{"p.json", strings.Repeat("[", 100), "limit"},
		{"p.csv", "a,b\n1,2\n", "no header row"},
		{"p.csv", "device,block,parameter,vaule\n", `row 1, column D: unknown column "vaule"`},
		{"p.csv", "device,block,X,x\n", `duplicate column "x"`},
		{"p.csv", "device,block,X\nA,B,8,5\n", `row 2, column D: "5" stands in a column with no title`},
		{"p.csv", "device,block,X\nA,B,\"8\nC,D,9\n", "row 2: a quoted cell does not end"},
		{"p.csv", "device,block,X\n\n,B,1\n", "row 3, column A: the device is missing"},
		{"p.csv", "device,block,id\nA,B,1\nA,C,2\n", `row 3, column C: the id of A is "2" here but "1" at row 2`},
		{"p.csv", "device,block,X\nA,B,1\nA,b,1\n", "duplicate setting X"},
		{"p.csv", "device,block,X\nA,B,\xC4\xE0\xE2\xEB\xE5\n", "row 2, column C: the text is neither Unicode nor Western"},
		{"p.csv", "device|block|notes|X\nA|B|\xC4\xE0\xE2\xEB\x83|1\n", "neither Unicode nor Western"},
		{"p.yaml", "devices:\n  A: {items: {X: \xC4\xE0\xE2\xEB\xE5}}\n", "line 2: the text is neither Unicode nor Western"},
		{"p.xls", "\xD0\xCF\x11\xE0", "save it as .xlsx"},
		{"p.xlsx", "PK\x03\x04", "not a readable workbook"},
		{"p.yaml", strings.Repeat(" ", MaxSize+1), "larger than the limit"},
	} {
		if _, err := Read(c.name, []byte(c.content)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.60q: got %v, want %s", c.content, err, c.want)
		}
	}
}

func TestAllProblemsComeAtOnceWithWhatWasReadable(t *testing.T) {
	f, err := Read("p.yaml", []byte("devices:\n  A: {template: x}\n  B: {ids: 1}\n  C: {items: {HI_LIM: 2}}\nbus: {}\n"))
	if err == nil || strings.Count(err.Error(), "\n") != 2 || !strings.HasPrefix(err.Error(), "p.yaml: line 2") {
		t.Errorf("got %v, want three problems in file order", err)
	}
	if !strings.Contains(dump(f), "C/HI_LIM=2") {
		t.Errorf("the sound device is missing from %s", dump(f))
	}
}

func TestAliasesAndMerges(t *testing.T) {
	f := mustRead(t, "p.yaml", "devices:\n  A: {items: &a {X: 1, Y: 2}}\n  B: {items: {Y: 3, <<: *a}}\n")
	expect(t, dump(f), "A id= address=\nA/X=1\nA/Y=2\nB id= address=\nB/X=1\nB/Y=3\n")
}

func TestExpansionIsBounded(t *testing.T) {
	aliases := "devices:\n A:\n  items:\n   k0: &k0 {}\n"
	templates := "templates:\n t0: {}\n u0: {}\n"
	for i := 1; i < 30; i++ {
		aliases += fmt.Sprintf("   k%d: &k%[1]d {a: *k%d, b: *k%[2]d, c: *k%[2]d}\n", i, i-1)
		templates += fmt.Sprintf(" t%d: {template: [t%d, u%[2]d]}\n u%[1]d: {template: [t%[2]d, u%[2]d]}\n", i, i-1)
	}
	for _, content := range []string{aliases, templates} {
		if _, err := Read("p.yaml", []byte(content)); err == nil || !strings.Contains(err.Error(), "limit") {
			t.Errorf("got %v, want the limit named", err)
		}
	}
}

func TestAnAddressIsUniqueOnItsSegmentOnly(t *testing.T) {
	f := mustRead(t, "p.csv", "device,address\nA1,0x20\nB1,32\nA2,32\nA3,\nA4,\n")
	err := f.CheckAddresses(func(d *Device) (string, bool) { return d.Tag[:1], true }).Err()
	expect(t, fmt.Sprint(err), "p.csv: row 4, column B: duplicate address 32: A2 and A1 (row 2, column B) both have it")
}

func TestAUnitMayFollowANumber(t *testing.T) {
	settings := mustRead(t, "p.csv", "device;block;HI_LIM;LO_LIM;TAG_DESC\n;;;kPa;\nA;B;8,5 bar(g);2 bar;5 bar").Devices[0].Blocks[0].Settings
	if value, err := settings[0].Value(item.FloatType()); err != nil || value.Float() != 8.5 || settings[0].OwnUnit(item.FloatType()) != "barg" {
		t.Errorf("got %v %s, %v", value, settings[0].OwnUnit(item.FloatType()), err)
	}
	if _, err := settings[1].Value(item.FloatType()); err == nil {
		t.Error("2 bar was taken in a column of kPa")
	}
	if unit := settings[2].OwnUnit(item.TextType(0)); unit != "" {
		t.Errorf("a text has the unit %s", unit)
	}
}
