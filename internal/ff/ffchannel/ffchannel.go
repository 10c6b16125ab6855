// Package ffchannel describes a FOUNDATION Fieldbus communication channel in the types of IEC 62453-301.
package ffchannel

import (
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fdtffchprms"
)

// Describe returns the parameters and the type of a channel that offers a bus category.
func Describe(id, label string, number int, category string) (*fdtffchprms.FDTChannel, *fdtffchprms.FDTChannelType) {
	parameters := &fdtffchprms.FDTChannel{
		Tag: id, Id: id, Description: &label, Number: uint32(number),
		DataType: fdtffchprms.DataType_DATA_TYPE_OTHER, SignalType: fdt.SignalType_SIGNAL_TYPE_INPUT,
	}
	return parameters, &fdtffchprms.FDTChannelType{VersionInformation: &fdt.VersionInformation{Name: label}, GatewayBusCategory: &category}
}
