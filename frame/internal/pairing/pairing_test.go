package pairing

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// fit takes the first two letters of a tag for its model. The model of the type ?? is not known.
func fit(row *Row, d *Device) (bool, error) {
	switch {
	case !slices.Contains(row.Segments, d.Segment):
		return false, fmt.Errorf("%s is on %s", d.ID, d.Segment.Name)
	case row.Tag[:2] != d.Type && d.Type != "??":
		return false, fmt.Errorf("%s is a %s", d.ID, d.Type)
	}
	return d.Type != "??", nil
}

// scene builds rows such as "PT1", "PT1=42" or "PT1~42" (in the file), and devices such as "PT-0042",
// "PT-0042:TAG" (waits with a tag) or "PT-0042@TAG" (in use). The first two letters are the model.
func scene(segment *Segment, rowTexts, deviceTexts string) (rows []*Row, devices []*Device) {
	for text := range strings.FieldsSeq(rowTexts) {
		tag, serial, _ := strings.Cut(strings.Replace(text, "~", "=", 1), "=")
		rows = append(rows, &Row{Tag: tag, Segments: []*Segment{segment}, Serial: serial, InFile: strings.Contains(text, "~")})
	}
	for text := range strings.FieldsSeq(deviceTexts) {
		text, owner, _ := strings.Cut(text, "@")
		serial, tag, _ := strings.Cut(text, ":")
		devices = append(devices, &Device{ID: "0777" + serial, Serial: serial, Type: serial[:2], Tag: tag, Owner: owner, Waiting: owner == "", Segment: segment})
	}
	return rows, devices
}

func TestPair(t *testing.T) {
	full, mute := Segment{Full: "it is full"}, Segment{Doubt: "one is mute"}
	for _, c := range []struct {
		name          string
		segment       Segment
		rows, devices string
		pairs, says   string
	}{
		{name: "one of each model", rows: "PT1 TT1", devices: "TT-2 PT-1", pairs: "PT1=PT-1 TT1=TT-2"},
		{name: "two devices", rows: "PT1", devices: "PT-1 PT-2", says: "2 waiting devices fit"},
		{name: "two rows", rows: "PT1 PT2", devices: "PT-1", says: "could also be PT2"},
		{name: "another model", rows: "PT1", devices: "TT-1", says: "0777TT-1 is a TT"},
		{name: "an unknown model", rows: "PT1", devices: "??-1", says: "its model is not known"},
		{name: "an unknown model by serial", rows: "PT1=1", devices: "??-1", pairs: "PT1=??-1"},
		{name: "the last by elimination", rows: "PT1=2 PT2", devices: "PT-1 PT-2", pairs: "PT1=PT-2 PT2=PT-1"},
		{name: "no elimination with more unseen", segment: full, rows: "PT1=0002 PT2", devices: "PT-0001 PT-0002", pairs: "PT1=PT-0002", says: "another may wait unseen"},
		{name: "a mute rival", segment: mute, rows: "PT1", devices: "PT-1", says: "one is mute"},
		{name: "factory tags", rows: "PT1 PT2", devices: "PT-1:pt2 PT-2:PT1", pairs: "PT1=PT-2 PT2=PT-1"},
		{name: "a stranger's tag", rows: "PT1", devices: "PT-1:PT9", says: "has the tag PT9"},
		{name: "the tag on another model", rows: "PT1 TT1", devices: "TT-1:PT1", says: "does not fit"},
		{name: "a whole number and a part", rows: "PT1=142", devices: "PT-0142 PT-1420", says: `error: PT1: "142" could be`},
		{name: "a whole number and a short ending", rows: "PT1=42", devices: "PT-510042 PT-7F42", says: `error: PT1: "42" could be`},
		{name: "a whole id and a part", rows: "PT1=0777PT-1", devices: "PT-1 PT-0777PT-1", pairs: "PT1=PT-1"},
		{name: "typed zeros count", rows: "PT1=0042", devices: "PT-510042 PT-7F42", pairs: "PT1=PT-510042"},
		{name: "typed zeros are missing", rows: "PT1=0042", devices: "PT-7F42", says: `no device has "0042"`},
		{name: "plainly another model's", rows: "PT1=142", devices: "TT-0142 PT-1420", says: `error: PT1: "142" could be`},
		{name: "a short number with more unseen", segment: full, rows: "PT1=42", devices: "PT-7F42", says: "4 characters or more"},
		{name: "a short number with one mute", segment: mute, rows: "PT1=42", devices: "PT-0042", says: "4 characters or more"},
		{name: "row numbers in the file", rows: "PT1~1 PT2~2", devices: "PT-77A1 PT-0002", says: "4 characters or more"},
		{name: "the model tells equal serials apart", rows: "TT1=7", devices: "PT-7 TT-7", pairs: "TT1=TT-7"},
		{name: "the middle", rows: "PT1=a9x", devices: "PT-1A9X3 PT-2", pairs: "PT1=PT-1A9X3"},
		{name: "not the type code", rows: "PT1=0777", devices: "PT-1", says: `no device has "0777"`},
		{name: "too short", rows: "PT1=42", devices: "PT-142", says: `no device has "42"`},
		{name: "a part with more unseen", segment: full, rows: "PT1=142", devices: "PT-2142", says: "not in sight"},
		{name: "an ending with more unseen", segment: full, rows: "PT1=2142", devices: "PT-92142", pairs: "PT1=PT-92142"},
		{name: "ambiguous part", rows: "PT1=123", devices: "PT-1230 PT-1231", says: `error: PT1: "123" could be`},
		{name: "in use", rows: "PT1=101", devices: "PT-101@PT9 PT-2", says: "error: PT1: 0777PT-101 is PT9 already"},
		{name: "in use, and part of another", rows: "PT1=101", devices: "PT-101@PT9 PT-1101", says: `error: PT1: "101" could be`},
		{name: "given twice", rows: "PT1=1 PT2=1", devices: "PT-1", pairs: "PT1=PT-1", says: "error: PT2: 0777PT-1 is PT1 already"},
		{name: "serial of another model", rows: "PT1=5", devices: "TT-5 PT-6", says: "error: PT1: 0777TT-5 is a TT"},
		{name: "an ending in the file", rows: "PT1~0042", devices: "PT-000042 PT-1", pairs: "PT1=PT-000042"},
		{name: "a mistyped serial", rows: "PT1=999 PT2", devices: "PT-1230", says: "could also be PT1"},
	} {
		rows, devices := scene(&c.segment, c.rows, c.devices)
		results, err := Pair(rows, devices, fit)
		var pairs, said []string
		for _, row := range rows {
			if d := results[row].Device; d != nil {
				pairs = append(pairs, row.Tag+"="+d.Serial)
			}
			said = append(said, results[row].Reason)
		}
		if err != nil {
			said = append(said, "error: "+err.Error())
		}
		if got := strings.Join(pairs, " "); got != c.pairs || !strings.Contains(strings.Join(said, "\n"), c.says) || (err != nil) != strings.HasPrefix(c.says, "error") {
			t.Errorf("%s: paired %q and said %q; want %q and %q", c.name, got, said, c.pairs, c.says)
		}
	}
}

