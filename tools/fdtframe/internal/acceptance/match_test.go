package acceptance

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

const (
	pressureModel    = "model: Pressure transmitter"
	temperatureModel = "model: Temperature transmitter"
)

// linksSite has one linking device, with each argument as the devices of a link.
func linksSite(t *testing.T, links ...string) *site {
	t.Helper()
	return newSite(t, sim.Options{Text: "buses:\n  hse:\n    links:\n      - devices: [" + strings.Join(links, "]\n      - devices: [") + "]\n"})
}

func (s *site) withDeviceFiles(args ...string) []string {
	s.t.Helper()
	s.must(ffsim.WriteCapabilityFiles(filepath.Join(s.dir, "cff")))
	return append(args, "--device-files", "cff")
}

func (s *site) textOf(name string) string {
	s.t.Helper()
	content, err := os.ReadFile(filepath.Join(s.dir, name))
	s.must(err)
	return string(content)
}

// tagsAre checks the simulated devices' tags in order, with - for none.
func (s *site) tagsAre(want string) {
	s.t.Helper()
	var tags []string
	for _, d := range s.Devices() {
		if id := d.Identity(); id.Tag == "" {
			tags = append(tags, "-")
		} else if id.Tag != "LD-1" {
			tags = append(tags, id.Tag)
		}
	}
	if got := strings.Join(tags, " "); got != want {
		s.t.Errorf("the tags are %s, want %s", got, want)
	}
}

func (c *command) awaits(text string) {
	c.t.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(c.output(), text); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("%q never said %q:\n%s", c.Args[1:], text, c.output())
		}
	}
}

func TestAnotherModelOrSegmentIsRefusedBeforeItIsTagged(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{tag: PT-1, serial: 1}, {tag: PT-2, serial: 2}, {serial: 3}, {serial: 4}, {serial: 5}", "")
	s.file("plant.yaml", `devices:
  PT-1: {segment: 2, blocks: {AI1: {HI_LIM: 5}}}
  PT-2: {`+temperatureModel+`, blocks: {AI1: {HI_LIM: 5}}}
  PT-3: {id: `+serial(3)+`, segment: hse/0x0002}
  TT-4: {id: `+serial(4)+`, `+temperatureModel+`}
  PT-5: {id: `+serial(5)+`, segment: LD-1/1, model: simulated instruments pressure-transmitter}
`)
	s.run(1, applyAll...).says("1 of 5", serial(3)+" is on the segment hse/0x0001, not hse/0x0002", serial(4)+` is of the model "Pressure transmitter"`)
	if s.tagsAre("PT-1 PT-2 - - PT-5"); s.writes() > 0 {
		t.Errorf("%d writes", s.writes())
	}
	s.file("plant.yaml", "devices:\n  PT-3: {id: "+serial(3)+", segment: 7}\n")
	s.run(2, applyAll...).says(`line 2: no segment "7"; the segments are hse/0x0001, hse/0x0002`)
}

func TestAModelThatNothingTellsIsLearntFromOneDevice(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{serial: 1}, {serial: 2}")
	s.file("plant.yaml", "devices:\n  TT-1: {"+temperatureModel+", blocks: {AI1: {HI_LIM: 5}}}\n  TT-2: {"+temperatureModel+"}\n")
	s.run(0, "match", "plant.yaml", "TT-1=1").says("model not checked", "its model is not known")
	s.run(0, "match", "plant.yaml", "TT-2=2")
	s.run(1, applyAll...).says("taken away again")
	if s.tagsAre("- -"); s.writes() > 0 || strings.Contains(s.run(0, "audit").output(), "TT-2") {
		t.Errorf("%d writes, or the second device was tagged too", s.writes())
	}
}

