package acceptance

import (
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

// cutOff kills a command once its first write of a path of PT-0001 has run.
func (s *site) cutOff(path string, args ...string) {
	s.t.Helper()
	reached, release := s.holdAt("PT-0001", path)
	c := s.start(args...)
	<-reached
	s.must(c.Process.Kill())
	c.status()
	release()
}

func (s *site) applyUnrelatedFile() *command {
	s.t.Helper()
	return s.run(0, "apply", s.file("other.yaml", "devices: {PT-0001: {blocks: {AI2: {HI_PRI: 3}}}}"), "--yes", "--allow-mode-change")
}

func TestTakeOverNeverRepeatsASingleWrite(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.cutOff("PID1/MODE_BLK", "write", "PT-0001/PID1/MODE_BLK.TARGET", "Auto", "--yes")
	s.must(s.Device("PT-0001").Set("PID1/MODE_BLK.TARGET", "Man"))
	s.applyUnrelatedFile().says("not resumed")
	s.holds("PT-0001", "PID1/MODE_BLK.TARGET", "Man")
}

func TestTakeOverLeavesTheSetpointOfARunningBlock(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {PID1: {STRATEGY: 4, HI_PRI: 7, SP.VALUE: 50}}}}")
	s.cutOff("PID1/STRATEGY", applyAll...)
	s.must(s.Device("PT-0001").Set("PID1/SP.VALUE", "70"))
	s.applyUnrelatedFile()
	s.holds("PT-0001", "PID1/SP.VALUE", "70", "PID1/HI_PRI", "7")
}

func TestTakeOverLeavesABlockThatSomeoneHasConfiguredSince(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {HI_LIM: 80, HI_PRI: 7}}}}")
	s.cutOff("AI1/HI_LIM", applyAll...)
	s.must(s.Device("PT-0001").Set("AI1/HI_LIM", "60"))
	s.applyUnrelatedFile().says("HI_LIM has since become 60")
	s.holds("PT-0001", "AI1/HI_LIM", "60", "AI1/HI_PRI", "0")
}

func TestTakeOverKeepsWhatWasWrittenSince(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	s.cutOff("AI1/OUT_SCALE", applyAll...)
	s.run(0, "write", "PT-0001/AI1/HI_LIM", "6", "--yes")
	s.applyUnrelatedFile()
	s.holds("PT-0001", "AI1/HI_LIM", "6", "AI1/HI_PRI", "7", "AI1/MODE_BLK.TARGET", "Auto")
}

func TestTakeOverThatIsCutOffItselfStillRestoresTheMode(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 1)
	s.cutOff("AI1/L_TYPE", "write", "PT-0001/AI1/L_TYPE", "direct", "--yes", "--allow-mode-change")
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "Man")
	// The second run needs OOS, and dies without having got there.
	s.must(s.Device("PT-0001").RefuseWrites("AI1/MODE_BLK", 1))
	s.cutOff("AI1/MODE_BLK", applyAll...)
	s.run(0, applyAll...)
	s.holds("PT-0001", reranged...)
}