// If the plant is as its file says, no pair is wrong, whichever devices are in sight and whichever serials are given.
func TestNoPairIsWrong(t *testing.T) {
	random, paired := rand.New(rand.NewPCG(1, 2)), 0
	for range 3000 {
		segments := []*Segment{{Name: "a"}, {Name: "b"}}
		var rows []*Row
		var inSight []*Device
		truth, waiting := map[*Row]*Device{}, map[*Segment]int{}
		for i, number := range random.Perm(300)[:1+random.IntN(12)] {
			model, segment := []string{"PT", "TT", "FV"}[random.IntN(3)], segments[random.IntN(2)]
			serial := fmt.Sprintf("%s-%05d", model, number*7)
			d := &Device{ID: "0777" + serial, Serial: serial, Type: model, Segment: segment, Waiting: true}
			row := &Row{Tag: fmt.Sprint(model, i), Segments: []*Segment{segment}}
			if random.IntN(4) == 0 {
				row.Segments = segments
			}
			if random.IntN(3) == 0 {
				row.Serial = []string{d.ID, serial[len(serial)-4:], fmt.Sprint(number * 7)}[random.IntN(3)]
			}
			rows, truth[row] = append(rows, row), d
			if waiting[segment] < 4 && random.IntN(5) > 0 {
				inSight = append(inSight, d)
				if waiting[segment]++; waiting[segment] == 4 {
					segment.Full = "it is full"
				}
			}
		}
		results, _ := Pair(rows, inSight, fit)
		for row, result := range results {
			if result.Device != nil {
				if paired++; result.Device != truth[row] {
					t.Fatalf("%+v got %+v by %s, but is %+v", row, result.Device, result.By, truth[row])
				}
			}
		}
	}
	if paired < 3000 {
		t.Errorf("only %d pairs were made", paired)
	}
}
