package plantfile

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// awkward are pieces of names that mean something to one format or another.
var awkward = []string{
	"bus:", "Template :", "template", "total", "Sum", "device", "unit", "[units]", "items.", "tag", "id", "value", "note", "{device}", "{", "}",
	"<<", "null", "~", "no", "#", "=", "+", "-", "@", "'", `"`, `\`, ",", ";", "|", ":", ": ", "*", "&", "?", " ", "_", "\t", "\n", "\r", "\x1a",
	"\u00A0", "\u200B", "\uFEFF", "\uFFFF", "\u2028", "\u0085", "_x0041_", "é", "😀", "007", "1,5e3", "1'000,5", "1.125", "x", "PT-1",
}

func awkwardName(random *rand.Rand) string {
	for {
		var name string
		for range 1 + random.IntN(3) {
			name += awkward[random.IntN(len(awkward))]
		}
		// Devices pad their tags with spaces, so none ends in one.
		if name = strings.TrimRight(name, " "); name != "" {
			return name
		}
	}
}

func awkwardPlant(random *rand.Rand, devices int) *File {
	f := &File{Buses: []Bus{{Name: "area1", URL: "hse://192.0.2.10"}}}
	seen := map[string]bool{}
	settings := func() (settings []Setting) {
		for _, id := range []string{"TAG_DESC", "value", "note", "tag", "address", "model", "block", "#7", "items.x"} {
			if random.IntN(3) == 0 {
				settings = append(settings, NewSetting(id, item.Text(awkwardName(random)+strings.Repeat(" ", random.IntN(2)))))
			}
		}
		return append(settings, NewSetting("HI_LIM", item.Float(1.125)))[random.IntN(2):]
	}
	for len(f.Devices) < devices {
		d := Device{Tag: awkwardName(random), ID: fmt.Sprint(awkwardName(random), len(f.Devices), "x"), Items: settings()}
		if seen[strings.ToLower(d.Tag)] {
			continue
		}
		seen[strings.ToLower(d.Tag)] = true
		for i, name := range []string{"RB", "AI1", "AI2"}[:random.IntN(4)] {
			d.Blocks = append(d.Blocks, Block{Name: name, Tag: fmt.Sprint(awkwardName(random), i), Settings: settings()})
		}
		f.Devices = append(f.Devices, d)
	}
	return f
}

// facts lists what a file says, in an order that does not depend on its form.
func facts(t *testing.T, f *File) string {
	t.Helper()
	var lines []string
	add := func(path string, settings []Setting) {
		for _, s := range settings {
			value, err := s.Value(typeOf(s.Item))
			if err != nil {
				t.Errorf("%s: %v", s.Pos, err)
			}
			lines = append(lines, fmt.Sprintf("%s %q=%q", path, s.Item, value))
		}
	}
	for _, bus := range f.Buses {
		lines = append(lines, fmt.Sprintf("bus %q %q", bus.Name, bus.URL))
	}
	for _, d := range f.Devices {
		lines = append(lines, fmt.Sprintf("%q id=%q", d.Tag, d.ID))
		add(fmt.Sprintf("%q", d.Tag), d.Items)
		for _, block := range d.Blocks {
			lines = append(lines, fmt.Sprintf("%q/%s tag=%q", d.Tag, block.Name, block.Tag))
			add(fmt.Sprintf("%q/%s", d.Tag, block.Name), block.Settings)
		}
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func TestWhateverIsWrittenIsRead(t *testing.T) {
	for seed := range uint64(6) {
		f := awkwardPlant(rand.New(rand.NewPCG(seed, 12)), 150)
		for _, tag := range []string{"bus:x", " PT-9", "PT-9", "A B", "A_B"} {
			f.Devices = append(f.Devices, Device{Tag: tag, ID: "id of " + tag})
		}
		f.Devices = slices.DeleteFunc(f.Devices, func(d Device) bool { return d.Tag == "bus:x" && d.ID != "id of bus:x" })
		var wide bytes.Buffer
		if err := writeSheets(&wide, wideSheets(f)); err != nil {
			t.Fatal(err)
		}
		forms := map[string]string{"wide.xlsx": wide.String()}
		for _, format := range formats {
			forms["p."+string(format)] = written(t, f, format)
		}
		for name, content := range forms {
			t.Run(fmt.Sprint(seed, name), func(t *testing.T) { expect(t, facts(t, mustRead(t, name, content)), facts(t, f)) })
		}
	}
}

func TestTagsWithoutValuesOrIDsAreRead(t *testing.T) {
	for _, tag := range []string{"Total", "unit", "device", "-", "template:t", " x", "#1"} {
		f := &File{Devices: []Device{{Tag: tag}}}
		var wide bytes.Buffer
		if err := writeSheets(&wide, wideSheets(f)); err != nil {
			t.Fatal(err)
		}
		expect(t, facts(t, mustRead(t, "p.xlsx", wide.String())), facts(t, f))
		expect(t, facts(t, mustRead(t, "p.csv", written(t, f, CSV))), facts(t, f))
	}
}

func TestRepeatedBlockTagIsLeftAlone(t *testing.T) {
	f := &File{Devices: []Device{{Tag: "A", Blocks: []Block{{Name: "AI1", Tag: "AI"}, {Name: "AI2", Tag: "ai"}}}}}
	expect(t, dump(mustRead(t, "p.yaml", written(t, f, YAML))), "A id= address=\nA/AI1 tag=AI\nA/AI2 tag=\n")
}

func largePlant(devices int) *File {
	var settings []Setting
	for i := range 30 {
		settings = append(settings, NewSetting(fmt.Sprint("P", i, "_LIM"), item.Float(float64(i))))
	}
	f := &File{}
	for i := range devices {
		d := Device{Tag: fmt.Sprint("PT-", i)}
		for _, name := range []string{"RB", "TB1", "AI1", "AI2", "PID1"} {
			d.Blocks = append(d.Blocks, Block{Name: name, Settings: settings})
		}
		f.Devices = append(f.Devices, d)
	}
	return f
}

func TestWhatCouldNotBeReadIsNotWritten(t *testing.T) {
	if !fitWorkbook(wideSheets(largePlant(4000))) {
		t.Error("4,000 devices do not fit a workbook")
	}
	wide := Device{Tag: "A"}
	for i := range 2100 {
		wide.Items = append(wide.Items, NewSetting(fmt.Sprint("D", i), item.Int(1)))
	}
	if fitWorkbook(wideSheets(&File{Devices: []Device{wide}})) {
		t.Error("2,100 columns fit a workbook")
	}
	if err := Write(io.Discard, &File{Devices: []Device{{Tag: "A B"}, {Tag: "A_B"}}}, YAML); err == nil {
		t.Error("two tags that read as one were written")
	}
}

func BenchmarkWorkbookOf4000Devices(b *testing.B) {
	f := largePlant(4000)
	for b.Loop() {
		var out bytes.Buffer
		if err := Write(&out, f, XLSX); err != nil {
			b.Fatal(err)
		}
		if back, err := Read("p.xlsx", out.Bytes()); err != nil || len(back.Devices) != 4000 || len(back.Devices[3999].Blocks[4].Settings) != 30 {
			b.Fatal(err)
		}
	}
}
