//go:build unix

package acceptance

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

func TestASpareIsNotCreditedWithTheOldDevicesWrites(t *testing.T) {
	t.Parallel()
	s := replacementSite(t, "model: pressure-rev2")
	s.run(0, "replace", "PT-0001", "--yes", "--reason", "cell cracked")
	for name, id := range map[string]string{"PT-0001": serial(2), serial(1): serial(1)} {
		var trail struct {
			Entries []struct {
				Path, Reason string
				ID           string `json:"device_id"`
			}
		}
		if s.run(0, "audit", "--tag", name, "--json").decode(&trail); len(trail.Entries) == 0 {
			t.Errorf("%s has no entries", name)
		}
		for _, e := range trail.Entries {
			if e.ID != id || (e.Reason == "cell cracked") != (id == serial(2)) {
				t.Errorf("%s is credited with %+v", name, e)
			}
		}
	}
	s.run(0, "audit", "--tag", "PT-0001").says("another device had the tag", serial(1))
	s.run(0, "report", "--offline", "--out", "-").says("id "+serial(1)+", which had this tag", "Reason: cell cracked")
}

func TestAScriptThroughAServerIsOneRun(t *testing.T) {
	t.Parallel()
	st := newSite(t, sim.Options{Devices: 1}).serve()
	script := st.file("s.star", `for n in range(1, 4):
    check("priority %d" % n, write("PT-0001/AI1/HI_PRI", n) == n, path = "PT-0001")`)
	st.admin(0, "run", filepath.Join(st.dir, script), "--yes", "--reason", "loop check")
	if runs := st.admin(0, "audit", "runs").says("loop check").output(); strings.Contains(runs, "write") {
		t.Errorf("the script's calls are listed:\n%s", runs)
	}
	st.admin(0, "report", "--run", "last", "--offline", "--out", "-").says("priority 3", `AI1/HI_PRI<td>0<td class="changed">3`, "Reason: loop check")
}
