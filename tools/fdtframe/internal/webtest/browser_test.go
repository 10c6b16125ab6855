package webtest

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/fdtframe/fdtframe/internal/testenv"
)

var screenshots = flag.String("screenshots", "", "a `folder` for pictures of the pages, light and dark")

const patience = 90 * time.Second

// page is a browser's one tab. It clicks and types as a user does.
type page struct {
	tb        testing.TB
	ctx       context.Context
	downloads string
}

// open starts a browser. An exception or a breach of the content security policy fails the test.
func open(tb testing.TB, url string) *page {
	tb.Helper()
	options := slices.Concat(chromedp.DefaultExecAllocatorOptions[:], []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(testenv.Require(tb, "chromium")), chromedp.DisableGPU, chromedp.StartTimeout(patience),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	})
	p := &page{tb: tb, downloads: tb.TempDir()}
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeBrowser := chromedp.NewContext(allocator)
	p.ctx = ctx
	var listener sync.WaitGroup
	tb.Cleanup(func() {
		closeBrowser()
		release()
		listener.Wait()
	})
	messages := chromedp.Console(ctx)
	listener.Go(func() {
		for m, err := range messages {
			if err == nil && (m.IsException() || m.Source == "security") {
				tb.Errorf("console: %s (%s:%d)", m.Text, m.URL, m.Line+1)
			}
		}
	})
	_, err := chromedp.CallBrowser(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: p.downloads})
	must(tb, err)
	p.do(chromedp.EmulateViewport(1366, 768), chromedp.Navigate(url))
	return p
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.tb.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	must(p.tb, chromedp.Do(ctx, steps...))
}

// find is the first shown element of a selector that holds a text; in a dialog, if one is open.
const find = `const find = (selector, text = '') => [...document.querySelectorAll(selector)].find((e) =>
	e.checkVisibility() && e.textContent.includes(text) && (e.closest('dialog') || !document.querySelector('dialog[open]')));`

// evaluate applies a JavaScript function, which may use find, to arguments.
func evaluate[T any](p *page, function string, args ...any) (T, error) {
	encoded, err := json.Marshal(append([]any{}, args...))
	must(p.tb, err)
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf("{%s (%s)(...%s)}", find, function, encoded), chromedp.EvalAwaitPromise))
}

func (p *page) await(what string, done func() (bool, error)) {
	p.tb.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		ok, err := done()
		if ok {
			return
		}
		if time.Now().After(deadline) {
			text, _ := evaluate[string](p, "() => document.body.innerText")
			p.shoot("failed-" + p.tb.Name())
			p.tb.Fatalf("waited in vain for %s (%v); the page says:\n%s", what, err, text)
		}
	}
}

func (p *page) until(function string, args ...any) {
	p.tb.Helper()
	p.await(fmt.Sprintf("%s of %q", function, args), func() (bool, error) { return evaluate[bool](p, function, args...) })
}

func (p *page) sees(selector, text string) {
	p.tb.Helper()
	p.until("(selector, text) => !!find(selector, text)", selector, text)
}

func (p *page) lacks(selector, text string) {
	p.tb.Helper()
	p.until("(selector, text) => !find(selector, text)", selector, text)
}

// click waits until the element has come to rest with nothing over it. The page may still move
// before the click arrives: one that misses is kept from the page, and made again.
func (p *page) click(selector, text string) {
	p.tb.Helper()
	const centre = `(selector, text) => {
		const e = find(selector, text);
		e?.scrollIntoView({block: 'nearest'});
		const box = e?.getClientRects()[0], at = box && [box.x + box.width / 2, box.y + box.height / 2];
		return at && !e.ariaBusy && e.contains(document.elementFromPoint(...at)) ? at : [];
	}`
	const aim = `(selector, text) => {
		window.aiming?.abort();
		window.aiming = new AbortController();
		window.missed = true;
		addEventListener('click', (event) => {
			window.missed = !find(selector, text)?.contains(event.target);
			if (window.missed) { event.preventDefault(); event.stopImmediatePropagation(); }
		}, {capture: true, once: true, signal: window.aiming.signal});
		return true;
	}`
	var at []float64
	p.await(fmt.Sprintf("%s %q to click", selector, text), func() (_ bool, err error) {
		before := at
		at, err = evaluate[[]float64](p, centre, selector, text)
		if len(at) != 2 || !slices.Equal(at, before) {
			return false, err
		}
		p.until(aim, selector, text)
		p.do(chromedp.MouseClickXY(at[0], at[1]))
		// A click that loads another page leaves nothing to ask, and has hit.
		missed, _ := evaluate[bool](p, "() => window.missed === true")
		return !missed, nil
	})
}

func (p *page) press(label string) {
	p.tb.Helper()
	p.click("button", label)
}

// control is the selector of a button by its full name, such as "Edit HI_LIM".
func control(name string) string { return fmt.Sprintf("[data-key=%q]", name) }

func (p *page) keys(keys ...string) {
	p.tb.Helper()
	p.do(chromedp.KeyEvent(strings.Join(keys, "")))
}

// fill replaces the text of an input.
func (p *page) fill(selector, text string) {
	p.tb.Helper()
	p.until("(selector) => { const e = find(selector); e?.focus(); e?.select(); return !!e }", selector)
	p.keys(text)
}

func (p *page) choose(selector, value string) {
	p.tb.Helper()
	p.until(`(selector, value) => {
		const e = find(selector);
		if (e) { e.value = value; e.dispatchEvent(new Event('change', {bubbles: true})); }
		return e?.value === value;
	}`, selector, value)
}

func (p *page) visit(title string) {
	p.tb.Helper()
	p.click(".top nav a", title)
	p.sees("main h1", title)
}

// openNode goes down the tree, from a device to its block.
func (p *page) openNode(names ...string) {
	p.tb.Helper()
	p.click("[role=treeitem] .name", names[0])
	p.sees("main h1", names[0])
	for _, block := range names[1:] {
		p.click("main td a", block)
		p.sees("main h1", block)
	}
}

func (p *page) upload(path string) {
	p.tb.Helper()
	p.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{path}))
}

// downloaded waits for the one file whose name matches.
func (p *page) downloaded(pattern string) (path, content string) {
	p.tb.Helper()
	p.await("the download of "+pattern, func() (bool, error) {
		paths, err := filepath.Glob(filepath.Join(p.downloads, pattern))
		if len(paths) != 1 {
			return false, err
		}
		octets, err := os.ReadFile(paths[0])
		path, content = paths[0], string(octets)
		return content != "", err
	})
	return path, content
}

func (p *page) shoot(name string) {
	p.tb.Helper()
	if *screenshots == "" {
		return
	}
	for _, scheme := range []string{"dark", "light"} {
		preference := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
		_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: preference})
		must(p.tb, err)
		picture, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
		must(p.tb, err)
		must(p.tb, os.WriteFile(filepath.Join(*screenshots, name+"-"+scheme+".png"), picture, 0o600))
	}
}
