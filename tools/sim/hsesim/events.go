package hsesim

import (
	"cmp"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/simfile"
)

// Event is something that happens to a device some time after the start.
type Event struct {
	Line  simfile.Line
	After time.Duration `yaml:"after"`
	// Device is the tag or id that an H1 device has at the start. Without it the
	// event strikes the linking device, whose only trouble is to be silent.
	Device string `yaml:"device"`
	// An event has exactly one of these.
	Stage   ffsim.Trouble `yaml:"stage"`
	Clear   ffsim.Trouble `yaml:"clear"`
	Restart bool          `yaml:"restart"`

	target *ffsim.Device
}

// checkEvents finds the device of each event, and puts the events in order.
func (ld *LinkingDevice) checkEvents() error {
	events := slices.Clone(ld.config.Events)
	for i := range events {
		e := &events[i]
		e.target = ld.Device(e.Device)
		trouble := cmp.Or(e.Stage, e.Clear)
		switch {
		case e.Restart == (trouble != "") || e.Stage != "" && e.Clear != "":
			return e.Line.Errorf(`an event needs exactly one of "stage", "clear" and "restart"`)
		case e.Device != "" && e.target == nil:
			return e.Line.Errorf("no device has the tag or id %q", e.Device)
		case e.Restart:
		case e.target == nil && trouble != ffsim.Silent:
			return e.Line.Errorf(`%q needs a "device": the linking device itself can only be silent or restart`, trouble)
		case e.target == nil:
		default:
			if err := e.target.CheckTrouble(trouble, e.Clear != ""); err != nil {
				return e.Line.Errorf("%w", err)
			}
		}
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.After, b.After) })
	ld.config.Events = events
	return nil
}

func (ld *LinkingDevice) playEvents() {
	start := time.Now()
	for _, e := range ld.config.Events {
		if !sleepUntil(ld.ctx, start.Add(e.After)) {
			return
		}
		// checkEvents has made sure that the troubles apply.
		switch {
		case e.target == nil && e.Restart:
			ld.Restart()
		case e.target == nil:
			ld.SetSilent(e.Stage != "")
		case e.Restart:
			e.target.Restart()
		case e.Stage != "":
			_ = e.target.Stage(e.Stage)
		default:
			_ = e.target.Clear(e.Clear)
		}
	}
}
