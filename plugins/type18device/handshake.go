package type18device

import (
	"context"
	"errors"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/bus/type18/type18link"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// handshakePoll is the pause between two looks at an awaited signal.
const handshakePoll = 20 * time.Millisecond

// Procedures are the steps of the remote device handshake.
func (d *device) Procedures() []dtm.Procedure {
	if _, ok := d.station.SystemArea(); !ok {
		return nil
	}
	run := func(step func(context.Context, type18link.Report) error) func(context.Context, dtm.Call) (dtm.Value, error) {
		return func(ctx context.Context, _ dtm.Call) (dtm.Value, error) {
			return dtm.Value{}, d.changing(ctx, func(report type18link.Report) error { return step(ctx, report) })
		}
	}
	return []dtm.Procedure{
		{Name: "start", Label: "Complete initial processing", Help: "Answers the station's request, after which it is ready.", Run: run(d.start)},
		{Name: "apply-settings", Label: "Apply settings", Help: "Has the station take its settings from RWw.", Run: run(d.applySettings)},
		{Name: "reset-error", Label: "Reset error", Help: "Holds the reset request until the error status falls.", Run: run(d.resetError)},
	}
}

// signal is one of the station's handshake inputs. Other kinds of station have them all low.
func (d *device) signal(report type18link.Report, signal int) bool {
	system, ok := d.station.SystemArea()
	return ok && report.Inputs.Bits[system+signal]
}

func (d *device) output(signal int) wire.Point {
	system, _ := d.station.SystemArea()
	return wire.Point{Register: wire.RY, Number: system + signal}
}

func (d *device) asksForStart(report type18link.Report) bool {
	return d.signal(report, wire.InitialProcessing) && !d.signal(report, wire.RemoteReady)
}

func (d *device) start(ctx context.Context, report type18link.Report) error {
	if !d.asksForStart(report) {
		return nil
	}
	return d.pulse(ctx, wire.InitialProcessing, false, "end its initial processing")
}

func (d *device) applySettings(ctx context.Context, report type18link.Report) error {
	if d.signal(report, wire.InitialSetting) {
		return fault.New(fault.Conflict, "the station still confirms earlier settings; %s must be off first", d.output(wire.InitialSetting))
	}
	if err := d.start(ctx, report); err != nil {
		return err
	}
	return d.pulse(ctx, wire.InitialSetting, true, "confirm the settings")
}

func (d *device) resetError(ctx context.Context, report type18link.Report) error {
	if !d.signal(report, wire.ErrorSignal) {
		return nil
	}
	return d.pulse(ctx, wire.ErrorSignal, false, "clear its error status")
}

// pulse raises an output, once, until the input of the same number is as
// awaited. It drops the output again however the wait ends.
func (d *device) pulse(ctx context.Context, signal int, awaited bool, purpose string) error {
	set := func(ctx context.Context, on bool) error {
		return d.send(ctx, wire.Change{FirstBit: d.output(signal).Number, Bits: []bool{on}})
	}
	err := set(ctx, true)
	if err != nil && fault.HadNoEffect(err) {
		return err
	}
	if err == nil {
		err = d.await(ctx, signal, awaited, purpose)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), wire.HandshakeTimeout)
	defer cancel()
	if dropErr := set(ctx, false); dropErr != nil {
		return errors.Join(err, fault.New(fault.OutcomeUnknown, "%s may still be on: %v", d.output(signal), dropErr))
	}
	return err
}

func (d *device) await(ctx context.Context, signal int, awaited bool, purpose string) error {
	for deadline := time.Now().Add(wire.HandshakeTimeout); ; {
		late := time.Now().After(deadline)
		report, err := d.live(ctx)
		switch {
		case err != nil:
			return fault.New(fault.OutcomeUnknown, "the station was asked to %s, and then: %v", purpose, err)
		case d.signal(report, signal) == awaited:
			return nil
		case late:
			return fault.New(fault.OutcomeUnknown, "the station did not %s within %s", purpose, wire.HandshakeTimeout)
		}
		_ = wait.Sleep(ctx, handshakePoll) // the next look fails with ctx
	}
}
