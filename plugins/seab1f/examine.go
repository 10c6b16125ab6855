package seab1f

import (
	"context"
	"fmt"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Examination only has stations repeat their last answer. Any other telegram
// acknowledges that answer, and if it was an event the station would forget it.
func (b *bus) Examination() dtm.Examination {
	e := b.Bus.Examination()
	e.Exclusive, e.Complete = true, true
	e.Probes = append(e.Probes, dtm.Probe{Name: dtm.StepLiveList, Run: func(ctx context.Context) (string, error) {
		present, err := b.liveList(ctx)
		if err == nil && len(present) == 0 {
			err = fault.New(fault.NoConnection, "no station answers; the option stations says which addresses are tried")
		}
		return fmt.Sprintf("stations answer at %v; none is read, since that would take events from its queue", present), err
	}})
	if b.Transport() == commdtm.Serial {
		for _, baud := range []string{"1200", "9600", "2400", "4800", "600", "19200"} {
			e.Alternatives = append(e.Alternatives, dtm.Alternative{Options: "baud=" + baud, Mends: []string{dtm.StepLiveList}})
		}
	}
	return e
}
