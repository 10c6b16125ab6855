package webtest

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

const password = "correct horse battery"

func (p *page) logIn(user, password string) {
	p.tb.Helper()
	p.fill("[name=user]", user)
	p.fill("[name=password]", password+kb.Enter)
}

func TestLogInAndLevels(t *testing.T) {
	t.Parallel()
	s := scannedStation(t, fieldbusDemo)
	s.run(password, "user", "add", "guest", "--level", "observer")
	s.run(password, "user", "add", "shift", "--level", "operator")
	p := open(t, s.ready.URL)
	p.logIn("guest", "a wrong password")
	p.sees("[role=alert]", "wrong")
	p.shoot("login")

	p.logIn("guest", password)
	p.sees(".user", "guest observer")
	p.openNode("FV-201", "PID1")
	p.click(control("Edit GAIN")+"[aria-disabled]", "")
	p.sees(".toasts", "needs the level maintenance; yours is observer")
	p.sees(control("Add bus")+"[aria-disabled][title*='planning engineer']", "")
	p.shoot("observer")

	p.press("Log out")
	p.logIn("shift", password)
	p.sees(".user", "shift operator")
	p.sees(control("Edit GAIN")+"[aria-disabled]", "")
	p.sees(".vital", "Auto")
	p.press("Change mode")
	p.choose("dialog select", "Man")
	p.press("Review")
	p.press("Write to device")
	p.sees(".vital", "Man")
	s.holds("FV-201", "PID1/MODE_BLK.TARGET", "Man")
	p.visit("Audit trail")
	p.sees("td", "shiftoperator")

	s.run("", "user", "remove", "shift", "--yes")
	p.sees("button", "Log in")

	p.do(chromedp.Evaluate[chromedp.Void]("location.hash = 'token=" + s.ready.Token + "'"))
	p.sees(".user", "administrator")
	p.until("(token) => !location.href.includes(token) && !document.cookie", s.ready.Token)
}

func TestLostServerIsPlainToSee(t *testing.T) {
	t.Parallel()
	s := scannedStation(t, fieldbusDemo)
	p := open(t, s.ready.Open)
	p.openNode("PT-101", "AI1")
	p.sees(".toolbar .freshness", "Read at")

	s.stop()
	p.sees(".banners [role=alert]", "No connection to the server")
	p.sees(".toolbar .freshness", "Stale since")
	p.sees(".parameters.stale [data-item=L_TYPE]", "indirect")
	p.shoot("lost-server")

	s.serve(strings.TrimPrefix(s.ready.URL, "http://"))
	p.fill("[name=password]", s.ready.Token+kb.Enter)
	p.sees(".toolbar .freshness", "Read at")
	p.sees("main h1", "AI1")
}
