package acceptance

import (
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func TestAnotherDeviceUnderAKnownTagIsReported(t *testing.T) {
	t.Parallel()
	const first, second = "0000AA0002-PT-000001", "0000AA0002-PT-000002"
	s := newSite(t, sim.Options{Text: `buses: {hse: {links: [{devices: [
  {tag: PT-101, address: 0x20, serial: 1}, {tag: PT-101, address: 0x21, serial: 2, troubles: [unplugged]}]}]}}`})
	s.run(0, "scan")
	s.must(s.Device(first).Stage(ffsim.Unplugged))
	s.must(s.Device(second).Clear(ffsim.Unplugged))
	const report = "another device has the tag PT-101: it was " + first + ", and is now " + second
	s.run(0, "scan").prints(report)
	s.run(0, "health").prints(report, "maintenance required", "1 not normal")
	s.run(0, "device", "remove", first, "--yes")
	s.run(0, "health").prints("0 not normal")
}

func TestUnusedBlocksAreNoFunctionCheck(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: "buses: {hse: {links: [{devices: [{serial: 1}]}]}}"})
	s.file("plant.yaml", "devices: {PT-1: {id: 0000AA0002-PT-000001, blocks: {AI1: {HI_LIM: 80, MODE_BLK: {TARGET: Auto}}}}}")
	s.run(0, applyAll...)
	s.holds("PT-1", "AI1/MODE_BLK.ACTUAL", "Auto", "AI2/MODE_BLK.ACTUAL", "OOS")
	if out := s.run(0, "health").prints("0 not normal").output(); strings.Contains(out, "function check") {
		t.Error(out)
	}
	s.must(s.Device("PT-1").Set("AI1/MODE_BLK.TARGET", "OOS"))
	s.run(0, "health").prints("function check", "AI1/MODE_BLK.TARGET: the block has been put out of service")
}
