package nearest

import "testing"

func TestMatch(t *testing.T) {
	for slip, want := range map[string]string{"HI_LMI": "HI_LIM", "hi_pr": "HI_PRI", "XD_SCALE": ""} {
		if got, _ := Match(slip, []string{"HI_PRI", "HI_LIM"}); got != want {
			t.Errorf("%s suggests %q, want %q", slip, got, want)
		}
	}
}
