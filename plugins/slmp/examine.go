package slmp

import (
	"context"
	"errors"
	"fmt"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/bus/slmp/slmpwire"
	"github.com/fdtframe/fdtframe/plugins/internal/type18channel"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// bus is an instance of the DTM.
type bus struct {
	*type18channel.Channel
	plc *plc
}

// Examination reads one word that every PLC has. No alternative names another
// module, since whatever lies in its buffer memory could pass for stations.
func (b *bus) Examination() dtm.Examination {
	e := b.Bus.Examination()
	e.Probes = append(e.Probes, dtm.Probe{Name: dtm.StepIdentify, Run: b.probePLC})
	frame, series := "frame=4E", "series=iq-r"
	if b.plc.header.Format == slmpwire.Frame4E {
		frame = "frame=3E"
	}
	if b.plc.long {
		series = "series=q"
	}
	e.Alternatives = append(e.Alternatives,
		dtm.Alternative{Options: frame, Mends: []string{dtm.StepIdentify}},
		dtm.Alternative{Options: series, Mends: []string{dtm.StepIdentify, dtm.StepLiveList}})
	return e
}

func (b *bus) probePLC(ctx context.Context) (string, error) {
	first := slmpwire.Device{Code: slmpwire.X}
	_, err := b.plc.read(ctx, first, 1)
	if errors.Is(err, fault.Refused) {
		return fmt.Sprintf("a PLC answers SLMP, although %v", err), nil
	}
	return fmt.Sprintf("a PLC answers SLMP, and lets %s be read", first), err
}