func TestADeviceThatComesIntoSightDuringApplyIsCheckedToo(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{serial: 1}, {serial: 2}, {serial: 3}, {serial: 4}, {serial: 5}")
	s.file("plant.yaml", "devices:\n  PT-5: {id: "+serial(5)+"}\n")
	if output := s.run(1, applyAll...).says("all four default addresses are taken on hse/0x0001").output(); strings.Contains(output, serial(4)) || strings.Contains(output, "did you mean") {
		t.Errorf("another id is suggested:\n%s", output)
	}
	s.run(0, "scan").says("All default addresses are taken on hse/0x0001")
	s.file("plant.yaml", "devices:\n  PT-1: {id: "+serial(1)+"}\n  TT-5: {id: "+serial(5)+", "+temperatureModel+"}\n")
	s.run(1, s.withDeviceFiles(applyAll...)...).says(serial(5) + " is of the model")
	s.tagsAre("PT-1 - - - -")
}

func TestMatchWritesOnlySurePairs(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{serial: 1}, {serial: 2}, {serial: 3, model: temperature}", "{serial: 4}, {serial: 5, model: valve}")
	const before = `# Area 1
devices:
  PT-1: {segment: 1, ` + pressureModel + `}  # inlet
  PT-2: {segment: 1, ` + pressureModel + `}
  TT-3: {segment: 1, ` + temperatureModel + `}
  PT-4: {id: "0004"}
  TT-5: {segment: 2, ` + temperatureModel + `}
`
	s.file("plant.yaml", before)
	s.run(2, s.withDeviceFiles("match", "plant.yaml", "PT-1=1", "PT-2=3")...).says("is of the model", "no id was written")
	s.run(0, s.withDeviceFiles("match", "plant.yaml", "--dry-run")...).says("2 ids found")
	s.run(0, s.withDeviceFiles("match", "plant.yaml", "--only", "PT-1")...).says("2 waiting devices fit")
	if got := s.textOf("plant.yaml"); got != before {
		t.Fatalf("the file became:\n%s", got)
	}
	var result struct {
		Matches []struct{ Tag, ID string }
		Open    int
	}
	s.run(3, s.withDeviceFiles("match", "plant.yaml", "PT-1=2", "--json", "--check")...).decode(&result)
	if len(result.Matches) != 4 || result.Open != 1 || !strings.HasPrefix(s.textOf("plant.yaml"),
		"# Area 1\ndevices:\n  PT-1: {id: "+serial(2)+", segment: 1, "+pressureModel+"}  # inlet\n") {
		t.Errorf("got %+v and:\n%s", result, s.textOf("plant.yaml"))
	}
	s.tagsAre("- - - - -")
	s.run(1, applyAll...).says("4 of 5", "TT-5: plant.yaml: line 7: it has no id yet")
	s.tagsAre("PT-2 PT-1 TT-3 PT-4 -")
}

func TestMatchOneByOne(t *testing.T) {
	t.Parallel()
	const away = ", troubles: [unplugged]}"
	s := linksSite(t, "{serial: 9}, {serial: 1"+away+", {serial: 2"+away+", {serial: 3"+away, "{serial: 4"+away)
	s.file("plant.csv", "device,segment\nPT-A,1\nPT-B,1\nPT-C,1\nPT-D,1\n")
	c := s.start("match", "plant.csv", "--one-by-one")
	c.awaits("Connect PT-A")
	s.must(s.Device(serial(4)).Clear(ffsim.Unplugged))
	c.awaits(serial(4) + " is not paired")
	for i, n := range []int{3, 1, 2} {
		c.awaits("Connect PT-" + string(rune('A'+i)))
		s.must(s.Device(serial(n)).Clear(ffsim.Unplugged))
	}
	c.exits(0).says("3 ids written", "one by one", "All default addresses are taken", "fdtframe apply plant.csv")
	s.run(1, "apply", "plant.csv", "--yes")
	s.tagsAre("- PT-B PT-C PT-A -")
}

