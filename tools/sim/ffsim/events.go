package ffsim

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/tools/sim/simfile"
)

// Event is something that happens to a device some time after the start.
type Event struct {
	Line  simfile.Line
	After time.Duration `yaml:"after"`
	// Device is the tag or id that an H1 device has at the start. Without it the
	// event strikes the bus, whose only trouble is to be silent.
	Device string `yaml:"device"`
	// An event has exactly one of these.
	Stage   Trouble `yaml:"stage"`
	Clear   Trouble `yaml:"clear"`
	Restart bool    `yaml:"restart"`

	target *Device
}

// Bus is where events happen: a linking device, or a direct line.
//
// Deprecated: It is meant for fdtframe's own packages.
type Bus interface {
	// Device returns the device with a tag or id, or nil.
	Device(tagOrID string) *Device
	SetSilent(silent bool)
	Restart()
}

// CheckEvents finds the device of each event, and puts the events in order.
//
// Deprecated: It is meant for fdtframe's own packages.
func CheckEvents(bus Bus, events []Event) ([]Event, error) {
	events = slices.Clone(events)
	for i := range events {
		e := &events[i]
		e.target = bus.Device(e.Device)
		trouble := cmp.Or(e.Stage, e.Clear)
		switch {
		case e.Restart == (trouble != "") || e.Stage != "" && e.Clear != "":
			return nil, e.Line.Errorf(`an event needs exactly one of "stage", "clear" and "restart"`)
		case e.Device != "" && e.target == nil:
			return nil, e.Line.Errorf("no device has the tag or id %q", e.Device)
		case e.Restart:
		case e.target == nil && trouble != Silent:
			return nil, e.Line.Errorf(`%q needs a "device": the bus itself can only be silent or restart`, trouble)
		case e.target == nil:
		default:
			if err := e.target.CheckTrouble(trouble, e.Clear != ""); err != nil {
				return nil, e.Line.Errorf("%w", err)
			}
		}
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.After, b.After) })
	return events, nil
}

// PlayEvents plays what CheckEvents returned, until ctx ends.
//
// Deprecated: It is meant for fdtframe's own packages.
func PlayEvents(ctx context.Context, bus Bus, events []Event) {
	start := time.Now()
	for _, e := range events {
		if wait.Sleep(ctx, time.Until(start.Add(e.After))) != nil {
			return
		}
		// CheckEvents has made sure that the troubles apply.
		switch {
		case e.target == nil && e.Restart:
			bus.Restart()
		case e.target == nil:
			bus.SetSilent(e.Stage != "")
		case e.Restart:
			e.target.Restart()
		case e.Stage != "":
			_ = e.target.Stage(e.Stage)
		default:
			_ = e.target.Clear(e.Clear)
		}
	}
}
