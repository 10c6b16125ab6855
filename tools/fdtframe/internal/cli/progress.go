package cli

import (
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/fdtframe/fdtframe/proto/data"
)

// progress draws a bar on a terminal, and nothing anywhere else.
type progress struct {
	app   *app
	title string
	bar   *progressbar.ProgressBar
	total uint64
}

func (a *app) newProgress(title string) *progress { return &progress{app: a, title: title} }

func (p *progress) update(at *data.Progress) {
	if at == nil || at.GetTotal() == 0 || !isTerminal(p.app.stderr) {
		return
	}
	if p.bar == nil || p.total != at.GetTotal() {
		p.clear()
		p.total = at.GetTotal()
		p.bar = progressbar.NewOptions64(int64(p.total),
			progressbar.OptionSetWriter(p.app.stderr),
			progressbar.OptionSetWidth(20),
			progressbar.OptionShowCount(),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionClearOnFinish())
	}
	p.bar.Describe(fmt.Sprintf("%-28.28s", harmless(p.title+" "+at.GetText())))
	_ = p.bar.Set64(int64(min(at.GetDone(), p.total))) // a bar that cannot be drawn is no failure
}

// clear takes the bar away, so that results can follow.
func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Finish()
		p.bar = nil
	}
}
