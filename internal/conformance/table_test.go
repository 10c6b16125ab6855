package conformance

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const root = "../.."

// rulesPerGroup is the number of rules in each group. They count from 1.
var rulesPerGroup = map[string]int{
	"TOP": 9, "BUS": 1, "ACC": 7, "CON": 13, "ABT": 11, "REQ": 3, "SUB": 15, "ADR": 7,
	"SEM": 12, "OBJ": 18, "CHN": 5, "STR": 4, "TRD": 10, "PAR": 8, "EVT": 10, "LVL": 6,
}

var (
	row       = regexp.MustCompile(`(?m)^\| ([A-Z]{3}-\d+) \|[^|]+\|([^|]*)\|$`)
	reference = regexp.MustCompile("`([a-z0-9/-]+)` `(Test\\w+)`")
	reason    = regexp.MustCompile(`^ No test: \w`)
)

// faults returns what is wrong with a conformance document.
func faults(document string) (found []string) {
	missing := map[string]bool{}
	for group, count := range rulesPerGroup {
		for n := 1; n <= count; n++ {
			missing[fmt.Sprint(group, "-", n)] = true
		}
	}
	for _, cells := range row.FindAllStringSubmatch(document, -1) {
		id, proof := cells[1], cells[2]
		if !missing[id] {
			found = append(found, id+" is no rule, or has two rows")
		}
		delete(missing, id)
		tests := reference.FindAllStringSubmatch(proof, -1)
		if len(tests) != strings.Count(proof, "`Test") || len(tests) == 0 && !reason.MatchString(proof) {
			found = append(found, id+" needs a package with each test, or a reason")
		}
		for _, test := range tests {
			if !regexp.MustCompile(`(^Test|_)` + strings.ReplaceAll(id, "-", "_") + `_`).MatchString(test[2]) {
				found = append(found, fmt.Sprintf("%s is not in the name of %s", id, test[2]))
			}
		}
	}
	for _, test := range reference.FindAllStringSubmatch(document, -1) {
		if !exists(test[1], test[2]) {
			found = append(found, fmt.Sprintf("%s has no %s", test[1], test[2]))
		}
	}
	for _, id := range slices.Sorted(maps.Keys(missing)) {
		found = append(found, id+" has no row")
	}
	return found
}

func exists(folder, test string) bool {
	files, _ := filepath.Glob(filepath.Join(root, folder, "*_test.go"))
	return slices.ContainsFunc(files, func(file string) bool {
		source, _ := os.ReadFile(file)
		return strings.Contains(string(source), "\nfunc "+test+"(t *testing.T)")
	})
}

func document(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root, "docs", "conformance.md"))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func TestEveryRuleHasARowWhoseTestsExist(t *testing.T) {
	for _, fault := range faults(document(t)) {
		t.Error(fault)
	}
}

func TestAWrongRowIsNoticed(t *testing.T) {
	const existing = "`dtm` `TestABT_5_OnAbortOfAnInnerConnectionLeavesTheRest`"
	for rows, want := range map[string]string{
		"":                                       "CON-1 has no row",
		"| CON-1 | x | `dtm` `TestCON_1_Gone` |": "dtm has no TestCON_1_Gone",
		"| CON-1 | x | `dtm` `TestCON_13_Gone` |": "CON-1 is not in the name of TestCON_13_Gone",
		"| CON-1 | x | `TestCON_1_Gone` |":        "CON-1 needs a package with each test, or a reason",
		"| CON-1 | x | |":                         "CON-1 needs a package with each test, or a reason",
		"| ABT-12 | x | " + existing + " |":       "ABT-12 is no rule, or has two rows",
	} {
		if !slices.Contains(faults(rows), want) {
			t.Errorf("%q is not found to have the fault %q", rows, want)
		}
	}
}
