package sim

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func startPlant(t testing.TB, options Options) *Plant {
	t.Helper()
	plant, err := Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { plant.Close() })
	return plant
}

func expectValues(t *testing.T, d *ffsim.Device, want map[string]string) {
	t.Helper()
	for path, value := range want {
		if got, err := d.Peek(path); err != nil || got.String() != value {
			t.Errorf("%s is %s (%v), want %s", path, got, err, value)
		}
	}
}

func TestDemoPlantHasEveryBusAndASpare(t *testing.T) {
	plant := startPlant(t, Options{})
	for name := range kinds {
		if url := plant.Buses()[name]; !strings.HasPrefix(url, name+"://127.0.0.1:") {
			t.Errorf("%s is at %q", name, url)
		}
	}
	if spare := plant.HSE("hse").Device("0000AA0002-PT-000042").Identity(); spare.Tag != "" || spare.Node != 0xF8 {
		t.Errorf("%+v", spare)
	}
}

func TestGeneratedPlant(t *testing.T) {
	plant := startPlant(t, Options{Devices: 130, Untagged: 5, Silent: []string{"PT-0002"}})
	if keys := slices.Sorted(maps.Keys(plant.Buses())); !slices.Equal(keys, []string{"hse", "hse2", "hse3"}) {
		t.Fatal(keys)
	}
	second, third := plant.HSE("hse2"), plant.HSE("hse3")
	if links, devices := len(second.Requests()), len(second.Devices()); links != 4 || devices != 64 {
		t.Errorf("%d links, %d devices", links, devices)
	}
	if got := second.Device("PT-0081").Identity(); got.ID != "0000AA0002-PT-000081" || got.Node != 0x14 {
		t.Errorf("%+v", got)
	}
	if fourth, fifth := third.Device("0000AA0002-PT-000134"), third.Device("0000AA0002-PT-000135"); fourth.Identity().Node != 0xFB || fifth.Identity().Node != 0 {
		t.Errorf("%+v, %+v", fourth.Identity(), fifth.Identity())
	}
	const kPa = "{EU_100: 100, EU_0: 0, UNITS_INDEX: kPa, DECIMAL: 2}"
	for _, ai := range []string{"AI1", "AI2"} {
		expectValues(t, plant.Device("PT-0130"), map[string]string{
			ai + "/MODE_BLK.ACTUAL": "Auto", ai + "/XD_SCALE": kPa, ai + "/OUT_SCALE": kPa, ai + "/L_TYPE": "indirect",
			"PID1/tag": "PT-0130-PID1", "TB1/TRANSDUCER_TYPE": "pressure",
		})
	}
	if _, err := plant.Device("PT-0002").ConnectBlocks(); !errors.Is(err, ffsim.ErrNoAnswer) {
		t.Errorf("the silent device gave %v", err)
	}
}

func TestCapabilityFilesShareOneLinkingDevice(t *testing.T) {
	plant := startPlant(t, Options{CapabilityFiles: slices.Repeat([]string{"../../schemas/cff/testdata/0000AA/0031/020101.cff"}, 70)})
	if len(plant.Buses()) != 1 || plant.HSE("hse").Device("DEV-70") == nil {
		t.Error(plant.Buses())
	}
}

func TestRestartKeepsAFixedPort(t *testing.T) {
	first := startPlant(t, Options{Devices: 1})
	url, port := first.Buses()["hse"], first.HSE("hse").Addr().Port()
	first.Close()
	if again := startPlant(t, Options{Devices: 1, Listen: []string{fmt.Sprint("hse=", port)}}).Buses()["hse"]; again != url {
		t.Errorf("%s, then %s", url, again)
	}
}

func TestBadOptions(t *testing.T) {
	for want, options := range map[string]Options{
		"must not be negative":  {Devices: -1},
		"limit of 65536":        {Devices: 1 << 30},
		"give either":           {Devices: 1, Text: "buses: {}"},
		`tag or id "PT-0009"`:   {Devices: 1, Silent: []string{"PT-0009"}},
		"not on loopback":       {Devices: 1, Listen: []string{"0.0.0.0:0"}},
		`has no bus "hse2"`:     {Devices: 1, Listen: []string{"hse2=0"}},
		"do not fit":            {Devices: 65, Listen: []string{"65535"}},
		"is not a kind of bus":  {Only: []string{"hart"}},
		"no-such-device.cff":    {CapabilityFiles: []string{"no-such-device.cff"}},
		"no-such-simulation.ya": {File: "no-such-simulation.yaml"},
	} {
		if _, err := Start(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v, want %q", options, err, want)
		}
	}
}

