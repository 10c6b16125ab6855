package type28

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/dtm"
)

// Examination takes a census in which no node is given an ID or started.
func (b *bus) Examination() dtm.Examination {
	e := b.Bus.Examination()
	e.Exclusive = true
	e.Probes = append(e.Probes, dtm.Probe{Name: dtm.StepIdentify, Run: func(ctx context.Context) (string, error) {
		b.manager.OnlyLook()
		census, err := b.manager.Census(ctx)
		return fmt.Sprintf("nodes that answer: %d; waiting to be started, which a scan does: %d", len(census.Present), len(census.Waiting)), err
	}})
	identifying := []string{dtm.StepIdentify}
	order := "order=little"
	if b.Options().Choice("order", "big", "little") == "little" {
		order = "order=big"
	}
	e.Alternatives = append(e.Alternatives, dtm.Alternative{Options: order, Mends: identifying})
	if b.manager.Network != 0 {
		e.Alternatives = append(e.Alternatives, dtm.Alternative{Options: "network=0", Mends: identifying})
	}
	return e
}
