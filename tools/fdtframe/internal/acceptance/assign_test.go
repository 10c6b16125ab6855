package acceptance

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/fdtframe/fdtframe/internal/testenv"
	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func serial(n int) string { return fmt.Sprintf("0000AA0002-PT-%06d", n) }

func TestManyNewDevicesFromOneSheetOfWhichOneIsSilent(t *testing.T) {
	t.Parallel()
	const silent = 77
	devices := testenv.Size(80, 200) // on two linking devices, or on four
	s := newSite(t, sim.Options{Untagged: devices, Silent: []string{serial(silent)}})
	book := excelize.NewFile()
	s.must(book.SetSheetRow("Sheet1", "A1", &[]any{"Instrument index, area 1"}))
	s.must(book.SetSheetRow("Sheet1", "A3", &[]any{"Device", "ID", "Address", "Block", "CHANNEL", "L_TYPE", "OUT_SCALE.EU_100", "HI_LIM", "MODE_BLK.TARGET"}))
	address := func(n int) int { return 0x20 + (n-1)%16 }
	for n := 1; n <= devices; n++ {
		row := []any{fmt.Sprint("PT-", 1000+n), serial(n), address(n), "AI1", 1, "indirect", 100 + n, float64(n) + 0.5, "Auto"}
		s.must(book.SetSheetRow("Sheet1", fmt.Sprint("A", 3+n), &row))
	}
	s.must(book.SaveAs(filepath.Join(s.dir, "index.xlsx")))
	s.run(1, "apply", "index.xlsx", "--yes").says(fmt.Sprint(devices-1, " of ", devices), "PT-1077", serial(silent))
	for n := 1; n <= devices; n++ {
		if n == silent {
			continue
		}
		if id := s.Device(serial(n)).Identity(); id.Tag != fmt.Sprint("PT-", 1000+n) || int(id.Node) != address(n) {
			t.Fatalf("device %d is %+v", n, id)
		}
		s.holds(serial(n), "AI1/OUT_SCALE.EU_100", fmt.Sprint(100+n), "AI1/HI_LIM", fmt.Sprint(n, ".5"), "AI1/MODE_BLK.ACTUAL", "Auto")
	}
}

func TestADeviceTakesTheTagAndAddressThatAnotherLeaves(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 2})
	s.file("plant.yaml", fmt.Sprintf("devices:\n  PT-0002: {id: %s, address: 0x15}\n  PT-0003: {id: %s, address: 0x30}\n", serial(1), serial(2)))
	s.run(0, applyAll...)
	if first, second := s.Device(serial(1)).Identity(), s.Device(serial(2)).Identity(); first.Tag != "PT-0002" || first.Node != 0x15 || second.Node != 0x30 {
		t.Errorf("the devices are %+v and %+v", first, second)
	}
	s.run(0, "plan", "plant.yaml", "--check")
}

func TestATagThatHasMovedIsWrittenWhereItIsNow(t *testing.T) {
	t.Parallel()
	s := rerangeSite(t, 2)
	s.run(0, "scan")
	s.file("move.yaml", fmt.Sprintf("devices:\n  OLD: {id: %s}\n  PT-0001: {id: %s}\n", serial(1), serial(2)))
	s.run(0, "apply", "move.yaml", "--yes", "--allow-mode-change", "--project", "other.fdtproj", "--bus", s.Buses()["hse"])
	s.run(0, "write", "PT-0001/AI2/HI_PRI", "5", "--yes")
	s.run(0, applyAll...)
	s.holds(serial(2), append(reranged, "AI2/HI_PRI", "5")...)
	if got := written(s.Device(serial(1))); got != "" {
		t.Errorf("the device that had the tag got %s", got)
	}
}

func replacementSite(t *testing.T, spare string) *site {
	s := newSite(t, sim.Options{Text: `version: 1
buses:
  hse:
    links:
      - devices:
          - {tag: PT-0001, serial: 1, address: 0x20, blocks: {AI2: {LO_PRI: 6, TAG_DESC: by hand}}}
          - {serial: 2, troubles: [unplugged], ` + spare + `}
`})
	s.file("plant.yaml", rerange+"    id: "+serial(1)+"\n")
	s.run(0, applyAll...)
	s.run(1, "replace", "PT-0001", "--yes").says("still there")
	s.must(s.Device(serial(1)).Stage(ffsim.Unplugged))
	s.run(1, "replace", "PT-0001", "--yes").says("no fitting spare")
	s.must(s.Device(serial(2)).Clear(ffsim.Unplugged))
	return s
}

func TestAReplacedDeviceMatchesThePlantFile(t *testing.T) {
	t.Parallel()
	s := replacementSite(t, "model: pressure-rev2")
	s.run(0, "replace", "PT-0001", "--yes")
	s.holds(serial(2), append(reranged, "AI2/LO_PRI", "6", "AI2/TAG_DESC", "by hand", "AI2/MODE_BLK.ACTUAL", "Auto")...)
	if id := s.Device(serial(2)).Identity(); id.Tag != "PT-0001" || id.Node != 0x20 {
		t.Errorf("the spare is %+v", id)
	}
	s.run(0, "plan", "plant.yaml", "--check").says("was replaced")
}

func TestASpareOfAnUnfitRevisionOrTypeIsNotConfigured(t *testing.T) {
	t.Parallel()
	s := replacementSite(t, "model: pressure-rev2, blocks: {RB: {DEV_REV: 3, COMPATIBILITY_REV: 2}}")
	other, err := s.HSE("hse").Add(1, ffsim.DeviceConfig{Model: "temperature", Serial: 9})
	s.must(err)
	s.run(1, "replace", "PT-0001", "--yes", "--spare", other.Identity().ID).says("is of type")
	s.run(1, "replace", "PT-0001", "--yes").says("revisions 2 to 3")
	if got := written(s.Device(serial(2))) + written(other); got != "" {
		t.Errorf("the spares got %s", got)
	}
}
