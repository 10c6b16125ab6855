package acceptance

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/internal/testenv"
	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

const rerange = `devices:
  PT-0001:
    blocks:
      AI1:
        XD_SCALE: {EU_0: 0, EU_100: 10, UNITS_INDEX: bar}
        OUT_SCALE: {EU_0: 0, EU_100: 10, UNITS_INDEX: bar}
        HI_LIM: 8.5
        HI_PRI: 7
        PV_FTIME: 0.1
`

var (
	reranged = []string{"AI1/XD_SCALE.EU_100", "10", "AI1/OUT_SCALE.UNITS_INDEX", "bar", "AI1/HI_LIM", "8.5", "AI1/HI_PRI", "7", "AI1/MODE_BLK.TARGET", "Auto"}
	applyAll = []string{"apply", "plant.yaml", "--yes", "--allow-mode-change"}
)

func rerangeSite(t *testing.T, devices int) *site {
	s := newSite(t, sim.Options{Devices: devices})
	s.file("plant.yaml", rerange)
	return s
}

func TestApplyGuardsTheModeAndThenHasNothingLeftToDo(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	s.run(3, "plan", "plant.yaml", "--check").says("100 kPa -> 10")
	s.run(2, "apply", "plant.yaml", "--yes").says("PT-0001/AI1", "--allow-mode-change")
	s.run(2, "write", "PT-0001/AI1/XD_SCALE.EU_100", "50", "--yes").says("--allow-mode-change")
	if s.writes() != 0 {
		t.Fatalf("refused, but wrote %s", written(s.Device("PT-0001")))
	}
	s.run(0, applyAll...)
	s.holds("PT-0001", append(reranged, "AI1/MODE_BLK.ACTUAL", "Auto")...)
	order := written(s.Device("PT-0001"))
	if !strings.HasPrefix(order, "AI1/MODE_BLK AI1/XD_SCALE AI1/OUT_SCALE ") || !strings.HasSuffix(order, " AI1/MODE_BLK") {
		t.Errorf("wrote %s", order)
	}
	s.run(0, "plan", "plant.yaml", "--check")
	if s.run(0, "apply", "plant.yaml", "--yes"); written(s.Device("PT-0001")) != order {
		t.Errorf("a second apply wrote: %s", written(s.Device("PT-0001")))
	}
	s.run(0, "audit").says("PT-0001/AI1/HI_LIM", "+Inf", "8.5")
}

func TestARefusedWriteLeavesTheOldValuesAndMode(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	// 80 fits only the old scale, so undoing in plain reverse order would be refused too.
	s.must(s.Device("PT-0001").Set("AI1/HI_LIM", "80"))
	s.must(s.Device("PT-0001").RefuseWrites("AI1/HI_PRI", 1))
	s.run(1, applyAll...).says("HI_PRI")
	s.holds("PT-0001", "AI1/XD_SCALE.EU_100", "100", "AI1/OUT_SCALE.UNITS_INDEX", "kPa", "AI1/HI_LIM", "80", "AI1/PV_FTIME", "0", "AI1/MODE_BLK.ACTUAL", "Auto")
	s.run(0, "audit").says("rollback", "refused")
}

func TestAFailedRollbackLeavesTheBlockOutOfServiceUntilItIsMended(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	device := s.Device("PT-0001")
	s.must(device.RefuseWrites("AI1/HI_PRI", 1))
	device.OnWrite(func(write ffsim.Write) {
		if write.Path == "AI1/HI_PRI" {
			_ = device.RefuseWrites("AI1/XD_SCALE", 100)
		}
	})
	s.run(1, applyAll...).says("half configured and in OOS")
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "OOS", "AI1/OUT_SCALE.EU_100", "100")
	s.run(0, "read", "PT-0001/AI1/OUT").says("PT-0001/AI1", "apply")
	s.must(device.RefuseWrites("AI1/XD_SCALE", 0))
	s.run(0, "apply", s.file("other.yaml", "devices: {PT-0001: {blocks: {AI2: {HI_PRI: 3}}}}"), "--yes")
	s.holds("PT-0001", "AI1/XD_SCALE.EU_100", "100", "AI1/MODE_BLK.ACTUAL", "Auto")
}

func TestALostAnswerIsReadBackAndNotWrittenAgain(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	s.must(s.Device("PT-0001").LoseAnswers("AI1/HI_LIM", 1))
	s.run(0, applyAll...)
	s.holds("PT-0001", reranged...)
	s.must(s.Device("PT-0001").LoseAnswers("RB/RESTART", 1))
	s.run(1, "write", "PT-0001/RB/RESTART", "resource", "--yes", "--allow-mode-change").says("outcome unknown")
	for _, path := range []string{"AI1/HI_LIM", "RB/RESTART"} {
		if count := strings.Count(written(s.Device("PT-0001")), path); count != 1 {
			t.Errorf("%s was written %d times", path, count)
		}
	}
}

