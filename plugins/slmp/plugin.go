// Package slmp is the communication DTM that reaches the stations of a CC-Link
// network through the PLC that holds its master module.
package slmp

import (
	"math"
	"slices"
	"strings"
	"time"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/bus/slmp/slmpwire"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/plugins/internal/type18channel"
)

var protocol = commdtm.Protocol{
	Name: "slmp",
	Options: slices.Concat(type18channel.Options, []string{
		"outputs", "frame", "series", "module", "moduleio", "rx", "ry", "rwr", "rww", "sw", "sb", "parameters",
		"network", "pc", "io", "multidrop",
	}),
	Transports: []string{commdtm.TCP, commdtm.UDP},
	Split:      slmpwire.Split,
	Offers:     type18channel.Categories,
	Timeout:    5 * time.Second,
}

// Plugin returns the plugin, which serves buses such as slmp://192.0.2.20:5007.
func Plugin() dtm.Plugin {
	t := protocol.Type("CC-Link through a PLC (SLMP)", newBus)
	t.Decode, t.ReadOnlyRequests = decode, type18channel.ReadOnlyRequests
	return dtm.Plugin{Name: "slmp", Version: "1.0.0", Vendor: "fdtframe", Types: []dtm.Type{t}}
}

func newBus(base *commdtm.Bus) (dtm.Instance, error) {
	m := newModule(newPLC(base), base.Options())
	channel, err := type18channel.New(base, m, "PLC", 0)
	if err != nil {
		return nil, err
	}
	m.stations = channel.Stations
	return &bus{channel, m.plc}, nil
}

func newPLC(bus *commdtm.Bus) *plc {
	o, cpu := bus.Options(), slmpwire.ConnectedCPU
	p := &plc{
		bus: bus, outputs: o.Bool("outputs", false), long: o.Choice("series", "q", "l", "iq-f", "iq-r") == "iq-r",
		header: slmpwire.Header{Route: slmpwire.Route{
			Network:   uint8(o.Int("network", int(cpu.Network), 0, math.MaxUint8)),
			Station:   uint8(o.Int("pc", int(cpu.Station), 0, math.MaxUint8)),
			ModuleIO:  uint16(o.Int("io", int(cpu.ModuleIO), 0, math.MaxUint16)),
			Multidrop: uint8(o.Int("multidrop", int(cpu.Multidrop), 0, math.MaxUint8)),
		}},
	}
	// Only a serial number tells a repeated datagram from the answer to the next request.
	if o.Choice("frame", "3E", "4E") == "4E" || !o.Has("frame") && bus.Transport() == commdtm.UDP {
		p.header.Format = slmpwire.Frame4E
	}
	return p
}

func newModule(p *plc, o *commdtm.Options) *module {
	const lastModule = 0xFF
	m := &module{plc: p, number: uint16(o.Int("module", 0, 0, lastModule)), hasInputs: o.Bool("moduleio", true)}
	for r := range m.areas {
		m.areas[r] = deviceOption(o, strings.ToLower(wire.Register(r).String()))
	}
	orBuffer := func(option string, word uint32) *slmpwire.Device {
		if device := deviceOption(o, option); device != nil {
			return device
		}
		return &slmpwire.Device{Code: slmpwire.G, Number: word, Module: m.number}
	}
	m.parameters, m.registers = *orBuffer("parameters", 0), *orBuffer("sw", slmpwire.SpecialRegisters)
	if o.Has("sb") || m.registers.Code == slmpwire.G {
		m.relays = orBuffer("sb", slmpwire.SpecialRelays)
	}
	return m
}

func deviceOption(o *commdtm.Options, name string) *slmpwire.Device {
	if !o.Has(name) {
		return nil
	}
	device, err := slmpwire.ParseDevice(o.Text(name, ""))
	if err != nil {
		o.Reject(name, "a PLC device such as X1000, W100, D200 or U0G224")
	}
	return &device
}
