package webtest

import (
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func capabilityFile(t *testing.T) (found string) {
	dir := t.TempDir()
	must(t, ffsim.WriteCapabilityFiles(dir))
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			found = path
		}
		return err
	}))
	return found
}

// TestEveryDTMOfTheDemoGetsItsPages opens one node of each bus, DTM and kind.
func TestEveryDTMOfTheDemoGetsItsPages(t *testing.T) {
	t.Parallel()
	p := open(t, newServer(t, "--demo").ready.Open)
	p.sees("main td", "PT-101")
	p.shoot("demo")
	routes, err := evaluate[[]string](p, `async () => {
		const { topology } = await import('./core/topology.js'), { routeTo } = await import('./core/routes.js');
		const usable = topology.nodes.filter((node) => !node.identity.unassigned);
		return [...new Map(usable.map((node) => [node.bus + node.dtm, routeTo(node)])).values()];
	}`)
	if must(t, err); len(routes) < 3 {
		t.Fatalf("only %q", routes)
	}
	for _, route := range routes {
		for _, tab := range []string{"overview", "parameters", "procedures", "channels"} {
			p.until("(route) => (location.hash = route, !!find('.tabs a[href=\"' + route + '\"][aria-current]'))", route+tab)
			p.until("() => !find('main .freshness', 'Reading') && !find('main .panel', 'Checking')")
			if trouble, err := evaluate[string](p, "() => find('main [role=alert], main .freshness.warn, .toasts .bad')?.innerText ?? ''"); trouble != "" || err != nil {
				t.Errorf("%s%s: %s %v", route, tab, trouble, err)
			}
		}
	}

	p.press("Add device")
	p.fill("dialog input", "NEW-1")
	p.upload(capabilityFile(t))
	p.press("Add")
	p.sees("main .title", "NEW-1")
	p.sees("[role=treeitem][aria-selected=true]", "Planned")
	p.openNode("NEW-1", "RB")
	p.click(control("Edit offline STRATEGY"), "")
	p.fill("dialog input", "9")
	p.press("Save in project")
	p.sees(control("Edit offline STRATEGY"), "9")
	p.click(control("Edit offline MODE_BLK"), "")
	p.choose("dialog select", "Auto")
	p.press("Save in project")
	p.sees(control("Edit offline MODE_BLK"), "TARGET Auto")
	p.lacks(control("Edit offline MODE_BLK"), "PERMITTED")
	p.shoot("planned")
	p.openNode("NEW-1")
	p.press("Remove")
	p.press("Remove")
	p.lacks("[role=treeitem]", "NEW-1")
}
