package units

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheManualListsEveryUnit(t *testing.T) {
	table, err := os.ReadFile("../../../schemas/ff/tables/units.tsv")
	manual, manualErr := os.ReadFile("../../../docs/units.md")
	if err != nil || manualErr != nil {
		t.Fatal(err, manualErr)
	}
	rows := regexp.MustCompile(`(?m)^(\d+)\t([^\t]+)`).FindAllStringSubmatch(string(table), -1)
	for _, row := range rows {
		if !strings.Contains(string(manual), row[1]+" `"+row[2]+"`") {
			t.Errorf("docs/units.md lacks %s %s", row[1], row[2])
		}
	}
	if listed := regexp.MustCompile("\\| \\d+ `").FindAll(manual, -1); len(listed) != len(rows) {
		t.Errorf("docs/units.md lists %d units, want %d", len(listed), len(rows))
	}
}
