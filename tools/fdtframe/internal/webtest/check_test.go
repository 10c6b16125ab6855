package webtest

import (
	"testing"

	"github.com/chromedp/chromedp"
)

func TestSegmentsAndTheCheckOfAFile(t *testing.T) {
	s := scannedStation(t, fieldbusDemo)
	p := open(t, s.ready.Open)
	p.sees("main table", "/0x0002")
	p.press("Check a file")
	choose := func(content string) {
		p.do(chromedp.SetUploadFiles(chromedp.CSS("dialog input[type=file]"), []string{s.file("plant.yaml", content)}))
	}
	choose("devices: {PT-9: {model: <b>X</b>, blocks: {AI1: {HI_LMI: 5}}}}")
	p.sees("dialog [role=alert]", "did you mean HI_LIM?")
	p.sees("dialog .notice.info", "<b>X</b>")
	choose("devices: {PT-9: {blocks: {AI1: {HI_LIM: 5}}}}")
	p.sees("dialog .notice.good", "No problems in 1 checked value")
}
