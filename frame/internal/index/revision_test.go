package index

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
)

func TestDeletedRowsAreLeftOut(t *testing.T) {
	const header = "Tag|Service|Range|Status|Deleted?\nPT-1||||no\n"
	for _, row := range []string{
		"PT-2|||Deleted in rev C|", "PT-2|||DELETED (Rev. 3)|", "PT-2|||Rev C: deleted|", "PT-2|||To be removed|", "PT-2|||Void - see PT-9|",
		"PT-2|||** cancelled **|", "PT-2|||Deleted 2024-05-01|", "PT-2|||entfällt|", "PT-2||DELETED||", "PT-2|Outlet (deleted)|||", "PT-2||||x",
		"PT-2 (deleted)||0-1 bar||", "PT-2 DELETED||0-1 bar||", "PT-2_void||0-1 bar||",
	} {
		r := imported(t, header+row, "")
		expect(t, row, plantOf(t, r), "PT-1")
		expectPart(t, row, r.Warnings.Error(), "is marked")
	}
	for _, row := range []string{"PT-2|||HH alarm deleted in rev B|", "PT-2|||Not deleted|", "PT-2|Void fraction|||", "PT-2||||maybe"} {
		r := imported(t, header+row, "")
		expectPart(t, row, plantOf(t, r), "PT-2")
		expectPart(t, row, r.Warnings.Error(), `"PT-2" is imported, though`)
	}
	expect(t, "part of a word", imported(t, header+"PT-2|Avoids surge|||", "").Warnings.Error(), "")
}

func TestANoteIsNoPartOfATag(t *testing.T) {
	for _, tag := range []string{"PT-6*", "PT-6 **", "*PT-6", "PT-6 (Note 1)", "PT-6 [see note 2]", "PT-6 Note 3", "PT-6†", "PT-6¹", "PT-6 (*)"} {
		r := imported(t, "Tag,H\n"+tag+",5", "")
		expect(t, tag, plantOf(t, r), "PT-6 h=5")
		expectPart(t, tag, r.Warnings.Error(), "is taken for PT-6")
		expect(t, tag, plantOf(t, imported(t, "Tag,H\nA1,1\n"+tag+",5", "skip: {tag: PT-6}")), "A1 h=1")
	}
	for _, tag := range []string{"PT-6 (new)", "PT-6 (2)", "PT-6?", "PT-6 HOLD"} {
		expectPart(t, tag, imported(t, "Tag,H\n"+tag+",5", "").Warnings.Error(), "becomes the tag")
	}
	expect(t, "plain tags", imported(t, "Tag,H\n10 PT 101A,5\nPT-6 A,5", "").Warnings.Error(), "")
}

func TestNoIDIsLostInSilence(t *testing.T) {
	earlier, err := plantfile.Read("p.yaml", []byte("devices: {A1: {id: X, segment: hse/1, model: PT 30}, A2: {id: Y, segment: 2}, A3: {id: Z}}"))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		row     string
		kept    int
		warning string
	}{
		{"A1,1,pt-30,", 3, ""}, {"A1,HSE/0x0001,,", 3, ""}, {"A1,hse/LD-1/01,,", 3, ""},
		{"A1,hse/2,,", 2, "segment has changed from hse/1 to hse/2"}, {"A1,other/1,,", 2, "segment has changed"},
		{"A1,1,PT 30S,", 2, "model has changed"}, {"A1,1,,W", 2, "the index gives it W"},
		{"B1,1,,", 2, "the id X is dropped, since the index no longer has A1"}, {"B1,1,,X", 2, ""},
	} {
		r := imported(t, "Tag,Segment,Model,Device ID\nA2,hse/2,,\nA3,3,M,\n"+c.row, "")
		expect(t, c.row, fmt.Sprint(r.KeepIDs(earlier), len(r.Warnings) > 0), fmt.Sprint(c.kept, c.warning != ""))
		expectPart(t, c.row, r.Warnings.Error(), c.warning)
	}
}

func TestExponents(t *testing.T) {
	for content, want := range map[string]string{
		"Tag,LRV,URV,Unit,H\nA1,1e-4,1E-03,mbar,5E-04":        "A1 low=0.0001 high=0.001 unit=mbar h=0.0005",
		"Tag;Range;H;L\nA1;1e-4-1e-3 mbar;>5,5E-04;2e-4 mbar": "A1 low=0.0001 high=0.001 unit=mbar h=0.00055 l=0.0002",
		"Tag,Range\nA1,-1E-3 a 1E-3 bar":                      "A1 low=-0.001 high=0.001 unit=bar",
	} {
		expect(t, content, plantOf(t, imported(t, content, "")), want)
	}
	expectPart(t, "no range", plantOf(t, imported(t, "Tag,Range\nA1,1e-3", "")), "is not a range")
	expect(t, "text", plantOf(t, imported(t, "Tag,On\nA1,10E-101", "columns: {On: TAG_DESC}")), "A1 service=10E-101")
}

func TestLimitsMayBelongToAnIgnoredRange(t *testing.T) {
	const header = "Tag,Calibrated Range,Eng Unit,DCS Range,DCS Range Max,DCS Eng Unit,H\nA1,0-250,mbar,"
	for row, want := range map[string]bool{
		"0-120 m3/h,,,100": true, "0-250 m3/h,,,100": true, "0-120 mbar,,,100": true, ",120,,100": true, ",,m3/h,100": true,
		"0-120 m3/h,,,": false, "0 to 250 mbar,250,mbar,100": false, "-,,,100": false,
	} {
		warnings := imported(t, header+row, "").Warnings.Error()
		if strings.Contains(warnings, "the limits of A1 are taken to be for 0 to 250 mbar") != want {
			t.Errorf("%s: %s", row, warnings)
		}
	}
	expect(t, "confirmed", imported(t, header+"0-120 m3/h,,,100", "columns: {DCS Range: ignore}").Warnings.Error(), "")
}

func TestARefusedCellIsNotAlsoMissing(t *testing.T) {
	for _, row := range []string{"0;1.600;mbar", "x;y;mbar", "0;10;#REF!"} {
		r := imported(t, "Tag;LRV;URV;Eng Unit\nA1;"+row+"\nA2;"+row, "")
		if len(r.Problems) == 0 || len(r.Warnings) > 0 {
			t.Errorf("%s: %v, %v", row, r.Problems, r.Warnings)
		}
	}
}

func TestAMapGivesAUnitByItsCode(t *testing.T) {
	const mapText = "values: {unit: {NTU: 40000, mg/l: g/m3}}"
	r := imported(t, "Tag,Range,Unit,H\nA1,0-9,NTU,5 NTU\nA2,0-9 NTU,,5\nA3,0-9 mg/l,,", mapText)
	expect(t, "", plantOf(t, r)+r.Warnings.Error(), "A1 low=0 high=9 unit=40000 h=5\nA2 low=0 high=9 unit=40000 h=5\nA3 low=0 high=9 unit=g/m³")
	expectPart(t, "a limit alone", plantOf(t, imported(t, "Tag,H\nA1,5 NTU", mapText)), "must be the range's")
	expectPart(t, "no map", imported(t, "Tag,Range\nA1,0-9 NTU", "").Warnings.Error(), `values: {unit: {"NTU": CODE}}`)
}
