package acceptance

import (
	"syscall"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

func TestARunKeepsOthersOffItsOwnDevicesOnly(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 3})
	s.run(0, "scan")
	s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {XD_SCALE.EU_100: 50, HI_PRI: 3}}}}")
	s.file("other.yaml", "devices: {PT-0003: {blocks: {AI1: {HI_PRI: 4}}}}")
	s.file("image.bin", "abc")
	reached, release := s.holdAt("PT-0001", "AI1/XD_SCALE")
	first := s.start(applyAll...)
	<-reached
	// The device is silent while it holds its answer, and the run's patience must outlast these.
	first.pause()

	refusal := `another run is in progress on PT-0001: "apply plant.yaml"`
	s.run(1, applyAll...).says(refusal)
	release()
	s.run(1, "write", "PT-0001/AI2/HI_PRI", "1", "--yes").says(refusal)
	s.run(1, "download", "PT-0001", "image.bin", "domain=350", "--yes").says(refusal)
	s.run(1, "bus", "remove", "hse", "--yes").says(`on hse: "apply plant.yaml"`)

	s.run(0, "write", "PT-0002/AI1/HI_PRI", "2", "--yes")
	s.run(0, "download", "PT-0002", "image.bin", "domain=350", "--yes")
	// The first run is alive, so its block is nobody's to take over.
	s.run(0, "apply", "other.yaml", "--yes", "--allow-mode-change").says("1 of 1 device done").omits("PT-0001", "cut off")
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "OOS", "AI2/HI_PRI", "0")
	s.holds("PT-0002", "AI1/HI_PRI", "2")
	s.holds("PT-0003", "AI1/HI_PRI", "4")

	first.resume()
	first.exits(0)
	s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "Auto", "AI1/HI_PRI", "3")
	s.run(0, "read", "PT-0001/AI1/HI_PRI").omits("cut off")
}

func (c *command) pause()  { _ = c.Process.Signal(syscall.SIGSTOP) }
func (c *command) resume() { _ = c.Process.Signal(syscall.SIGCONT) }
