package webtest

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

const (
	spareID = "0000AA0002-PT-000042"
	sheet   = "device;block;parameter;value\nPT-101;AI1;XD_SCALE.EU_100;250\nPT-101;AI1;HI_LIM;85,5\nFV-201;PID1;GAIN;0,8\n"
)

func TestApplyASheet(t *testing.T) {
	t.Parallel()
	s := scannedStation(t, fieldbusDemo)
	p := open(t, s.ready.Open)
	p.visit("Plan and apply")
	p.upload(s.file("misspelt.csv", strings.Replace(sheet, "HI_LIM", "HI_LIN", 1)))
	p.sees("main [role=alert]", "HI_LIN")

	p.until(`(text) => {
		const dataTransfer = new DataTransfer();
		dataTransfer.items.add(new File([text], 'limits.csv'));
		return !find('.drop').dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true, cancelable: true}));
	}`, sheet)
	p.sees("main h2", "limits.csv: 3 changes")
	p.sees(".plan .notice tr", "PT-101/AI1Auto")
	p.shoot("plan")

	t.Log("what was not reviewed is not applied")
	p.click("main label", "leave their mode")
	must(t, s.Device("FV-201").Set("PID1/GAIN", "3"))
	p.press("Apply")
	p.press("Write to plant")
	p.sees("main [role=alert]", "")
	s.holds("PT-101", "AI1/HI_LIM", "+Inf")

	p.upload(s.file("limits.csv", sheet))
	p.click("main label", "leave their mode")
	p.press("Apply")
	p.fill("dialog input.reason", "<b>MOC 7</b>")
	p.press("Write to plant")
	p.sees(".outcome", "Done: 2 of 2 devices")
	s.holds("PT-101", "AI1/HI_LIM", "85.5")
	s.holds("PT-101", "AI1/MODE_BLK.TARGET", "Auto")
	p.press("Download report")
	if _, report := p.downloaded("run-*.html"); !strings.Contains(report, "XD_SCALE.EU_100") {
		t.Errorf("the report lacks the change:\n%s", report)
	}

	t.Log("a refusal is shown with its rollback")
	must(t, s.Device("PT-101").RefuseWrites("AI1/HI_LIM", 1))
	p.upload(s.file("more.csv", strings.NewReplacer("250", "300", "85,5", "80", "0,8", "0,9").Replace(sheet)))
	p.click("main label", "leave their mode")
	p.press("Apply")
	p.press("Write to plant")
	p.sees(".outcome", "Not complete: 1 of 2")
	p.sees(".outcome tr", "PT-101/AI1Rolled back")
	p.shoot("outcome")

	p.press("Export the plant")
	p.choose("dialog select", "yaml")
	p.press("Export")
	if _, exported := p.downloaded("plant.yaml"); !strings.Contains(exported, "HI_LIM: 85.5") {
		t.Errorf("the export lacks the limit:\n%s", exported)
	}
	p.sees("dialog", "1 left out")
	p.press("Close")

	p.visit("Audit trail")
	p.press("Verify")
	p.sees("main .notice", "is whole")
	p.sees("main td", "rollback")
	p.sees("main td", "Reason: <b>MOC 7</b>")
	p.sees("main td", "85.5 kPa")
	p.shoot("audit")
}

func TestCommissionAndReplace(t *testing.T) {
	t.Parallel()
	s := scannedStation(t, sim.Options{Text: `version: 1
buses:
  hse:
    links:
      - devices:
          - {tag: PT-101, blocks: {AI1: {HI_LIM: 77}}}
          - {serial: 42}
          - {serial: 43}
`})
	p := open(t, s.ready.Open)
	p.openNode(spareID)
	p.press("Commission")
	p.fill("dialog input", "PT-103"+kb.Tab+"0x20"+kb.Enter)
	p.sees("dialog .plan", "0x20")
	p.shoot("commission")
	p.press("Commission")
	p.sees(".outcome", "Done")
	p.press("Close")
	p.sees("main h1", "PT-103")
	p.sees("main td a", "AI1")

	s.run("", "upload", "PT-101")
	must(t, s.Device("PT-101").Stage(ffsim.Unplugged))
	p.press("Scan")
	p.sees(".toasts", "The scan found") // no other job starts before its end
	p.sees("[role=treeitem]", "Missing")
	p.openNode("PT-101")
	p.press("Replace")
	p.press("Review")
	p.sees("dialog .record", "The project knows")
	p.until("() => (find('dialog .record').open = true)")
	p.sees("dialog .record tr", "PT-101/AI1/HI_LIM77")
	p.shoot("replace")
	p.until("() => (find('dialog input[type=checkbox]')?.click(), true)")
	p.press("Replace by 0000AA0002-PT-000043")
	p.sees(".outcome", "Done")
	s.holds("0000AA0002-PT-000043", "AI1/HI_LIM", "77")
}
