package cff_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"github.com/fdtframe/fdtframe/schemas/cff"
)

const samplePath = "testdata/0000AA/0031/020101.cff"

// smallest has seven lines.
const smallest = `[VFD 2 Resource Block]
Block_Index = 400
[VFD 2 Resource Block Defaults]
MANUFAC_ID = 1
DEV_TYPE = 2
DEV_REV = 3
DD_REV = 4
`

func sample(t testing.TB) string {
	t.Helper()
	data, err := os.ReadFile(samplePath)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func read(t *testing.T, text string) *cff.File {
	t.Helper()
	file, err := cff.Read(strings.NewReader(text), "x.cff")
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func same(t *testing.T, what string, want, got any, options ...cmp.Option) {
	t.Helper()
	if diff := cmp.Diff(want, got, append(options, cmpopts.IgnoreTypes(cff.Section{}, []cff.Section{}), cmpopts.EquateEmpty())...); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestSample(t *testing.T) {
	file := read(t, sample(t))
	same(t, "identity", cff.Identity{Manufacturer: 0xAA, DeviceType: 0x31, DeviceRevision: 2, DDRevision: 1, CompatibilityRevision: 1}, file.Identity)
	same(t, "names", []string{"LT-31", "Example Instruments", "LINKMASTER"}, []string{file.DeviceName, file.VendorName, file.DeviceClass})
	same(t, "VFD list", cff.Range{Start: 273, Count: 2}, file.SM.VFDs)
	same(t, "VCR list", cff.Range{Start: 301, Count: 26}, file.NM.VCRs)
	same(t, "warnings", []string{}, file.Warnings)
	function := func(index, item uint32, profile, parameters uint16, views, time uint32) cff.Block {
		return cff.Block{Kind: cff.Function, Index: index, DDItem: item, Profile: profile, ProfileRevision: 0x101,
			Parameters: parameters, ViewsIndex: views, View3Count: 1, View4Count: 1, ExecutionTime: time}
	}
	resource := function(640, 0x80020AF0, 0x133, 67, 900, 0)
	resource.Kind = cff.Resource
	same(t, "block VFD", cff.VFD{
		Number: 2, Ref: 0x1234, Tag: "LT31 BLOCKS", VendorName: "Example Instruments", ModelName: "LT-31 level transmitter", Revision: "2.0",
		Links: cff.Range{Start: 400, Count: 20}, Alerts: cff.Range{Start: 495, Count: 4}, Trends: cff.Range{Start: 455, Count: 3},
		TrendTypes: []string{"FLOAT", "FLOAT", "DISCRETE"}, Fixed: true,
		Blocks: []cff.Block{
			resource,
			{Kind: cff.Transducer, Index: 1000, DDItem: 0x20010, Profile: 0x8031, ProfileRevision: 1, Parameters: 90, ViewsIndex: 1900, View3Count: 3, View4Count: 2},
			function(3000, 0x80020210, 0x103, 26, 3900, 384),
			function(5000, 0x800201D0, 0x101, 38, 5904, 384),
			function(5100, 0x800201D0, 0x101, 38, 5900, 384),
			function(11000, 0x800202B0, 0x108, 66, 11900, 640),
		},
	}, file.BlockVFD())
}

func TestValues(t *testing.T) {
	file := read(t, sample(t))
	get := func(section, key string) cff.Value {
		value, _ := file.Section(section).Get(key)
		return value
	}
	same(t, "slashes in quotes", "Example LT-31, see https://example.com/lt31 // not a comment", get("file header", "description").Text())
	same(t, "blank text", strings.Repeat(" ", 32), get("VFD 2 Resource Block Defaults", "DD_RESOURCE").Text())
	same(t, "date", []cff.Value{"2026", "09", "08"}, get("File Header", "FileDate").List())
	same(t, "break before +", "Class3Publisher+Class3Subscriber+Class3LinkMaster", strings.ReplaceAll(get("Device Header", "CommSubClass").Text(), " ", ""))
	same(t, "two breaks", 8, len(strings.Split(get("SM Capability", "SM_SUPPORT").Text(), "+")))
	same(t, "two sets", []cff.Value{"NONE", "GET_OD+READ+WRITE"}, get("NM Restrictions", "FmsFeaturesSupported").List())
	same(t, "unknown section", []cff.Value{`"rod, 2 m"`, `"cable"`}, get("Example Instruments Private", "Probe").List())
	for key, want := range map[string]uint64{"MediumAndDataRatesSupported": 0x49 << 56, "SlotTime": 8} {
		got, _ := get("NM Restrictions", key).Uint()
		same(t, key, want, got)
	}
}

func TestSavedDifferentlyReadsTheSame(t *testing.T) {
	text := sample(t)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	for name, variant := range map[string]string{
		"byte order mark":  "\uFEFF" + text,
		"UTF-16":           wide,
		"LF":               strings.ReplaceAll(text, "\r", ""),
		"CR":               strings.ReplaceAll(text, "\n", ""),
		"tabs":             strings.ReplaceAll(text, " = ", "\t=\t"),
		"trailing spaces":  strings.ReplaceAll(text, "\r\n", " \t\r\n"),
		"blank lines":      strings.ReplaceAll(text, "\r\n", "\r\n\r\n"),
		"title":            "Files for the north tank farm\r\n" + text,
		"section spelling": strings.ReplaceAll(text, "[VFD 2 Function Block", "[ vfd2  FUNCTION BLOCK"),
		"stray backslash":  strings.ReplaceAll(text, "Number_View_3 = 1", `Number_View_3 = 1 \`),
	} {
		same(t, name, read(t, text), read(t, variant))
	}
}

func TestOtherVendorsForms(t *testing.T) {
	file := read(t, strings.ReplaceAll(smallest, "VFD 2", "VFD 3")+"[Device VFD 3]\nVendorName = \"M\xFCller\"\n"+`
[VFD 3 Channels]
Channel1="Level"
[VFD 3 Capability]
Levels 1 and 2
[VFD 3 Capability Level 1 Function Block 1]
Block_Index = 500
Profile = 0x101
[VFD 3 Capability Level 2 Function Block 1]
Block_Index = 500
Profile = 0x108
[VFD 3 Capability Level 2 Function Block 1 Defaults]
PV_SCALE.EU_100 = 1.5e2
[VFD 3 Block Type 1]
Profile = 0x127
`)
	vfd := file.BlockVFD()
	resource := cff.Block{Kind: cff.Resource, Index: 400}
	first := []cff.Block{resource, {Kind: cff.Function, Index: 500, Profile: 0x101}}
	same(t, "VFD", cff.VFD{
		Number: 3, Ref: 3, VendorName: "Müller", Channels: map[int]string{1: "Level"}, Blocks: first,
		Levels:     []cff.Level{{Number: 1, Blocks: first}, {Number: 2, Blocks: []cff.Block{resource, {Kind: cff.Function, Index: 500, Profile: 0x108}}}},
		BlockTypes: []cff.Block{{Kind: cff.Function, Profile: 0x127}},
	}, vfd)
	value, _ := vfd.Levels[1].Blocks[1].Defaults.Get("pv_scale.eu_100")
	same(t, "default", cff.Value("1.5e2"), value)
	same(t, "warnings", []string{"x.cff: the file is not Unicode and was read as Windows-1252"}, file.Warnings)
}

func TestFileCutShortIsNotTakenForComplete(t *testing.T) {
	text, _, _ := strings.Cut(sample(t), "[VFD 2 Function Block 4]")
	if file := read(t, text); file.BlockVFD().Fixed || len(file.Warnings) != 1 || !strings.Contains(file.Warnings[0], "counts 6 blocks, but the file describes 5") {
		t.Errorf("fixed: %v, warnings: %q", file.BlockVFD().Fixed, file.Warnings)
	}
}

func TestErrorsNameFileAndLine(t *testing.T) {
	const block = smallest + "[VFD 2 Function Block 1]\n"
	for text, want := range map[string]string{
		"":                                      "x.cff: no section [VFD n Resource Block]",
		"[File Header]\nFileType = ValueFile":   `x.cff:2: FileType is "ValueFile"`,
		"[VFD 2 Resource Block]\nBlock_Index=1": "x.cff:1: no section [VFD 2 Resource Block Defaults]",
		strings.Replace(smallest, "DEV_TYPE", "//", 1): "x.cff:3: [VFD 2 Resource Block Defaults] has no DEV_TYPE",
		smallest + "DEV_REV = 5":                       "x.cff:8: DEV_REV is 5 here and 3 on line 6",
		smallest + "[VFD 2 Function Block 1":           "x.cff:8: the section name",
		block + "Block_Index = 5OO":                    `x.cff:9: Block_Index: "5OO" is not a whole number`,
		block + "Block_Index = 1,500":                  `x.cff:9: Block_Index: "1,500" is not a whole number`,
		block + "Block_Index 500":                      `x.cff:9: "Block_Index 500" is neither`,
		block + "Profile = 0x10000":                    "x.cff:9: Profile is 65536, above",
		block + "Block_Index = 0x190":                  "x.cff:8: [VFD 2 Function Block 1] has Block_Index 400, as has [VFD 2 Resource Block] on line 1",
		"\x7F\x3F\x5F\x77\x00\x00\x00\x27":             "x.cff: not a text file",
		strings.Repeat(" ", 4<<20+1):                   "x.cff: file is too large",
		strings.Repeat("[a]\nb=1\n", 50_001):           "x.cff:100001: the file is past the limit",
	} {
		_, err := cff.Read(strings.NewReader(text), "x.cff")
		if fault := new(*cff.Error); !errors.As(err, fault) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestLibraryFindsByIdentity(t *testing.T) {
	folder := t.TempDir()
	revision := func(device, dd int) string {
		return strings.NewReplacer("DEV_REV = 3", fmt.Sprint("DEV_REV = ", device), "DD_REV = 4", fmt.Sprint("DD_REV = ", dd)).Replace(smallest)
	}
	for name, text := range map[string]string{
		"a/010101.cff": revision(1, 1), "a/010102.CFF": revision(1, 1), "a/b/renamed.cff": revision(1, 2), "020101.cff": revision(2, 1),
		"wireless.cff": "[File Header]\n", "._020101.cff": "\x00", "0101.sym": "block x",
	} {
		path := filepath.Join(folder, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	library := cff.Load(folder, "testdata", filepath.Join(folder, "absent"))
	same(t, "files and problems", []int{5, 4, 2}, []int{len(library.Files), len(library.OfType(1, 2)), len(library.Problems)})
	for revisions, want := range map[[2]uint8]string{{1, 1}: "010102.CFF", {1, 9}: "renamed.cff", {2, 2}: "020101.cff", {3, 1}: ""} {
		got := ""
		if file := library.Find(cff.Identity{Manufacturer: 1, DeviceType: 2, DeviceRevision: revisions[0], DDRevision: revisions[1]}); file != nil {
			got = filepath.Base(file.Path)
		}
		same(t, fmt.Sprint(revisions), want, got)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample(f))
	f.Add(smallest)
	f.Fuzz(func(t *testing.T, text string) {
		file, err := cff.Read(strings.NewReader(text), "x.cff")
		if err == nil && !slices.ContainsFunc(file.BlockVFD().Blocks, func(b cff.Block) bool { return b.Kind == cff.Resource }) {
			t.Error("accepted a file with no resource block")
		}
	})
}