func documentedFile(t testing.TB) string {
	page, err := os.ReadFile("../../docs/simulator.md")
	if err != nil {
		t.Fatal(err)
	}
	return regexp.MustCompile("(?s)```yaml\r?\n(.*?)```").FindStringSubmatch(string(page))[1]
}

func TestDocumentedFileRuns(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sim.yaml")
	asNotepadSavesIt := "\ufeff" + strings.ReplaceAll(strings.ReplaceAll(documentedFile(t), "\r", ""), "\n", "\r\n")
	if err := os.WriteFile(path, []byte(asNotepadSavesIt), 0o666); err != nil {
		t.Fatal(err)
	}
	plant := startPlant(t, Options{File: path})
	expectValues(t, plant.Device("PT-101"), map[string]string{"AI1/HI_LIM": "8.5", "AI1/OUT.VALUE": "4", "AI1/tag": "PT-101-AI"})
	expectValues(t, plant.Device("TT-102"), map[string]string{"AI1/CHANNEL": "0", "AI1/MODE_BLK.ACTUAL": "OOS"})
}

func TestFileErrorsNameTheirLine(t *testing.T) {
	const head = "buses:\n  hse:\n    links:\n      - devices:\n          - tag: PT-1\n"
	const device, bus = head + "            ", head + "    "
	for text, want := range map[string]string{
		"":                                     "the file is empty",
		"version: 2\nfuture: 1":                "line 1: version 2 is not supported",
		"buses:\n  hart: {}":                   `line 2: bus "hart" needs a "kind"`,
		"buses:\n  hse: {demo: true, tag: X}":  `line 2: "tag" cannot be combined`,
		"buses:\n  hse: {listen: '0.0.0.0:1'}": "line 2: listen address",
		"buses: &a [*a]":                       "line 1: nested deeper",
		head + "---\nbuses: {}":                "line 6: a second YAML document",
		device + "node: 0x20":                  `line 6: unknown key "node"`,
		device + "tag: PT-2":                   `line 6: "tag" is already given in line 5`,
		device + "address: 256":                "line 6: expected a whole number from 0 to 255",
		device + "address: 32.5":               "line 6: expected a whole number",
		device + "address: 3":                  "line 5: address 0x03 is outside",
		device + "model: level":                `line 5: unknown model "level"`,
		device + "troubles: [gremlins]":        `line 5: unknown trouble "gremlins"`,
		device + "hold: {9: 1}":                "line 5: no channel 9",
		device + "refuse_writes: [AI3/OUT]":    `line 5: PT-1 has no block "AI3"`,
		device + "blocks: {AI1: {HI_LIMT: 1}}": `line 6: AI1: no parameter "HI_LIMT"; did you mean HI_LIM?`,
		device + "blocks: {AI1: {HI_LIM: x}}":  "line 6: HI_LIM:",
		bus + "bus_time: 20":                   "line 6: expected a duration",
		bus + "events: [{device: PT-1}]":       "line 6: an event needs exactly one",

		bus + "events: [{device: PT-9, restart: true}]":       `line 6: no device has the tag or id "PT-9"`,
		head + "          - {tag: PT-2, address: 0x14}":       "line 6: address 0x14 is already that of PT-1",
		head + "          - {id: A}\n          - {id: A}\n\n": "line 7: another device already has the id A",
	} {
		if _, err := Start(Options{Text: text + "\n"}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestNumbersAsPeopleWriteThem(t *testing.T) {
	plant := startPlant(t, Options{Text: `buses: {hse: {links: [{devices: [{tag: 0010, serial: 000042, address: "0x20"}]}]}}`})
	want := ffsim.Identity{ID: "0000AA0002-PT-000042", Tag: "0010", Node: 0x20, State: ffsim.Operational}
	if got := plant.Devices()[0].Identity(); got != want {
		t.Errorf("%+v", got)
	}
}

func TestAliasBombIsRefused(t *testing.T) {
	text := "a0: &a0 [x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		text += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 8))
	}
	if _, err := Start(Options{Text: text}); err == nil || !strings.Contains(err.Error(), "more than the limit") {
		t.Error(err)
	}
}

func FuzzParseFile(f *testing.F) {
	f.Add([]byte(documentedFile(f)))
	f.Add([]byte("buses: {hse: &a {demo: true}, hse2: {<<: *a}}"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if buses, err := parseFile(text); (err == nil) == (len(buses) == 0) {
			t.Errorf("%d buses, error %v", len(buses), err)
		}
	})
}

func BenchmarkIdlePlant(b *testing.B) {
	const devices = 10_000
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for b.Loop() {
		before := heap()
		plant, err := Start(Options{Devices: devices})
		if err != nil {
			b.Fatal(err)
		}
		b.ReportMetric((heap()-before)/devices, "B/device")
		plant.Close()
	}
}