func TestCheckNeedsNoBusAndNoProject(t *testing.T) {
	t.Parallel()
	s := &site{t: t, dir: t.TempDir(), added: true}
	s.file("plant.yaml", `buses: {area1: "hse://127.0.0.1:1"}
devices:
  PT-1: {`+pressureModel+`, segment: 1, address: 0x20, blocks: {AI1: {HI_LIM: 5}}}
  PT-2: {`+pressureModel+`, segment: area1/0x0001, address: 32, blocks: {AI1: {HI_LMI: 5}}}
  PT-3: {`+pressureModel+`, address: 5, blocks: {AI3: {HI_LIM: 5}}}
  PT-4: {model: Presure transmitter, blocks: {BY-TAG: {HI_LIM: 5}}}
`)
	var result struct {
		Problems, Unchecked []struct{ Place, Text string }
	}
	s.run(3, "check", "plant.yaml", "--json").says("duplicate address", "did you mean HI_LIM", "address 5 is outside", "no installed device file", "BY-TAG").decode(&result)
	if len(result.Problems) != 3 || result.Problems[2].Place != "plant.yaml: line 5" {
		t.Errorf("got %+v", result.Problems)
	}
	s.run(3, s.withDeviceFiles("check", "plant.yaml")...).says("has no block AI3", "did you mean Pressure transmitter?", "5 problems")
	s.run(0, s.withDeviceFiles("check", "plant.yaml", "--only", "PT-1")...).says("No problems in 1 checked value")
	s.run(3, "check", s.file("broken.yaml", "devices: [")).says("not valid YAML")
	s.run(2, "check", "absent.yaml")
	if projects, _ := filepath.Glob(filepath.Join(s.dir, "*.fdtproj")); len(projects) > 0 {
		t.Errorf("check made %s", projects)
	}
}

func TestAScriptChecksAndMatches(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{serial: 1}, {serial: 2}")
	s.file("plant.yaml", "devices:\n  PT-A: {segment: 1}\n  PT-B: {segment: 1}\n")
	s.file("job.star", `check("sound", not check_file("plant.yaml").problems)
check("paired", match("plant.yaml", {"PT-A": "2"}).open == 0)
if not dry_run:
    apply("plant.yaml")
`)
	if s.run(0, "run", "job.star", "--dry-run"); strings.Contains(s.textOf("plant.yaml"), "id:") {
		t.Error("a dry run wrote ids")
	}
	s.run(0, "run", "job.star", "--yes")
	s.tagsAre("PT-B PT-A")
}

func TestSegmentNamesWithTwoBuses(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: "buses:\n  hse: {links: [{devices: [{serial: 1}]}]}\n  hse2: {tag: LD-2, links: [{devices: [{serial: 2}]}, {devices: [{serial: 3}]}]}\n"})
	s.run(2, "match", s.file("plant.yaml", "devices: {A: {segment: 1}}")).says("is ambiguous; write one of hse/0x0001, hse2/0x0001")
	// The file has its own name for a bus, and its own buses go first.
	s.file("plant.yaml", "buses: {east: '"+s.Buses()["hse2"]+"'}\ndevices: {A: {segment: 1}, B: {segment: East/0x2}, C: {segment: hse/1}}")
	s.run(0, "match", "plant.yaml")
	s.run(0, applyAll...)
	for n, tag := range map[int]string{1: "C", 2: "A", 3: "B"} {
		if got := s.Device(serial(n)).Identity().Tag; got != tag {
			t.Errorf("device %d is %q, want %s", n, got, tag)
		}
	}
	s.run(0, "device", "list").says("hse2/0x0002")
	s.run(0, "report", "--offline", "--out", "-").says("segment hse2/0x0002")
}

func TestCheckAndMatchFollowIncludes(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{serial: 1}", "{serial: 2}")
	s.must(os.Mkdir(filepath.Join(s.dir, "areas"), 0o700))
	const top = "include: [areas/one.yaml, areas/two.csv]\n"
	s.file("plant.yaml", top)
	s.file("areas/one.yaml", "devices:\n  PT-1: {segment: 1}  # inlet\n")
	s.file("areas/two.csv", "device,segment,block,HI_LMI\nPT-2,2,AI1,5\n")
	s.run(3, "check", "plant.yaml").says("two.csv: row 2, column D")
	s.added = false // check makes no project
	s.run(0, "match", "plant.yaml")
	if one, two := s.textOf("areas/one.yaml"), s.textOf("areas/two.csv"); s.textOf("plant.yaml") != top ||
		!strings.Contains(one, serial(1)+", segment: 1}  # inlet") || !strings.HasSuffix(two, ",5,"+serial(2)+"\n") {
		t.Errorf("the files became:\n%s%s", one, two)
	}
}
