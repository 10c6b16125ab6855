//go:build unix

package acceptance

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

// releasedSite is the folder that the released program left when it was killed, and the demo plant as it was then.
func releasedSite(t *testing.T) *site {
	t.Parallel()
	s := newSite(t, sim.Options{})
	s.added = true
	archive, err := zip.OpenReader(releasedArchive)
	s.must(err)
	defer archive.Close()
	s.must(os.CopyFS(s.dir, archive))
	for i := 0; i < len(writtenBeforeTheKill); i += 2 {
		s.must(s.Device("PT-101").Set(writtenBeforeTheKill[i], writtenBeforeTheKill[i+1]))
	}
	return s
}

// aimBuses gives the project's buses the ports of this run's simulator.
func (s *site) aimBuses() {
	s.t.Helper()
	for name, url := range s.Buses() {
		if name == "slmp" {
			url += "?models=2:SIM-DRIVE"
		}
		s.run(0, "bus", "add", name, url)
	}
}

func (s *site) show(view string) *command {
	s.t.Helper()
	return s.run(0, append(strings.Fields(view), "--json", "--device-files", "profiles")...)
}

func (s *site) content(name string) string {
	s.t.Helper()
	content, err := os.ReadFile(filepath.Join(s.dir, name))
	s.must(err)
	return string(content)
}

// lacks lists where JSON does not hold what it held. Objects may have gained members.
func lacks(place string, got, want any) (problems []string) {
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for name, member := range want {
			problems = append(problems, lacks(place+"."+name, object[name], member)...)
		}
	case []any:
		list, _ := got.([]any)
		if len(list) != len(want) {
			return []string{fmt.Sprintf("%s has %d entries, and had %d", place, len(list), len(want))}
		}
		for i := range want {
			problems = append(problems, lacks(fmt.Sprintf("%s[%d]", place, i), list[i], want[i])...)
		}
	default:
		if !reflect.DeepEqual(got, want) {
			return []string{fmt.Sprintf("%s is %v, and was %v", place, got, want)}
		}
	}
	return problems
}

func TestAReleasedProjectOpensWhole(t *testing.T) {
	s := releasedSite(t)
	for _, view := range releasedViews {
		var got, want any
		s.show(view).decode(&got)
		s.must(json.Unmarshal([]byte(s.content(viewFile(view))), &want))
		for _, problem := range lacks("", got, want) {
			t.Errorf("%s: %s", view, problem)
		}
	}
	s.run(0, "export", "--offline").says("61.5", "Kühler 3", "MV0_GAIN: 2.5", "tank 7", "plant.yaml", "PT-101/AI1")
}

func TestAReleasedProjectsUsersGetIn(t *testing.T) {
	s := releasedSite(t)
	st := s.serve()
	token := strings.TrimSpace(s.content("token.txt"))
	st.as(token, "device", "list").exits(0).says("PT-101")
	st.as(token, "write", "--offline", "PT-102/AI1/HI_LIM", "1").exits(2).says("observer")
	for password, want := range map[string]bool{releasedPassword: true, "another password": false} {
		response := st.send(http.MethodPost, "/auth/login", "", "application/json", compact(map[string]any{"user": "maria", "password": password}))
		s.must(response.Body.Close())
		if admitted := response.StatusCode < http.StatusMultipleChoices; admitted != want {
			t.Errorf("logging in with %q gives %s", password, response.Status)
		}
	}
}

// checkCompleted wants AI1 of the run that was cut off as its file has it, and running.
func (s *site) checkCompleted() {
	s.t.Helper()
	s.holds("PT-101", append(reranged, "AI1/MODE_BLK.ACTUAL", "Auto")...)
	if after := s.run(0, "audit", "verify"); after.stderr.String() != "" {
		s.t.Errorf("the run is still named: %s", after.output())
	}
}

func TestAReleasedRunIsCompletedAndAReleasedPlanApplies(t *testing.T) {
	s := releasedSite(t)
	s.aimBuses()
	s.run(1, "write", "PT-101/AI1/MODE_BLK.TARGET", "Auto", "--yes").says("PT-101/AI1")
	s.holds("PT-101", writtenBeforeTheKill...)
	// The block is out of service already, so only the journal knows that it belongs in Auto.
	s.run(0, "apply", "plant.yaml", "--yes")
	s.checkCompleted()
	s.holds("PT-101", "AI2/HI_PRI", "4")

	s.run(0, "apply", "saved-plan.json", "--yes", "--allow-mode-change")
	s.holds("PT-102", "AI1/XD_SCALE.EU_100", "250", "AI1/LO_LIM", "5", "AI1/MODE_BLK.ACTUAL", "Auto")
	s.holds("PT-301", "AI1/HI_LIM", "90")
	s.run(0, "plan", "planned.yaml", "--check")
}

func TestAReleasedRunIsCompletedFromItsJournalAlone(t *testing.T) {
	s := releasedSite(t)
	s.aimBuses()
	s.must(os.Remove(filepath.Join(s.dir, "plant.yaml")))
	s.run(0, "apply", s.file("other.yaml", "devices: {TT-101: {blocks: {AI2: {HI_PRI: 3}}}}"), "--yes")
	s.checkCompleted()
	s.holds("PT-101", "AI2/HI_PRI", "0")

	// The digests of a released plan still tell that a block has changed since.
	s.must(s.Device("PT-102").Set("AI1/HI_PRI", "9"))
	s.run(1, "apply", "saved-plan.json", "--yes", "--allow-mode-change").says("PT-102/AI1")
	if got := written(s.Device("PT-102")); got != "" {
		t.Errorf("an outdated plan wrote %s", got)
	}
}
