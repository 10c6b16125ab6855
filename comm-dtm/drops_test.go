package commdtm_test

import (
	"strconv"
	"strings"
	"testing"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
)

func TestDropsTellWhatCameSinceAWatchBegan(t *testing.T) {
	var drops commdtm.Drops
	drops.Add("earlier")
	since := drops.Watch()
	for _, step := range []struct{ reason, want string }{
		{"", ""},
		{"short", "1 packet arrived and was dropped: short"},
		{"short", "2 packets arrived and were dropped: short"},
		{"bad sum", "3 packets arrived and were dropped: short (2); bad sum (1)"},
	} {
		if step.reason != "" {
			drops.Add(step.reason)
		}
		if got := since(); got != step.want {
			t.Errorf("got %q, want %q", got, step.want)
		}
	}
	for i := range 1000 {
		drops.Add(strconv.Itoa(i))
	}
	if got := since(); !strings.HasPrefix(got, "1003 packets") || !strings.HasSuffix(got, "for other reasons") || len(got) > 120 {
		t.Errorf("after a flood: %q", got)
	}
}
