package ff

import (
	"bytes"
	"maps"
	"slices"
	"testing"
)

func viewSizes(b *Block) [4]int {
	return [4]int{b.View(View1).Size(), b.View(View2).Size(), b.View(View3).Size(), b.View(View4).Size()}
}

func TestOBJ_12_ViewsHaveThePublishedLengths(t *testing.T) {
	published := map[string]struct {
		last  int
		views [4]int
	}{
		"RB": {41, [4]int{22, 30, 22, 31}}, "AI": {36, [4]int{31, 26, 31, 46}}, "AO": {30, [4]int{33, 34, 48, 28}},
		"DI": {24, [4]int{22, 8, 22, 19}}, "DO": {26, [4]int{18, 8, 24, 17}}, "PID": {65, [4]int{43, 43, 83, 104}},
		"ISEL": {24, [4]int{45, 15, 45, 9}}, "ARTH": {36, [4]int{23, 26, 48, 68}}, "CHAR": {18, [4]int{28, 26, 28, 6}},
		"INT": {40, [4]int{52, 17, 64, 42}}, "OS": {24, [4]int{28, 26, 43, 48}}, "CS": {22, [4]int{28, 23, 48, 6}},
		"RA": {58, [4]int{43, 42, 73, 81}}, "BG": {32, [4]int{30, 31, 55, 37}}, "ML": {41, [4]int{33, 34, 53, 51}},
		"MAI": {17, [4]int{48, 2, 48, 7}}, "MAO": {28, [4]int{50, 2, 50, 45}}, "MDI": {17, [4]int{24, 2, 24, 7}},
		"MDO": {28, [4]int{26, 2, 26, 21}},
	}
	for name, want := range published {
		b := BlockByName(name)
		if b.LastIndex() != want.last || viewSizes(b) != want.views {
			t.Errorf("%s ends at %d with views %v, want %v", name, b.LastIndex(), viewSizes(b), want)
		}
	}
	rb := BlockByName("RB").With(Diagnostics(DiagnosticsIndex)...)
	if got := viewSizes(rb); got != [4]int{40, 30, 49, 69} {
		t.Errorf("resource views with diagnostics: %v", got)
	}
}

func TestTablesAreConsistent(t *testing.T) {
	for _, b := range Blocks() {
		for i, p := range b.Params {
			if p.Index != i || b.Param(p.Name) != b.At(i) {
				t.Errorf("%s: %s is at position %d with index %d, or its name is taken", b.Title, p.Name, i, p.Index)
			}
			if p.UnitFrom != "" && b.Param(p.UnitFrom) == nil {
				t.Errorf("%s: %s takes its unit from missing %s", b.Title, p.Name, p.UnitFrom)
			}
			if p.Storage > Command || p.Link > Output {
				t.Errorf("%s: %s has an unknown storage or link", b.Title, p.Name)
			}
		}
	}
	if p := BlockByProfile(ProfileTemperature).At(28); p.Name != "SECONDARY_VALUE" {
		t.Errorf("temperature index 28 is %s", p.Name)
	}
	if p := BlockByProfile(0x0158).At(12); p.Name != "XD_ERROR" {
		t.Errorf("newer pressure index 12 is %s", p.Name)
	}
}

func TestSplitViewNeverGuesses(t *testing.T) {
	for _, c := range []struct {
		name, block string
		view        Views
		size        int
		want        []int
	}{
		{"exact", "AI", View2, 26, []int{1, 10, 11, 12}},
		{"longer", "AI", View2, 40, []int{1, 10, 11, 12}},
		{"shorter", "AI", View1, 26, []int{1, 5, 6}},
		{"empty", "AI", View1, 0, nil},
		{"selector without options", "CS", View4, 6, []int{1, 3, 4, 14}},
		{"selector with options", "CS", View4, 8, []int{1, 3, 4, 10, 14}},
		{"selector in doubt", "CS", View4, 12, []int{1, 3, 4}},
		{"transducer in one piece", "TB", View4, 145, []int{1, 3, 4}},
		{"second part", "TB", View4b, 106, []int{1, 22, 23, 24, 25, 26}},
	} {
		got := slices.Sorted(maps.Keys(BlockByName(c.block).SplitView(c.view, make([]byte, c.size))))
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got indexes %v, want %v", c.name, got, c.want)
		}
	}
}

func FuzzSplitView(f *testing.F) {
	f.Add(uint8(1), uint8(1), bytes.Repeat([]byte{1, 2}, 13))
	f.Fuzz(func(t *testing.T, block, view uint8, octets []byte) {
		b := Blocks()[int(block)%len(Blocks())]
		values := b.SplitView(1<<(view%5), octets)
		var joined []byte
		for _, index := range slices.Sorted(maps.Keys(values)) {
			joined = append(joined, values[index]...)
		}
		if !bytes.HasPrefix(octets, joined) {
			t.Fatalf("members % x are not the start of % x", joined, octets)
		}
	})
}
