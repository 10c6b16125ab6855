package plantfile

import (
	"bytes"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/item"
)

var formats = []Format{YAML, JSON, CSV, XLSX}

func written(t *testing.T, f *File, format Format) string {
	t.Helper()
	var out bytes.Buffer
	if err := Write(&out, f, format); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestWrittenPlantReadsBack(t *testing.T) {
	f := mustRead(t, "plant.yaml", sample(t, "plant.yaml"))
	f.Devices = append(f.Devices,
		Device{Tag: "bare"},
		Device{Tag: "=cmd|x", Blocks: []Block{{Name: "empty"}, {Name: "B", Settings: []Setting{NewSetting("TAG", item.Text("x"))}}}},
		Device{Tag: "#1", ID: "0042", Items: []Setting{NewSetting("address", item.Int(3)), NewSetting("VFD:2.INDEX:508", item.Int(3))}})
	for _, format := range formats {
		t.Run(string(format), func(t *testing.T) {
			expect(t, dump(mustRead(t, "p."+string(format), written(t, f, format))), dump(f))
		})
	}
}

func TestWrittenValuesReadBack(t *testing.T) {
	type typed struct {
		item.Type
		value item.Value
	}
	float := item.FloatType()
	options := item.EnumType(0, "Low cutoff", "a,b")
	options.Kind, options.Bits = item.KindBits, 16
	values := []typed{
		{item.BoolType(), item.Bool(true)},
		{item.IntType(64), item.Int(-1<<62 - 1)},
		{item.OctetsType(2), item.Octets([]byte{0, 0x1e})},
		{item.Type{Kind: item.KindFloat, Bits: 64}, item.Float(1.0 / 3)},
		{options, item.List()},
		{options, item.List(item.Text("Low cutoff"), item.Text("a,b"))},
		{item.Type{Kind: item.KindList, Element: &float}, item.List(item.Float(0.1), item.Float(math.Inf(-1)))},
	}
	for _, f := range []float64{0.1, -5, 1.125, 1e-30, 3e38, math.Inf(1), math.Inf(-1), math.NaN()} {
		values = append(values, typed{float, item.Float(f)})
	}
	texts := []string{"", " ", "  x ", "=1+1", "+x", "-x", "@x", "'", "'=x", "'q'", `"q"`, "007", "1e5", "8,5", "null", "~", "no", "true",
		"a: b", "a #b", "[x]", "{x}", "a\r\nb", "\t=x", "\x00\x1b", "_x0041_", "°C 😀", "\u00A0x", "\u2028", "<<"}
	random, pieces := rand.New(rand.NewPCG(1, 2)), []rune("'\" =a0,;\\\n#:\u00A0")
	for range 500 {
		text := make([]rune, random.IntN(5))
		for i := range text {
			text[i] = pieces[random.IntN(len(pieces))]
		}
		texts = append(texts, string(text))
	}
	for _, text := range texts {
		values = append(values, typed{item.TextType(0), item.Text(text)})
	}
	device := Device{Tag: "A"}
	for i, v := range values {
		device.Items = append(device.Items, NewSetting("P"+strconv.Itoa(i), v.value))
	}
	for _, format := range formats {
		back := mustRead(t, "p."+string(format), written(t, &File{Devices: []Device{device}}, format)).Devices[0].Items
		if len(back) != len(values) {
			t.Fatalf("%s: %d values came back, want %d", format, len(back), len(values))
		}
		for i, v := range values {
			if got, err := back[i].Value(v.Type); err != nil || !got.Equal(v.value) {
				t.Errorf("%s: %q came back as %q, %v", format, v.value, got, err)
			}
		}
	}
}

func TestCSVKeepsFormulasAsText(t *testing.T) {
	f := &File{Devices: []Device{{Tag: "@A", Items: []Setting{NewSetting("X", item.Text("=1+1")), NewSetting("Y", item.Int(-5))}}}}
	expect(t, written(t, f, CSV), strings.Join([]string{"device,block,parameter,value", "'@A,,X,'=1+1", "'@A,,Y,-5", ""}, "\n"))
}
