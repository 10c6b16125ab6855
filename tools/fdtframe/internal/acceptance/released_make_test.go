//go:build unix

package acceptance

import (
	"archive/zip"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

var releasedProgram = flag.String("released", "", "the `path` of the released fdtframe, to make "+releasedArchive+" with")

const (
	releasedArchive  = "testdata/release-1.zip"
	releasedPassword = "only for this test"

	// cutOffFile is killed in AI1, before it has begun AI2.
	cutOffFile = `devices:
  PT-101:
    blocks:
      AI1:
        XD_SCALE: {EU_0: 0, EU_100: 10, UNITS_INDEX: bar}
        OUT_SCALE: {EU_0: 0, EU_100: 10, UNITS_INDEX: bar}
        HI_LIM: 8.5
        HI_PRI: 7
      AI2: {HI_PRI: 4}
`
	plannedFile = `devices:
  PT-102: {blocks: {AI1: {XD_SCALE.EU_100: 250, LO_LIM: 5}}}
  PT-301: {blocks: {AI1: {HI_LIM: 90}}}
  AUT-TT-01: {items: {HIGH_LIMIT: 80}}
`
)

// writtenBeforeTheKill is what the run that was cut off has done to PT-101, in order.
var writtenBeforeTheKill = []string{
	"AI1/MODE_BLK.TARGET", "OOS",
	"AI1/XD_SCALE.EU_100", "10", "AI1/XD_SCALE.UNITS_INDEX", "bar",
	"AI1/OUT_SCALE.EU_100", "10", "AI1/OUT_SCALE.UNITS_INDEX", "bar",
}

// releasedViews are the commands that show what a project holds, with no bus.
var releasedViews = []string{
	"bus list", "device list", "export --offline", "user list", "audit", "audit runs", "audit verify",
	"channel show SEAB-01 MV0", "channel show PT-301 AI1.OUT", "read --offline CCL-09/SPEED_SETPOINT PLC-02/SPEED_SETPOINT",
	"diff PT-102@offline PT-101@offline",
}

func viewFile(view string) string {
	return "shown/" + strings.NewReplacer(" ", "_", "/", "_").Replace(view) + ".json"
}

// TestMakeTheReleasedProject is no check: with -released it writes the archive. See testdata/README.md.
func TestMakeTheReleasedProject(t *testing.T) {
	if *releasedProgram == "" {
		t.Skip("it runs only with -released")
	}
	s := newSite(t, sim.Options{})
	s.program, s.added = *releasedProgram, true
	s.must(os.CopyFS(filepath.Join(s.dir, "profiles"), os.DirFS("../../../../examples/profiles")))
	s.aimBuses()
	s.run(0, "scan", "--device-files", "profiles")
	s.run(0, "write", "TT-101/AI2/HI_PRI", "2", "--yes")
	s.run(0, "upload")
	s.run(0, "device", "add", "CCL-09", "--file", "profiles/0xFDF0_SIM-DRIVE_0x0001_en.cspp")
	for _, pair := range [][2]string{
		{"PT-102/AI1/HI_LIM", "61.5"}, {"TT-301/AI1/TAG_DESC", "Kühler 3"}, {"SEAB-01/MV0_GAIN", "2.5"},
		{"AUT-TT-01/LOCATION", "tank 7"}, {"CCL-09/SPEED_SETPOINT", "900"}, {"PLC-02/SPEED_SETPOINT", "1100"},
	} {
		s.run(0, "write", "--offline", pair[0], pair[1], "--device-files", "profiles")
	}
	s.run(0, "channel", "set", "SEAB-01", "MV0", "frameApplicationTag=PI-1")
	s.run(0, "channel", "set", "PT-301", "AI1.OUT", "protectedByChannelAssignment=true")
	s.input = releasedPassword + "\n"
	s.run(0, "user", "add", "maria", "--level", "planning-engineer")
	s.input = ""
	s.run(0, "user", "add", "metrics", "--no-password")
	s.file("token.txt", s.run(0, "user", "token", "metrics", "--label", "test").stdout.String())
	s.run(0, "plan", s.file("planned.yaml", plannedFile), "--out", "saved-plan.json")

	s.file("plant.yaml", cutOffFile)
	reached, release := s.holdAt("PT-101", "AI1/OUT_SCALE")
	apply := s.start(applyAll...)
	<-reached
	s.must(apply.Process.Kill())
	apply.exits(-1)
	release()
	s.holds("PT-101", writtenBeforeTheKill...)
	if got := written(s.Device("PT-101")); got != "AI1/MODE_BLK AI1/XD_SCALE AI1/OUT_SCALE" {
		t.Fatalf("before the kill it wrote %s", got)
	}

	// The archive gets the files as the kill left them, so the views come from a copy.
	s.must(os.Remove(filepath.Join(s.dir, "plant.fdtproj-shm")))
	copied := *s
	copied.dir = t.TempDir()
	s.must(os.CopyFS(copied.dir, os.DirFS(s.dir)))
	s.must(os.Mkdir(filepath.Join(s.dir, "shown"), 0o700))
	for _, view := range releasedViews {
		s.file(viewFile(view), copied.show(view).stdout.String())
	}
	file, err := os.Create(releasedArchive)
	s.must(err)
	archive := zip.NewWriter(file)
	s.must(archive.AddFS(os.DirFS(s.dir)))
	s.must(archive.Close())
	s.must(file.Close())
}
