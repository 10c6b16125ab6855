package type18

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/dtm"
)

// Examination starts the master, which first listens for another. Stations answer only in their own class and rate.
func (b *bus) Examination() dtm.Examination {
	e := b.Bus.Examination()
	e.Exclusive = true
	e.Probes = append(e.Probes, dtm.Probe{Name: dtm.StepSession, Run: func(ctx context.Context) (string, error) {
		overview, err := b.link.Overview(ctx, false)
		return fmt.Sprintf("this host is the line's master, in the state %v", overview.State), err
	}})
	for _, options := range []string{
		"class=polled&rate=10M", "class=polled&rate=5M", "class=polled&rate=2.5M", "class=polled&rate=625k", "class=polled&rate=156k",
		"class=packed&rate=2.5M&points=8", "class=packed&rate=2.5M&points=4", "class=packed&rate=2.5M&points=16",
	} {
		e.Alternatives = append(e.Alternatives, dtm.Alternative{Options: options, Mends: []string{dtm.StepLiveList}})
	}
	return e
}
