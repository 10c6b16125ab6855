package acceptance

import (
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

func TestAnExportHasTheLinkingDevicesBlocks(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: "buses: {hse: {blocks: {AI1: {HI_LIM: 41}}, links: [{devices: [{tag: PT-1}, {}]}]}}"})
	exported := s.run(0, "export").prints("LD-1:", "HI_LIM: 41").says("1 left out (it waits for a tag and address")
	s.file("plant.yaml", exported.stdout.String())
	s.run(0, "plan", "plant.yaml", "--check")
	s.run(0, "upload").prints("2 devices")

	linkingDevice := s.HSE("hse").Local()
	s.must(linkingDevice.Set("AI1/HI_LIM", "42"))
	s.run(0, "diff", "LD-1@offline").prints("41 -> 42")
	s.run(0, "apply", "plant.yaml", "--yes")
	if limit, err := linkingDevice.Peek("AI1/HI_LIM"); err != nil || limit.String() != "41" {
		t.Errorf("HI_LIM is %s, %v", limit, err)
	}
}

func TestExportAndUploadNameWhatTheyLeaveOut(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: "buses: {hse: {links: [{devices: [{tag: PT-1, blocks: {AI1: {PV_FTIME: 3}}}, {tag: PT-2, address: 0xF8}]}]}}"})
	s.run(1, "upload").says("PT-2: it has a tag, but cannot be read").prints("1 could not be read")

	s.must(s.Device("PT-1").Set("AI1/PV_FTIME", "-1"))
	s.must(s.Device("PT-1").Set("AI2/L_TYPE", "0"))
	exported := s.run(1, "export").prints("# INCOMPLETE", "PT-1/AI1/PV_FTIME", "PT-2", "HI_LIM").
		says("failed: PT-1/AI1/PV_FTIME: the device holds -1", "1 left out (not set in the device): PT-1/AI2/L_TYPE", "2 could not be read")
	s.file("plant.yaml", exported.stdout.String())
	s.run(0, "plan", "plant.yaml", "--check")

	s.run(1, "diff", "PT-1/AI1@offline").prints("0 differences; 1 could not be read")
	s.run(1, "upload", "PT-1").says("PT-1/AI1/PV_FTIME")
	s.run(0, "read", "--offline", "PT-1/AI1/PV_FTIME").prints("3")
}
