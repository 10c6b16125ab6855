// Package type18 is the communication DTM that acts as the master of a
// simulated IEC 61158 Type 18 (CC-Link or CC-Link/LT) line.
package type18

import (
	"cmp"
	"slices"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/bus/type18/type18link"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/plugins/internal/type18channel"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

var protocol = commdtm.Protocol{
	Name:       "type18",
	Options:    slices.Concat(type18channel.Options, []string{"class", "rate", "points", "retries", "returns", "inputs", "standby", "pause"}),
	Transports: []string{commdtm.TCP},
	Split:      wire.SplitLine,
	Offers:     type18channel.Categories,
}

// Plugin returns the plugin, which serves buses such as type18://127.0.0.1:41018.
func Plugin() dtm.Plugin {
	t := protocol.Type("Type 18 (CC-Link) master", newBus)
	t.Decode, t.ReadOnlyRequests = decode, type18channel.ReadOnlyRequests
	return dtm.Plugin{Name: "type18", Version: "1.0.0", Vendor: "fdtframe", Types: []dtm.Type{t}}
}

func newBus(base *commdtm.Bus) (dtm.Instance, error) {
	config := readConfig(base.Options())
	config.Changed = func() { base.Env().ChannelChanged(commdtm.ChannelID) }
	l := &link{bus: base, turn: wait.NewTurn()}
	channel, err := type18channel.New(base, l, "CCL", config.Network.Points)
	if err != nil {
		return nil, err
	}
	config.Network.Stations = channel.Stations
	if err := config.Check(); err != nil {
		return nil, fault.New(fault.Invalid, "type18: %w", err)
	}
	l.config = config
	return &bus{channel, l}, nil
}

func readConfig(o *commdtm.Options) type18link.Config {
	network := wire.Network{Rate: wire.Rate10M}
	if o.Choice("class", "polled", "packed") == "packed" {
		network = wire.Network{Class: wire.Packed, Rate: wire.Rate2M5, Points: o.Int("points", 8, 4, 16)}
	} else if o.Has("points") {
		o.Reject("points", "left out, unless class=packed")
	}
	rate, err := wire.ParseRate(o.Text("rate", network.Rate.String()))
	if err != nil {
		o.Reject("rate", "one of 156k, 625k, 2.5M, 5M, 10M")
	}
	network.Rate = cmp.Or(rate, network.Rate)
	return type18link.Config{
		Network:    network,
		Retries:    o.Int("retries", wire.DefaultRetries, 1, wire.MaxRetries),
		Returns:    o.Int("returns", wire.DefaultReturns, 1, wire.MaxReturns),
		HoldInputs: o.Choice("inputs", "clear", "hold") == "hold",
		Standby:    o.Int("standby", 0, 1, wire.MaxSlots),
		Pause:      o.Duration("pause", 0),
	}
}
