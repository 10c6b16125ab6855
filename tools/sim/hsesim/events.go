package hsesim

import "github.com/fdtframe/fdtframe/tools/sim/ffsim"

// Event is something that happens to a device, or to the linking device, some time after the start.
type Event = ffsim.Event

func (ld *LinkingDevice) checkEvents() (err error) {
	ld.config.Events, err = ffsim.CheckEvents(ld, ld.config.Events)
	return err
}

func (ld *LinkingDevice) playEvents() { ffsim.PlayEvents(ld.ctx, ld, ld.config.Events) }
