package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/rpc"
	"os"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim"
)

const simulatorRole = "simulator"

// simulator is a simulated plant in a process of its own.
type simulator struct {
	control *rpc.Client
	// buses has each linking device's URL by its key.
	buses map[string]string
}

func startSimulator(options sim.Options) (*simulator, error) {
	process, err := startHelper(simulatorRole)
	if err != nil {
		return nil, err
	}
	s := &simulator{control: rpc.NewClient(process)}
	if err := s.control.Call("Control.Start", options, &s.buses); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *simulator) Close() error { return s.control.Close() }

func (s *simulator) keys() []string { return slices.Sorted(maps.Keys(s.buses)) }

// traffic is how many requests each H1 link has carried.
type traffic []int

func (t traffic) total() (sum int) {
	for _, requests := range t {
		sum += requests
	}
	return sum
}

// during returns the traffic that work causes, as the simulator counts it.
func (s *simulator) during(work func() error) (traffic, error) {
	var before, after traffic
	if err := errors.Join(s.control.Call("Control.Requests", 0, &before), work(), s.control.Call("Control.Requests", 0, &after)); err != nil {
		return nil, err
	}
	for link := range after {
		after[link] -= before[link]
	}
	return after, nil
}

func serveSimulator() error {
	control, server := &Control{}, rpc.NewServer()
	if err := server.Register(control); err != nil {
		return err
	}
	server.ServeConn(struct {
		io.Reader
		io.WriteCloser
	}{os.Stdin, os.Stdout})
	if control.plant == nil {
		return nil
	}
	return control.plant.Close()
}

// Control is what the benchmark can ask of the simulator's process, beside the bus.
type Control struct{ plant *sim.Plant }

func (c *Control) Start(options sim.Options, buses *map[string]string) (err error) {
	if c.plant, err = sim.Start(options); err == nil {
		*buses = c.plant.Buses()
	}
	return err
}

func (c *Control) Requests(_ int, links *[]int) error {
	for _, key := range slices.Sorted(maps.Keys(c.plant.Buses())) {
		*links = append(*links, c.plant.HSE(key).Requests()...)
	}
	return nil
}

// Index says where a BLOCK/PARAMETER is in the first device.
func (c *Control) Index(path string, index *uint32) (err error) {
	*index, err = c.plant.Devices()[0].Index(path)
	return err
}

// Holding counts the devices in which each BLOCK/PARAMETER has the given value.
func (c *Control) Holding(values map[string]string, devices *int) error {
	for _, device := range c.plant.Devices() {
		holds := true
		for path, wanted := range values {
			value, err := device.Peek(path)
			if err != nil {
				return err
			}
			holds = holds && fmt.Sprint(value) == wanted
		}
		if holds {
			*devices++
		}
	}
	return nil
}

// The pressures, in kPa, between which a ramp rises.
const rampFrom, rampTo = 0, 100

// Ramp raises what every device measures from rampFrom to rampTo, in the given time.
func (c *Control) Ramp(over time.Duration, _ *int) error {
	const step = 10 * time.Millisecond
	for began := time.Now(); ; time.Sleep(step) {
		done := min(time.Since(began).Seconds()/over.Seconds(), 1)
		if err := c.Hold(rampFrom+done*(rampTo-rampFrom), nil); err != nil || done == 1 {
			return err
		}
	}
}

// Hold fixes what every device measures, on both its channels.
func (c *Control) Hold(pressure float64, _ *int) (err error) {
	for _, device := range c.plant.Devices() {
		err = errors.Join(err, device.Hold(1, pressure), device.Hold(2, pressure))
	}
	return err
}
