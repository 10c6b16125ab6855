package type18

import (
	"context"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/plugins/internal/type18channel"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// bus is an instance of the DTM.
type bus struct {
	*type18channel.Channel
	link *link
}

func (b *bus) Close(ctx context.Context) error { return b.link.close(ctx) }

func (b *bus) Procedures() []dtm.Procedure {
	station := dtm.Item{
		ID: "station", Help: "0 for the whole link.", Type: item.UintType(8).Between(0, wire.MaxSlots), Default: item.Int(0),
	}
	procedure := func(event wire.Event, label, help string, arguments ...dtm.Item) dtm.Procedure {
		return dtm.Procedure{
			Name: string(event), Label: label, Help: help, Arguments: arguments, Interrupts: event == wire.Release || event == wire.Suspend,
			Run: func(ctx context.Context, call dtm.Call) (dtm.Value, error) {
				return dtm.Value{}, b.link.control(ctx, event, int(call.Arguments[station.ID].Int()))
			},
		}
	}
	return []dtm.Procedure{
		procedure(wire.Establish, "Establish the link", "Tests the stations and starts scanning a released link."),
		procedure(wire.Release, "Release the link", "Stops scanning and forgets the stations."),
		procedure(wire.Suspend, "Suspend polling", "Stops polling and keeps the configuration. Stations time out.", station),
		procedure(wire.Resume, "Resume polling", "Tests what was suspended and polls it again.", station),
	}
}
