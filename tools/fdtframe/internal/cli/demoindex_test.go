package cli

import (
	"os"
	"strings"
	"testing"
)

func TestTheDemoUsesTheExampleIndex(t *testing.T) {
	example, err := os.ReadFile("../../../../examples/plants/instruments.csv")
	if err != nil || strings.ReplaceAll(string(example), "\r\n", "\n") != demoIndex {
		t.Errorf("the example differs from the demo's index: %v\n%s", err, example)
	}
}
