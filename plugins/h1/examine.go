package h1

import (
	"context"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
)

// Examination joins the link. The baud rates are those of the adapter's port, not of the line.
func (b *bus) Examination() dtm.Examination {
	e := b.Bus.Examination()
	e.Probes = append(e.Probes, dtm.Probe{Name: dtm.StepSession, Run: b.probeLink})
	joining := []string{dtm.StepSession}
	if b.config.Role == h1link.Master {
		// Not for role=visitor: who gave that does not want a scheduler on the link.
		e.Alternatives = append(e.Alternatives, dtm.Alternative{Options: "role=visitor", Mends: joining})
	}
	if b.Transport() == commdtm.Serial {
		for _, baud := range []string{"115200", "57600", "230400", "38400"} {
			e.Alternatives = append(e.Alternatives, dtm.Alternative{Options: "baud=" + baud, Mends: joining})
		}
	}
	if b.config.Unpolled.Count > 0 {
		e.Alternatives = append(e.Alternatives, dtm.Alternative{Options: "nun=0", Mends: []string{dtm.StepLiveList}})
	}
	return e
}

func (b *bus) probeLink(ctx context.Context) (string, error) {
	link, err := b.link(ctx)
	switch {
	case err != nil:
		return "", err
	case link.Scheduling():
		return "the adapter answers; the link had no scheduler, so this host is one while it examines", nil
	}
	return "the adapter answers; joined the link as a visitor of its scheduler", nil
}
