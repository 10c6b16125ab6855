package type18device

import (
	"context"
	"math"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/proto/fdt"
	pb "github.com/fdtframe/fdtframe/proto/type18"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Channels has a process channel for each listed point, but for the handshake's own.
func (d *device) Channels(context.Context) (channels []dtm.Channel, err error) {
	channelType := &pb.FDTChannelType{VersionInformation: &fdt.VersionInformation{Name: "Type 18 cyclic data"}}
	system, hasSystem := d.station.SystemArea()
	for _, p := range d.points {
		if !hasSystem || p.register.IsWord() || p.offset < system {
			channels = append(channels, dtm.Channel{ID: p.ID, Label: p.Label, Item: p.ID, Parameters: p.parameters(), Type: channelType})
		}
	}
	return channels, nil
}

// SetChannel refuses parameters that contradict what the station and its profile fix.
func (d *device) SetChannel(_ context.Context, channel string, parameters proto.Message) error {
	p, err := d.point(channel)
	if err != nil {
		return err
	}
	own := p.parameters()
	given, _ := parameters.(*pb.FDTChannel)
	if given.GetId() != own.GetId() || given.GetPoint() != own.GetPoint() || given.GetBitLength() != own.GetBitLength() ||
		given.GetDataType() != own.GetDataType() || given.GetSignalType() != own.GetSignalType() {
		return fault.New(fault.Invalid, "id, point, bitLength, dataType and signalType of channel %s are fixed", channel)
	}
	return nil
}

func (p point) parameters() *pb.FDTChannel {
	c := &pb.FDTChannel{
		Tag: p.ID, Id: p.ID, Point: p.Address, BitLength: uint32(p.coding.Bits), DataType: p.coding.Name,
		SignalType:          fdt.SignalType_SIGNAL_TYPE_INPUT,
		SemanticInformation: []*fdt.SemanticInformation{{ApplicationDomain: p.Domain, SemanticId: p.SemanticID, Address: &p.Address}},
	}
	if p.register.IsOutput() {
		c.SignalType = fdt.SignalType_SIGNAL_TYPE_OUTPUT
	}
	if p.Label != "" {
		c.Description = &p.Label
	}
	if p.Unit != "" {
		c.Unit = &fdt.Unit{Choice: &fdt.Unit_EnumeratorEntry{EnumeratorEntry: &fdt.EnumeratorEntry{Name: p.Unit}}}
	}
	switch limits := p.Type.Range; {
	case p.Type.Kind == item.KindBool:
		c.Logic = pb.Logic_LOGIC_POSITIVE
	case p.Type.Kind == item.KindEnum:
		c.EnumeratorEntries = &fdt.EnumeratorEntries{}
		for _, choice := range p.Type.Choices {
			if choice.Number >= 0 && choice.Number <= math.MaxUint32 {
				c.EnumeratorEntries.EnumeratorEntry = append(c.EnumeratorEntries.EnumeratorEntry, &fdt.EnumeratorEntry{Index: uint32(choice.Number), Name: choice.Name})
			}
		}
	case limits != nil:
		c.Ranges = &fdt.Ranges{Range: []*fdt.Range{{
			LowerRange: &fdt.LowerRange{Choice: &fdt.LowerRange_NumberData{NumberData: &fdt.NumberData{Number: limits.Min}}},
			UpperRange: &fdt.UpperRange{Choice: &fdt.UpperRange_NumberData{NumberData: &fdt.NumberData{Number: limits.Max}}},
		}}}
	}
	return c
}
