package ffdevice

import (
	"context"
	"slices"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/objects"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fdtffchprms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

var processChannelType = &fdtffchprms.FDTChannelType{
	VersionInformation: &fdt.VersionInformation{Name: "FF function block input or output"}, StatusChannel: new(false),
}

// Channels lists the channel for BTMs, and a process channel for each input and output of a block.
func (d *device) Channels(context.Context) ([]dtm.Channel, error) {
	channels := []dtm.Channel{{ID: BlockChannel, Label: "Blocks", Offers: d.kind.offers}}
	for vfd, block := range d.offline().Blocks {
		for _, param := range objects.Linkable(block) {
			parameters := channelParameters(vfd, block, param)
			parameters.Number = uint32(len(channels))
			channels = append(channels, dtm.Channel{
				ID: parameters.GetId(), Label: block.Name + " " + param.Name, Item: parameters.GetId(),
				Parameters: parameters, Type: processChannelType,
			})
		}
	}
	return channels, nil
}

func channelParameters(vfd layout.VFD, block layout.Block, param ff.Param) *fdtffchprms.FDTChannel {
	id, index := block.Name+"."+param.Name, block.Index+uint32(param.Index)
	parameters := &fdtffchprms.FDTChannel{
		Id: id, Tag: id, DataType: fdtffchprms.DataType_DATA_TYPE_VALUE_STATUS_FLOAT,
		// FDT sees a signal from the control system, for which a block's output is an input.
		SignalType: fdt.SignalType_SIGNAL_TYPE_INPUT,
		SemanticInformation: []*fdt.SemanticInformation{{
			ApplicationDomain: ff.DomainBlock, SemanticId: param.Name, Address: new(ffod.AddressOf(vfd.Number, index).String()),
		}},
		// No connection outlives a run, so none can be named.
		ParameterAddress: &fdtffchprms.ParameterAddress{CommunicationReference: uuid.Nil.String(), Index: index},
	}
	if block.Object.Tag != "" {
		parameters.Tag = block.Object.Tag + "." + param.Name
	}
	if param.Link == ff.Input {
		parameters.SignalType = fdt.SignalType_SIGNAL_TYPE_OUTPUT
	}
	if param.Type.Index == ff.DiscreteValue.Index {
		parameters.DataType, parameters.Logic = fdtffchprms.DataType_DATA_TYPE_VALUE_STATUS_DISCRETE, fdtffchprms.Logic_LOGIC_POSITIVE
	}
	return parameters
}

// SetChannel refuses changes to what the device decides. The frame stores the rest.
func (d *device) SetChannel(ctx context.Context, id string, parameters proto.Message) error {
	channels, err := d.Channels(ctx)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(channels, func(c dtm.Channel) bool { return c.ID == id && c.Parameters != nil })
	wanted, ok := parameters.(*fdtffchprms.FDTChannel)
	if at < 0 || !ok {
		return fault.New(fault.NotFound, "%s has no process channel %q", d.name(), id)
	}
	own, _ := channels[at].Parameters.(*fdtffchprms.FDTChannel)
	for _, fixed := range []struct {
		name string
		same bool
	}{
		{"id", wanted.GetId() == own.GetId()},
		{"dataType", wanted.GetDataType() == own.GetDataType()},
		{"signalType", wanted.GetSignalType() == own.GetSignalType()},
		{"ParameterAddress", wanted.GetParameterAddress() == nil || wanted.GetParameterAddress().GetIndex() == own.GetParameterAddress().GetIndex()},
	} {
		if !fixed.same {
			return fault.New(fault.Invalid, "the %s of channel %s is given by the device, and cannot be changed", fixed.name, id)
		}
	}
	return nil
}
