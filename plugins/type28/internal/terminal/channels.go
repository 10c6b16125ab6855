package terminal

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/proto/fdt"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Channels has a process channel for each RTC object.
func (d *device) Channels(context.Context) (channels []dtm.Channel, err error) {
	channelType := &pb.FDTChannelType{VersionInformation: &fdt.VersionInformation{Name: "Type 28 cyclic data"}}
	for _, o := range d.objects {
		if o.published {
			channels = append(channels, dtm.Channel{ID: o.ID, Label: o.Address, Item: o.ID, Parameters: o.parameters(), Type: channelType})
		}
	}
	return channels, nil
}

// SetChannel refuses parameters that contradict the node's directory.
func (d *device) SetChannel(_ context.Context, channel string, parameters proto.Message) error {
	o, ok := d.object(channel)
	if !ok {
		return fault.New(fault.NotFound, "no channel %q", channel)
	}
	own := o.parameters()
	given, _ := parameters.(*pb.FDTChannel)
	if given.GetId() != own.GetId() || given.GetObjectNumber() != own.GetObjectNumber() ||
		given.GetDataType() != own.GetDataType() || given.GetSignalType() != own.GetSignalType() {
		return fault.New(fault.Invalid, "id, objectNumber, dataType and signalType of channel %s are fixed", channel)
	}
	return nil
}

func (o object) parameters() *pb.FDTChannel {
	c := &pb.FDTChannel{Tag: o.ID, Id: o.ID, ObjectNumber: uint32(o.number), DataType: o.dataType.String(), SignalType: fdt.SignalType_SIGNAL_TYPE_OUTPUT}
	if o.Access == item.ReadOnly {
		c.SignalType = fdt.SignalType_SIGNAL_TYPE_INPUT
	}
	if o.Unit != "" {
		c.Unit = &fdt.Unit{Choice: &fdt.Unit_EnumeratorEntry{EnumeratorEntry: &fdt.EnumeratorEntry{Name: o.Unit}}}
	}
	return c
}
