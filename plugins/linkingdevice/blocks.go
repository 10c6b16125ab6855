package linkingdevice

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/cff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// The calls of this file concern the linking device's own block VFD.

// addType lets the resource block, if there is one, overrule what the device id suggests (SEM-8).
func (g *gateway) addType(ctx context.Context, values map[string]item.Value) error {
	own, err := g.blocks.Type(ctx)
	if own != (cff.Identity{}) {
		values[itemManufacturer] = item.Text(fmt.Sprintf("0x%06X", own.Manufacturer))
		values[itemType] = item.Text(fmt.Sprintf("0x%04X", own.DeviceType))
		values[itemRevision] = item.Int(int64(own.DeviceRevision)<<8 | int64(own.DDRevision))
	}
	return err
}

func (g *gateway) readObject(ctx context.Context, id string) dtm.Reading {
	readings, err := g.blocks.Read(ctx, []string{id})
	if err != nil {
		return dtm.Reading{Err: err}
	}
	return readings[0]
}

func (g *gateway) Plan(ctx context.Context, request dtm.PlanRequest) (dtm.Plan, error) {
	return g.blocks.Plan(ctx, request)
}

func (g *gateway) Write(ctx context.Context, id string, value dtm.Value) error {
	return g.blocks.Write(ctx, id, value)
}

func (g *gateway) Procedures() []dtm.Procedure { return g.blocks.Procedures() }

// SetChannel leaves a link's parameters to the frame, which stores them.
func (g *gateway) SetChannel(ctx context.Context, channel string, parameters proto.Message) error {
	if _, err := g.link(ctx, channel); err == nil {
		return nil
	}
	return g.blocks.SetChannel(ctx, channel, parameters)
}
