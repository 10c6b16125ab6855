package webtest

import (
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/fdtframe/fdtframe/internal/testenv"
	"github.com/fdtframe/fdtframe/tools/sim"
)

// plantSize is a generated plant, and what the tree says of it. Only one transmitter's blocks are explored.
type plantSize struct {
	devices                          int
	summary, matches, last, explored string
}

var (
	thousand    = plantSize{1000, "1,016 devices on 16 buses", "1,000 matches", "PT-1000", "PT-0987"}
	tenThousand = plantSize{10_000, "10,157 devices on 157 buses", "10,000 matches", "PT-10000", "PT-9876"}
)

func largePlant(tb testing.TB, size plantSize) *page {
	tb.Helper()
	p := open(tb, scannedStation(tb, sim.Options{Devices: size.devices}, "--only", size.explored).ready.Open)
	p.sees(".tree-summary", size.summary)
	return p
}

// search types into the tree's search, which it reaches by its shortcut.
func (p *page) search(keys ...string) {
	p.tb.Helper()
	// Only the key goes down, since KeyEvent would type its character even though the page has taken it.
	_, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "rawKeyDown", Key: "/"})
	must(p.tb, err)
	p.keys(keys...)
}

func TestTheTreeOfALargePlant(t *testing.T) {
	t.Parallel()
	size := testenv.Size(thousand, tenThousand)
	p := largePlant(t, size)
	const fewElements = "() => document.querySelectorAll('[role=treeitem]').length < 60 && document.querySelectorAll('*').length < 4000"
	p.until(fewElements)

	p.search("pt-")
	p.sees(".tree-summary", size.matches)
	p.keys(kb.ArrowDown, kb.End)
	p.sees("[role=treeitem].cursor", size.last)
	p.until(fewElements)
	p.shoot("large")

	p.search(size.explored + "-AI2")
	p.sees("[role=treeitem]", "AI2")
	p.keys(kb.Enter)
	p.sees(".crumbs", size.explored)
	p.sees(".vital", "Auto")
}

// BenchmarkSearch times a keystroke in the tree's search with its layout, inside the browser.
func BenchmarkSearch(b *testing.B) {
	p := largePlant(b, tenThousand)
	for _, query := range []string{"PT-", "PT-98", "PT-9876"} {
		b.Run(query, func(b *testing.B) {
			var total float64
			for b.Loop() {
				ms, err := evaluate[float64](p, `(query) => {
					const input = find('aside input'), began = performance.now();
					input.value = query;
					input.dispatchEvent(new Event('input'));
					document.body.offsetHeight;
					return performance.now() - began;
				}`, query)
				must(b, err)
				total += ms
			}
			b.ReportMetric(total/float64(b.N), "ms/keystroke")
		})
	}
}

func TestKeyboardAndTablet(t *testing.T) {
	t.Parallel()
	s := scannedStation(t, fieldbusDemo)
	p := open(t, s.ready.Open)
	p.sees("[role=treeitem]", "TT-101")
	p.search("tt-1", kb.ArrowDown, kb.ArrowRight)
	p.sees("[role=treeitem]", "TB1")
	p.keys(strings.Repeat(kb.ArrowDown, 3), kb.Enter)
	p.sees("main h1", "AI1")
	p.sees(control("Edit STRATEGY"), "0")
	p.await("the tab key to reach a value", func() (bool, error) {
		p.keys(kb.Tab)
		return evaluate[bool](p, "(selector) => document.activeElement.matches(selector)", control("Edit STRATEGY"))
	})
	p.keys(kb.Enter, "7", kb.Enter)
	p.sees("dialog button", "Write to device")
	p.keys(kb.Tab, kb.Enter)
	p.sees(control("Edit STRATEGY")+":focus", "7")
	s.holds("TT-101", "AI1/STRATEGY", "7")

	p.do(chromedp.EmulateViewport(768, 1024, chromedp.EmulateTouch, chromedp.EmulateMobile), chromedp.Reload())
	p.sees(".vital", "Auto")
	p.shoot("tablet")
	p.click(control("Show or hide the tree"), "")
	p.sees("[role=treeitem][aria-selected=true]", "AI1")
	p.shoot("tablet-tree")
	p.openNode("PT-101")
	p.lacks("aside", "")
	for _, title := range []string{"Plant", "Health", "Trend", "Plan and apply", "Audit trail", "Plugins"} {
		p.visit(title)
		p.until("() => [document.documentElement, find('main')].every((e) => e.scrollWidth <= e.clientWidth)")
	}
}
