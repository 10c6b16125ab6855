package index

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
)

func imported(t testing.TB, content, mapText string) *Result {
	t.Helper()
	m, err := ReadMap("map.yaml", []byte(mapText))
	if err != nil {
		t.Fatal(err)
	}
	return Import("i.csv", []byte(content), m)
}

// plantOf reads the result as plan would. Each device is a line; the parameters of AI1 have short names.
func plantOf(t testing.TB, r *Result) string {
	t.Helper()
	if err := r.Problems.Err(); err != nil {
		return err.Error()
	}
	content, err := r.Write(plantfile.YAML)
	if err != nil {
		t.Fatal(err)
	}
	file, err := plantfile.Read("p.yaml", content)
	if err != nil {
		t.Fatalf("%v in\n%s", err, content)
	}
	var lines []string
	for _, d := range file.Devices {
		line := strings.Join(strings.Fields(strings.Join([]string{d.Tag, d.ID, d.Address, d.Segment, d.Model}, " ")), " ")
		for _, block := range d.Blocks {
			if block.Name != "AI1" {
				line += " " + block.Name + "/"
			}
			for _, s := range block.Settings {
				if !strings.HasPrefix(s.Item, "XD_SCALE") && s.Item != "L_TYPE" && s.Item != "MODE_BLK.TARGET" {
					line += " " + shortNames.Replace(s.String())
				}
			}
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

var shortNames = strings.NewReplacer("OUT_SCALE.EU_0: ", "low=", "OUT_SCALE.EU_100: ", "high=", "OUT_SCALE.UNITS_INDEX: ", "unit=", "TAG_DESC: ", "service=",
	"HI_HI_LIM: ", "hh=", "HI_LIM: ", "h=", "LO_LO_LIM: ", "ll=", "LO_LIM: ", "l=", "PV_FTIME: ", "damping=", ": ", "=")

func expect(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s\n got: %s\nwant: %s", what, got, want)
	}
}

func expectPart(t *testing.T, what, got, part string) {
	t.Helper()
	if !strings.Contains(got, part) {
		t.Errorf("%s\n got: %s\nwant it to hold: %s", what, got, part)
	}
}

func TestAnIndexBecomesAPlantFile(t *testing.T) {
	r := imported(t, "Tag,Loop,Service,Range Min,Range Max,Units,Alarm Hi,Alarm Lo,Segment\nPT-101,101,Booster outlet,0,600,KPA,550,-,area1/1\n", "")
	content, err := r.Write(plantfile.YAML)
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "", string(content), `# Imported from i.csv.
templates:
  measuring:
    L_TYPE: indirect
    MODE_BLK.TARGET: Auto
devices:
  PT-101: # row 2
    segment: area1/1
    blocks:
      AI1:
        template: measuring
        TAG_DESC: Booster outlet
        XD_SCALE.EU_0: 0
        OUT_SCALE.EU_0: 0
        XD_SCALE.EU_100: 600
        OUT_SCALE.EU_100: 600
        XD_SCALE.UNITS_INDEX: kPa
        OUT_SCALE.UNITS_INDEX: kPa
        HI_LIM: 550
`)
	expect(t, "warnings", r.Warnings.Error(), "")
	for _, format := range []plantfile.Format{plantfile.JSON, plantfile.CSV, plantfile.XLSX} {
		content, err := r.Write(format)
		file, readErr := plantfile.Read("p."+string(format), content)
		if err != nil || readErr != nil || len(file.Devices[0].Blocks[0].Settings) != 10 {
			t.Errorf("%s: %v, %v, %v", format, err, readErr, file.Devices)
		}
	}
}

func TestTitles(t *testing.T) {
	for want, titles := range map[string]string{
		"tag":     "Tag|Tag No.|TAGNO|TagNumber|_TAG_NO|Instrument Tag|Inst. Tag #|tag_name|PD_TAG|DCS Tag|Tag-Nr.|Tag (ISA)",
		"service": "Service|ServiceDescription|Service Desc.|Description|Bezeichnung",
		"low":     "LRV|Range Min|RangeMin|RANGEMIN|Min. Range|range_lo|Cal Low|CalibratedRangeLRV|Lower Range Value|Range (min)|LRV (4 mA)|Scale 0%|EU_0|Range from|AI_LRV|Xmtr Range Min|Messanfang",
		"high":    "URV|Range Max|Upper range value|URV (bar)|urv_bar|Range Max in kPa|Range 100%|EU_100|EngHi|Calibrated Range High",
		"range":   "Range|Calibrated Range|Range [bar]|Measuring range|Range (Min-Max)|LRV/URV",
		"unit":    "Units|Unit|EngUnit|Eng. Units|Engineering Unit|UOM|UoM|Unit of Measure|EU|E.U.|Einheit",
		"hh":      "HH|Alarm HH|AlarmHiHi|HIHI|High High|Hi-Hi Alarm|HH Setpoint|HI_HI_LIM|ControlAlarmTripsettings_HH|alarm_hh_bar",
		"h":       "H|Alarm Hi|High Alarm|AlarmH|H Alarm (%)|HI_LIM|ControlAlarmTripsettings_H|High alarm limit",
		"l":       "L|Alarm Lo|Low Alarm SP|LO_LIM|ALM_LO",
		"ll":      "LL|Alarm LL|LoLo|Low-Low|LO_LO_LIM",
		"damping": "Damping|Damping (s)|damping_s|Damping [sec]|PV_FTIME|Dämpfung",
		"segment": "Segment|FF Segment|H1 Segment No.|Seg.",
		"address": "Node Address|Address|H1 Addr",
		"model":   "Model|Model No.|Device Type",
		"id":      "Device ID|DeviceId|DEV_ID",
		"": "Loop|Loop Tag|Cable Tag|P&ID|Operating Range|Normal Max|Design Range Min|Range (design)|Sensor Range Max|SensorRange_H|Signal Range|Raw Min|" +
			"HH Priority|Alarm Delay|Alarm Deadband|Calibration Date|Cal Due|Serial No.|Setpoint|No.|IP Address|ControlAlarmTripsettings_Ctrl_H|Old LRV|SetPointL_N|Max Pressure",
	} {
		for title := range strings.SplitSeq(titles, "|") {
			expect(t, title, strings.Join(defaultMap().titles.recognise(title).meanings, " "), want)
		}
	}
}

func TestHeaders(t *testing.T) {
	const plain = "PT-1 low=0 high=10 unit=bar h=8 l=2"
	for content, want := range map[string]string{
		"Plant 7 - instrument index\nTag:,all\n\"Rev 3\n\nTag;LRV;URV;Unit;H;L\nPT-1;0;10;bar;8;2": plain,
		"Tag,Range,,,Alarm,\n,Low,High,Unit,High,Low\nPT-1,0,10,bar,8,2":                           plain,
		",Range,,,Alarm,\nTag,Min,Max,Unit,H,L\nPT-1,0,10,bar,8,2":                                 plain,
		"Index,,,,\nTag,Min,Max,H,L\n,(bar),(bar),[bar],bar\nPT-1,0,10,8,2":                        plain,
		"Tag,Range (bar),,Alarm,\nNo.,Min,Max,Hi,Lo\nPT-1,0,10,8,2":                                plain,
		"Tag,Range,,Alarm,\n,Min,Max,H,L\n,bar,bar,bar,bar\nPT-1,0,10,8,2":                         plain,
		"\"Tag\nNo.\",\"Range\n(bar)\",H,L\nPT-1,0-10,8,2":                                         plain,
		",Operating,,Calibrated,,,Alarm,\nTag,Min,Max,Min,Max,Unit,H,L\nPT-1,3,7,0,10,bar,8,2":     plain,
		"Tag,Instrument Range,Calibrated Range,H,L\nPT-1,0-40 bar,0-10 bar,8,2":                    plain,
		"Unit,ID,Address,Tag,Range,H,L\n100,1,%IW64,PT-1,0-10 bar,8,2":                             plain,
		"Tag,Low,High,Unit,H,L\nPT-1,0,10,bar,8,2":                                                 plain,
		"Tag,LRV,URV,Unit,High,Low\nPT-1,0,10,bar,8,2":                                             plain,
		"x.Tag,x.Min,x.Max,x.Unit,x.H,x.L\nPT-1,0,10,bar,8,2":                                      plain,
		"Tag,Low,High,Unit\nPT-1,0,10,bar":                                                         "PT-1 low=0 high=10 unit=bar",
		"Tag,Alarm,,\n,H,L,Damping\nPT-1,8,2,1":                                                    "PT-1 h=8 l=2 damping=1",
		"Tag,Process data,,Service\n,Min,Max,\nPT-1,3,7,x":                                         "PT-1 service=x",
		"Tag,H\nPT-1,8\nTag,H\nPT-2,7\n\nL,Tag\n2,PT-3\n1,PT-1":                                    "PT-1 h=8 l=1\nPT-2 h=7\nPT-3 l=2",
		"Tag,Alarm,\n,H,L\nPT-1,8,2\nTag,Alarm,\n,H,L\nPT-2,7,1":                                   "PT-1 h=8 l=2\nPT-2 h=7 l=1",
		"Tag,Block,H\nPT-1,AI1,8\nPT-1,AI2,7":                                                      "PT-1 h=8 AI2/ h=7",
		"Tag,Range Min,LRV\nPT-1,0,1":                                                              `i.csv: row 1, column C: columns B "Range Min" and C "LRV" could both be low; say which in a map, as in columns: {"LRV": ignore}`,
		"Tag,URV,URV\nPT-1,5,1":                                                                    `i.csv: row 1, column C: columns B "URV" and C "URV" could both be high; say which in a map, as in columns: {"column C": ignore}`,
		"Tag,High,HH\nPT-1,5,6":                                                                    `i.csv: row 1, column B: column B "High" could be high or h; say which in a map, as in columns: {"High": high}`,
		"Pump,Flow\nP-1,5":                                                                         "i.csv: " + noHeader,
		"Tag,H\n":                                                                                  "i.csv: no row of the index is a device",
	} {
		expect(t, content, plantOf(t, imported(t, content, "")), want)
	}
}

func TestColumnsAreOfferedWithoutATagColumn(t *testing.T) {
	r := imported(t, "Area 7\nItem;LRV;URV\nPT-1;0;5", "")
	if len(r.Problems) != 1 || len(r.Columns) != 3 || r.Columns[0].Key != "Item" || r.Columns[2].Meaning != "high" {
		t.Errorf("got %v, %v", r.Problems, r.Columns)
	}
}

func TestTheMapInTheManualIsValid(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/import.md")
	if err != nil {
		t.Fatal(err)
	}
	_, example, _ := strings.Cut(string(manual), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	const content = "Tag,Cal A,URV,Unit,H,LRV,Sensor,Owner,Signal,Status,Type,Segment\nFT-1,0,\"1,500\",kg/h,900,7,,Ops,FF,,,H1-02\nFT-2,0,5,kg/h,,,,,HART,,,"
	expect(t, "", plantOf(t, imported(t, content, example)), "FT-1 area1/02 CHANNEL=1 low=0 high=1500 unit=kg/h h=900 HI_PRI=8 RB/ service=Ops")
}

func TestRangesInOneCell(t *testing.T) {
	for cell, want := range map[string]string{
		"0 to 600": "low=0 high=600", "0-600 kPa": "low=0 high=600 unit=kPa", "0 – 2,5 bar(g)": "low=0 high=2.5 unit=barg",
		"-50...150 ℃": "low=-50 high=150 unit=°C", "0..1.5": "low=0 high=1.5", "−50 … −10": "low=-50 high=-10", "-50--10": "low=-50 high=-10",
		"-50 - -10": "low=-50 high=-10", "-50-10": "low=-50 high=10", "-50 - 10": "low=-50 high=10", "(-1) - 5": "low=-1 high=5", "±25 Pa": "low=-25 high=25 unit=Pa",
		"+/-2.5mbar": "low=-2.5 high=2.5 unit=mbar", "0 m3/h to 20 m3/h": "low=0 high=20 unit=m³/h", "0~100%": "low=0 high=100 unit=%",
		"-20/+80 degC": "low=-20 high=80 unit=°C", "0 bis 10 000 kg/h": "low=0 high=10000 unit=kg/h", "1e-3-5": "low=0.001 high=5", "0-250 inH2O": "low=0 high=250 unit=inH2O",
		"100 to 0": "low=100 high=0", "0-100 NTU": "low=0 high=100 unit=NTU", "0 - 2500 mmH2O (4°C)": "low=0 high=2500 unit=mmH2O (4°C)",
	} {
		expect(t, cell, plantOf(t, imported(t, "Tag|Range\nA1|"+cell, "")), "A1 "+want)
	}
	for _, cell := range []string{
		"600", "2024-01-10", "10-Jan", "Jan-10", "1/2", "01/10/2024", "10-2", "-50 -10", "0-10k", "0-100 x1000", "0-10 bar / 0-145 psi", "4-20 mA = 0-10 bar",
		"0-1,500", "0 bar to 100 kPa", "5-5", "0-10-20", "0-1.2.3", "0-10 (20)", "0-1 1/2 in", "0-1e999",
	} {
		if r := imported(t, "Tag|Range\nA0|0-1\nA1|"+cell, ""); len(r.Problems) != 1 || r.Problems[0].Pos.Row != 3 {
			t.Errorf("%s was read as %s", cell, plantOf(t, r))
		}
	}
}

func TestCells(t *testing.T) {
	for row, want := range map[string]string{
		"0;600;kPa;60 kPa;n/a;": "low=0 high=600 unit=kPa h=60", "0;2,5;[bar];> 2;<0,5;2 s": "low=0 high=2.5 unit=bar h=2 l=0.5 damping=2",
		"0 to 600;;kPa;—;TBD;": "low=0 high=600 unit=kPa", "0;10 barg;bar;8 bar;;": "low=0 high=10 unit=barg h=8",
		"0;10;bar;off;Disabled;": "low=0 high=10 unit=bar h=+Inf l=-Inf", ";;;60 kPa;5;": "h=60 kPa l=5 kPa", "-1.250,5;0;mbar;;;": "low=-1250.5 high=0 unit=mbar",
	} {
		expect(t, row, plantOf(t, imported(t, "Tag;LRV;URV;Unit;H;L;Damping\nA1;"+row, "")), "A1 "+want)
	}
	for row, want := range map[string]string{
		"0;600;kPa;6 bar;;": "column E: A1 is in bar here, but in kPa at row 2, column D", "0;10;barg;8 bara;;": "in bara here, but in barg",
		"0;10;bar;90%;;": "in % here", "0;1;MPa;1 mPa;;": "in mPa here", "0;1.500;bar;;;": `"1.500" is ambiguous`, "0;10;bar;abc;;": `"abc" is not a number`,
		"0;10;bar;<8;;": "not a number", "0;10;bar;8/9;;": "not a number", "0;10;5;;;": `"5" is not a unit`, "0;10;bar;;;2 min": "must be in seconds",
		"0-5;10;bar;;;": "high of A1 is 10 here, but 5 at", "0;#REF!;bar;;;": "holds the error", "0;10;ditto;;;": "refers to another row", "0;10;bar;1;2;3;4": "the row has 8 cells",
	} {
		expectPart(t, row, imported(t, "Tag;LRV;URV;Eng Unit;H;L;Damping\nA1;"+row, "").Problems.Error(), want)
	}
	expect(t, "grouping", plantOf(t, imported(t, "Tag;H;L;DAMPING (S)\nA1;22,000;1,250.5;1", "")), "A1 h=22000 l=1250.5 damping=1")
	expectPart(t, "output", imported(t, "Tag,Range,I/O\nFV-1,0-100 %,AO", "").Warnings.Error(), `FV-1 is marked "AO", yet goes to AI1`)
	expect(t, "decimal", plantOf(t, imported(t, "Tag;H;L\nA1;1.500;1,250", "decimal: comma")), "A1 h=1500 l=1.25")
	expectPart(t, "title", plantOf(t, imported(t, "Tag,URV (bar),Unit\nA1,5,kPa", "")), "in bar here, but in kPa")
	expectPart(t, "alarm unit", plantOf(t, imported(t, "Tag,Range,H,Alarm Unit\nA1,0-5 bar,80,%", "")), "in % here, but in bar")
}

func TestRowsThatAreNoDevice(t *testing.T) {
	r := imported(t, `Tag,Service,Range,Signal,Status
AREA 100,,,,
PT-1,A service that is far too long for a device,0-10 bar,FF,
SPARE,,0-10 bar,FF,
,Spare,0-10 bar,,
PT-2,x,0-10 bar,FF,Deleted
PT-3,x,0-10 bar,4-20 mA,
XV-4,x,Open/Closed,FF,
PT 5,x,,,
PT-6,x,,,
PT-7,x,,,
Total,,,7,
Prepared by,J,,,
`, "")
	expect(t, "", plantOf(t, r), "PT-1 service=A service that is far too long f low=0 high=10 unit=bar\nPT-3 service=x low=0 high=10 unit=bar\nXV-4 service=x\nPT 5 service=x\nPT-6 service=x\nPT-7 service=x")
	expect(t, "warnings", fmt.Sprint(r.Skipped, "\n", r.Warnings.Err()), `6
i.csv: row 2: "AREA 100" is taken for a heading or a note, and is left out (likewise row 13)
i.csv: row 3, column B: the service is cut to 32 octets: "A service that is far too long f"
i.csv: row 4: "SPARE" is no device, and the row is left out (likewise row 12)
i.csv: row 5: the row has no tag, and is left out
i.csv: row 6, column E: "PT-2" is marked "Deleted", and is left out
i.csv: row 7, column D: PT-3 is marked "4-20 mA", so it may be on no fieldbus; a map's "skip" or "only" leaves such rows out`)
}

func TestFaultsOfRows(t *testing.T) {
	for content, want := range map[string]string{
		"Tag,H\nA1,x\nA2,y\nA3,1\nA4,z":            `i.csv: row 2, column B: "x" is not a number; correct it, or translate it or skip its row in a map (likewise rows 3, 5)`,
		"Tag,H\nA1,1\na1,2":                        "i.csv: row 3, column A: duplicate tag A1, first given in row 2",
		"Tag,H\nA1,1\n,2":                          "i.csv: row 3, column A: the row has values but no tag",
		"Tag,Device ID\nA1,X\nA2,X":                "i.csv: row 3, column B: A2 has the id of A1, in row 2",
		"Tag,H\nA1,\"1\nA2,2":                      `i.csv: row 2: a quoted cell does not end with its closing quote; write a quote inside it as ""`,
		"Tag,H,L,Note\nA1,1,0,\nA2,8,5,2,":         "i.csv: row 3: the row has 5 cells and the header 4; a value with a separator in it, such as a decimal comma, needs quotes",
		"Tag,Service\nA1,\xc4\xe0\xe2\xeb\xe5\xed": "i.csv: row 2, column B: the text is neither Unicode nor Western European, and its code page cannot be told; save the file as UTF-8",
	} {
		expect(t, content, plantOf(t, imported(t, content, "")), want)
	}
}

func TestMap(t *testing.T) {
	const content = "Item;Kind;Bus;Cal A;Cal B;Unit;H;Sensor;Owner\nPT-1;pressure;H1-02;0;10;bar;8;1;007\nTT-2;Temperature TX;H1-03;0;90;C;;2,5;\nFV-3;valve;H1-03;0;100;%;;;\nXV-4;DO;;;;;;;"
	expect(t, "", plantOf(t, imported(t, content, `
columns: {Item: tag, Bus: segment, Cal A: low, column E: high, Sensor: CHANNEL, Owner: RB/TAG_DESC}
skip: {Kind: [DI, DO]}
values: {segment: {"H1-*": "area1/*", H1-03: area2/1}}
parameters: {h: [HI_LIM, HI_PRI=8]}
rules:
  - {when: {Kind: "*temperature*"}, template: slow}
  - {when: {tag: FV-*}, block: AO1, parameters: {low: [PV_SCALE.EU_0], high: [PV_SCALE.EU_100], unit: []}}
templates: {slow: {PV_FTIME: 5}}
`)), `PT-1 area1/02 low=0 high=10 unit=bar h=8 HI_PRI=8 CHANNEL=1 RB/ service=007
TT-2 area2/1 damping=5 low=0 high=90 unit=°C CHANNEL=2.5
FV-3 area2/1 AO1/ PV_SCALE.EU_0=0 PV_SCALE.EU_100=100`)
	expectPart(t, "a column that the index lacks", plantOf(t, imported(t, "Tag,Signal\nA1,x", "only: {Singal: FF}")), `map.yaml: line 1: i.csv has no column "Singal"; did you mean Signal?`)
	expect(t, "the printed map", plantOf(t, imported(t, "Tag,Range\nA1,0-5 m", DefaultMap)), "A1 low=0 high=5 unit=m")
	for text, want := range map[string]string{
		"colums: {}": `line 1: unknown key "colums"; did you mean columns?`, "columns: {A: lwo}": `"lwo" is no meaning; did you mean low;`,
		"version: 2": "has version 2", "skip: {A: &x [a], B: *x}": "no YAML alias", "rules: {a: b}": "rules is a list", "skip: {A: *}": "needs quotes",
	} {
		_, err := ReadMap("map.yaml", []byte(text))
		expectPart(t, text, fmt.Sprint(err), want)
	}
}

func TestARevisedIndexKeepsMatchedIDs(t *testing.T) {
	earlier, err := plantfile.Read("p.yaml", []byte("devices: {A1: {id: X, segment: s1}, A2: {id: Y, segment: s1}, A3: {id: Z}}"))
	r := imported(t, "Tag,Segment\nA1,s1\nA2,s2\nA4,s1", "")
	if kept := r.KeepIDs(earlier); err != nil || kept != 1 {
		t.Errorf("kept %d, %v", kept, err)
	}
	expect(t, "", plantOf(t, r), "A1 X s1\nA2 s2\nA4 s1")
	expectPart(t, "", r.Warnings.Error(), "A2 loses the id Y")
}

func FuzzImport(f *testing.F) {
	f.Add("Title\n,Range,,Alarm\nTag;Min;Max;H\n\"a: b\";0;1,5 bar;'=1\n", "columns: {column E: RB/X}")
	f.Add("Tag,Service,Range,Model,Device ID\n<<,\x7f #x,0-1 \"x,null,1e5\n", "")
	f.Fuzz(func(t *testing.T, content, mapText string) {
		m, err := ReadMap("map.yaml", []byte(mapText))
		if err != nil {
			return
		}
		// Only a map or a column of templates can make a file that does not read.
		if r := Import("i.csv", []byte(content), m); mapText == "" && !strings.Contains(r.Warnings.Error(), "template") {
			plantOf(t, r)
		}
	})
}
