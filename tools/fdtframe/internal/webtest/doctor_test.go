package webtest

import (
	"strings"
	"testing"
)

func TestExamineABus(t *testing.T) {
	s := scannedStation(t, fieldbusDemo)
	p := open(t, s.ready.Open)
	p.openNode("hse")
	p.press("Examine")
	p.click("dialog button.primary", "Examine")
	p.sees("dialog .notice.good", "The bus works")
	p.sees("dialog td", "PT-101: both VFDs take a connection")
	p.shoot("doctor")
	p.press("Save summary")
	if _, summary := p.downloaded("summary*.txt"); !strings.Contains(summary, "The bus URL that works") {
		t.Errorf("the summary is:\n%s", summary)
	}
}
