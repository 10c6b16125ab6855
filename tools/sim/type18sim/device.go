package type18sim

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

// memoryWords is what transient messages can reach in a level C device.
const memoryWords = 2048

// Device is the application of a slave station. It is safe for concurrent use.
type Device struct {
	// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
	Station wire.Station
	// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
	Identity wire.Identity

	config  StationConfig
	model   model
	started time.Time

	mu                   sync.Mutex
	outputs              wire.Image
	settings             []uint16
	memory               [memoryWords]uint16
	served               int
	status               wire.SlaveStatus
	initialized, tripped bool
	unplugged            bool
}

// SetPlugged takes the station off the line, or puts it back.
func (d *Device) SetPlugged(plugged bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.unplugged = !plugged
}

// Plugged tells whether the station is on the line.
func (d *Device) Plugged() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	c, age := d.config, time.Since(d.started)
	away := age >= c.Leaves && (age < c.Returns || c.Returns == 0 && c.Leaves != 0)
	return !d.unplugged && !away
}

// SetFault stages error, fuse or watchdog, or with "" ends the fault.
func (d *Device) SetFault(fault string) error {
	fault = strings.ToLower(fault)
	status, ok := map[string]wire.SlaveStatus{"": 0, "error": 0, "fuse": wire.FuseBlown, "watchdog": wire.WatchdogFault}[fault]
	if !ok {
		return fmt.Errorf("fault %q is not error, fuse or watchdog", fault)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.status, d.tripped = status, fault == "error"
	return nil
}

// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
func (d *Device) Status() wire.SlaveStatus {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.status
}

// Outputs is what the device acts on.
//
// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
func (d *Device) Outputs() wire.Image {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.outputs.Clone()
}

// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
func (d *Device) SetOutputs(outputs wire.Image) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.outputs = outputs.Clone()
	if system, ok := d.Station.SystemArea(); ok {
		signals := outputs.Bits[system:]
		d.initialized = d.initialized || signals[wire.InitialProcessing]
		d.tripped = d.tripped && !signals[wire.ErrorSignal]
		if signals[wire.InitialSetting] {
			d.settings = slices.Clone(outputs.Words)
		}
	}
}

// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
func (d *Device) Inputs() wire.Image {
	d.mu.Lock()
	defer d.mu.Unlock()
	inputs := d.Station.NewImage()
	d.model.fill(d, inputs)
	if system, ok := d.Station.SystemArea(); ok {
		signals, setting := inputs.Bits[system:], d.outputs.Bits[system+wire.InitialSetting]
		clear(signals)
		signals[wire.InitialProcessing] = !d.initialized
		signals[wire.InitialSetting] = setting
		signals[wire.ErrorSignal] = d.tripped
		signals[wire.RemoteReady] = d.initialized && !d.tripped && !setting
	}
	return inputs
}

// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
func (d *Device) Serve(request wire.Message) wire.Message {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.served++
	reply := wire.Message{Command: request.Command, Reply: true, Address: request.Address, Count: request.Count}
	first, end := int(request.Address), int(request.Address)+int(request.Count)
	switch {
	case request.Command != wire.ReadWords && request.Command != wire.WriteWords:
		reply.Outcome = wire.UnknownCommand
	case end > memoryWords || request.Count > wire.MaxMessageWords:
		reply.Outcome = wire.OutOfRange
	case request.Command == wire.ReadWords:
		reply.Words = slices.Clone(d.memory[first:end])
	default:
		copy(d.memory[first:end], request.Words)
	}
	return reply
}

// Served counts the transient requests that have reached the device.
func (d *Device) Served() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.served
}
