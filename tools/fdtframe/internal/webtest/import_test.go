package webtest

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/fdtframe/fdtframe/tools/sim"
)

func TestFromAnIndexToMeasuring(t *testing.T) {
	s := scannedStation(t, sim.Options{Text: `version: 1
buses:
  hse:
    links:
      - devices: [{serial: 42}, {serial: 43}]
      - devices: [{serial: 44, model: temperature}]
`})
	p := open(t, s.ready.Open)
	p.visit("Plan and apply")
	p.upload(s.file("area 7.csv", `Area 7
Tag No.;Service;Segment;Range Min;LRV;URV;Units;Warn;P&ID
PT-701;<b>Booster</b> outlet;1;-1;0;2,5;bar;2;D-17
PT-702;Filter inlet;1;-100;0;400;kPa;-;D-17
TT-703;Cooler outlet;2;-200;-20;120;℃;90;D-18
SPARE;;2;;;;;;
`))
	p.sees(".columns [role=alert]", "could both be low")
	p.lacks("button", "Confirm the columns")
	p.choose(control("meaning Range Min"), "ignore")
	p.sees(".columns .notice", "3 devices, and 1 row left out")
	p.choose(control("meaning Warn"), "h")
	p.sees(".columns td", "AI1/HI_LIM")
	p.sees(".columns td", "<b>Booster</b> outlet")
	p.shoot("columns")

	p.press("Confirm the columns")
	p.sees(".matching .notice", "2 devices still without an id")
	p.sees(".matching tr", "TT-7030000AA0003-TT-000044")
	p.shoot("match")
	p.fill(control("serial PT-701"), "42"+kb.Enter)
	p.sees(".matching tr", "PT-7010000AA0002-PT-000042")

	t.Log("a wrong pair is undone")
	p.press("Undo the pairs")
	p.sees(".matching .notice", "3 devices still without an id")
	p.fill(control("serial PT-701"), "43")
	p.fill(control("serial PT-702"), "42")
	p.fill(control("serial TT-703"), "44"+kb.Enter)
	p.sees(".matching .notice", "No device is left to pair")

	p.press("Review the changes")
	p.sees(".plan tr", "PT-701/AI1/HI_LIM")
	p.press("Apply")
	p.press("Write to plant")
	p.sees(".outcome", "Done: 3 of 3 devices")
	s.holds("0000AA0002-PT-000043", "AI1/OUT_SCALE.EU_100", "2.5")
	s.holds("TT-703", "AI1/HI_LIM", "90")
	s.holds("TT-703", "AI1/MODE_BLK.ACTUAL", "Auto")

	p.sees(".file-bar", "New ids are not saved")
	p.press("Save plant file")
	saved, content := p.downloaded("area 7.yaml")
	if !strings.Contains(content, "id: 0000AA0002-PT-000043") {
		t.Errorf("the plant file lacks the id:\n%s", content)
	}

	t.Log("included files come with the plant file, or are asked for")
	site := s.file("site.yaml", "include: [areas/area 7.yaml]\n")
	p.upload(site)
	p.sees("main [role=alert]", "choose all the files together")
	p.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{saved, site}))
	p.sees("main h2", "site.yaml: 0 changes")
}