func TestEveryFaultOfAFileIsNamedAndNothingIsWritten(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 3, Untagged: 1})
	s.file("plant.yaml", `devices:
  PT-0001:
    address: 0x15
    blocks:
      AI1:
        HI_LIMM: 8
        HI_PRI: 99
        L_TYPE: cubic
        ST_REV: 1
        LO_LIM: 2
      AI9: {HI_LIM: 1}
  PT-0O02: {}
  PT-0003:
    id: 0000AA0002-PT-000004
    blocks:
      AI1: {PV_FTIM: 1}
`)
	s.run(2, applyAll...).says(
		"line 3: PT-0001: the address 0x15 is in use by PT-0002", "line 6", "did you mean HI_LIM?", "line 7", "out of range",
		"line 8", "not one of", "line 9", "read-only", "line 11", "no block", "line 12", "did you mean PT-0002?",
		"line 13: the tag PT-0003 is in use", "line 16", "did you mean PV_FTIME?")
	if s.writes() != 0 || s.Device("0000AA0002-PT-000004").Identity().Tag != "" {
		t.Error("a faulty file changed the plant")
	}
}

func TestExportThenPlanShowsNoChangeInEveryFormat(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Only: []string{"hse"}})
	s.must(s.Device("PT-101").Set("AI1/PV_FTIME", "0.1"))
	s.must(s.Device("PT-101").Set("AI1/TAG_DESC", "=1,500; a 'b'"))
	s.run(0, "export").says("PV_FTIME: 0.1", "+Inf")
	for _, format := range []string{"yaml", "json", "csv", "xlsx"} {
		name := s.file("plant."+format, s.run(0, "export", "--format", format).stdout.String())
		s.run(0, "plan", name, "--check", "--full")
		s.must(s.Device("TT-101").Set("AI2/LO_PRI", "2"))
		s.run(3, "plan", name, "--check").says("LO_PRI")
		s.must(s.Device("TT-101").Set("AI2/LO_PRI", "0"))
	}
	if s.writes() != 0 {
		t.Error("export or plan wrote to a device")
	}
}

func TestTheWriteLockIsReleasedFirstAndSetLast(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.run(0, "apply", s.file("lock.yaml", "devices: {PT-0001: {blocks: {RB: {WRITE_LOCK: locked, STRATEGY: 2}, AI1: {HI_PRI: 3}}}}"), "--yes")
	s.run(0, "apply", s.file("open.yaml", "devices: {PT-0001: {blocks: {AI1: {HI_PRI: 4}, RB: {WRITE_LOCK: unlocked}}}}"), "--yes")
	if got := written(s.Device("PT-0001")); got != "RB/STRATEGY AI1/HI_PRI RB/WRITE_LOCK RB/WRITE_LOCK AI1/HI_PRI" {
		t.Errorf("wrote %s", got)
	}
}

func TestASavedPlanIsRefusedOnceThePlantHasChanged(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	s.run(0, "plan", "plant.yaml", "--out", "review.plan")
	s.must(s.Device("PT-0001").Set("AI1/LO_PRI", "2"))
	if s.run(1, "apply", "review.plan", "--yes", "--allow-mode-change").says("has changed", "PT-0001/AI1"); s.writes() != 0 {
		t.Fatal("a stale plan was applied")
	}
	s.run(0, "plan", "plant.yaml", "--out", "review.plan")
	s.run(0, "apply", "review.plan", "--yes", "--allow-mode-change")
	s.holds("PT-0001", reranged...)
}

func TestTsharkSeesTheValuesThatApplyWrites(t *testing.T) {
	t.Parallel()
	tshark := testenv.Require(t, "tshark")
	s := rerangeSite(t, 2)
	s.run(0, "scan", "--capture", "scan.pcap")
	s.run(0, append(applyAll, "--capture", "apply.pcap")...)
	read := func(file string, args ...string) string {
		port := fmt.Sprintf("udp.port==%d,ff", s.HSE("hse").Addr().Port())
		out, err := exec.Command(tshark, append([]string{"-n", "-r", filepath.Join(s.dir, file), "-d", port}, args...)...).Output()
		s.must(err)
		return string(out)
	}
	for _, file := range []string{"scan.pcap", "apply.pcap"} {
		if bad := read(file, "-Y", "_ws.malformed || ff.unknown_data || ff.unknown_service || !ff"); bad != "" {
			t.Errorf("%s:\n%s", file, bad)
		}
		if read(file, "-Y", "ff.fms.read.rsp") == "" {
			t.Errorf("%s holds no reads", file)
		}
	}
	writes := read("apply.pcap", "-Y", "ff.fms.write.req || ff.fms.write_with_subidx.req", "-T", "fields", "-E", "separator=,",
		"-e", "ff.fms.write.req.idx", "-e", "ff.fms.write_with_subidx.req.idx", "-e", "ff.fms.write_with_subidx.req.subidx", "-e", "ff.data")
	block, err := s.Device("PT-0001").Index("AI1/BLOCK")
	s.must(err)
	for _, want := range []string{
		fmt.Sprintf(",%d,1,01\n", block+5),                 // target mode OOS
		fmt.Sprintf("%d,,,41200000000000000471", block+10), // XD_SCALE: 10, 0, unit 1137
		fmt.Sprintf("%d,,,41080000\n", block+28),           // HI_LIM 8.5
		fmt.Sprintf("%d,,,3dcccccd\n", block+18),           // PV_FTIME 0.1
		fmt.Sprintf(",%d,1,10\n", block+5),                 // target mode Auto
	} {
		if !strings.Contains(writes, want) {
			t.Errorf("tshark does not see %q in:\n%s", want, writes)
		}
	}
}
