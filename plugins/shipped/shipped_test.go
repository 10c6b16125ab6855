package shipped

import (
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
)

// examples/embedded tests the serving, which needs processes.
func TestInitNamesEachPluginOnce(t *testing.T) {
	want := []string{"acme-card"}
	for _, plugin := range Plugins() {
		want = append(want, plugin.Name)
	}
	if got := Init(dtm.Plugin{Name: "hse"}, dtm.Plugin{Name: "acme-card"}); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
