package fmsclient

import (
	"context"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fms"
)

// A linking device may pad a value without saying by how much, and only the reader knows the value's size.
// The standard's messages have no place for that doubt. It travels in fields of CommunicationData that the
// .proto does not declare, which a gateway relays and every other reader passes over.
const (
	slackField    protowire.Number = 62453
	paddingField  protowire.Number = 62454
	mayCountField protowire.Number = 62455
)

// MarkDoubt notes in a value's message what its padding leaves open.
func MarkDoubt(data *fdt.CommunicationData, doubt hsewire.Doubt) {
	if doubt.IsZero() {
		return
	}
	fields := protowire.AppendVarint(protowire.AppendTag(nil, slackField, protowire.VarintType), uint64(doubt.Slack))
	fields = protowire.AppendBytes(protowire.AppendTag(fields, paddingField, protowire.BytesType), doubt.Padding)
	if doubt.MayCount {
		fields = protowire.AppendVarint(protowire.AppendTag(fields, mayCountField, protowire.VarintType), 1)
	}
	data.ProtoReflect().SetUnknown(fields)
}

// Fit returns a value's octets. Where padding leaves their end in doubt, fits picks it.
func Fit(data *fdt.CommunicationData, fits func([]byte) bool) []byte {
	if data == nil {
		return nil
	}
	var doubt hsewire.Doubt
	for fields := data.ProtoReflect().GetUnknown(); len(fields) > 0; {
		number, _, size := protowire.ConsumeField(fields)
		if size < 0 {
			break
		}
		switch value := fields[protowire.SizeTag(number):size]; number {
		case slackField:
			slack, _ := protowire.ConsumeVarint(value)
			doubt.Slack = int(uint8(slack))
		case paddingField:
			doubt.Padding, _ = protowire.ConsumeBytes(value)
		case mayCountField:
			doubt.MayCount = true
		}
		fields = fields[size:]
	}
	return doubt.Fit(data.GetByteArray(), fits)
}

// Sized fits a value of one of the sizes.
func Sized(sizes ...int) func([]byte) bool {
	return func(data []byte) bool { return slices.Contains(sizes, len(data)) }
}

// Decodable fits a value that decode accepts.
func Decodable[T any](decode func([]byte) (T, error)) func([]byte) bool {
	return func(data []byte) bool {
		_, err := decode(data)
		return err == nil
	}
}

// ReadFitting is Read for a caller that knows what the value looks like, and so where any padding begins.
func (c Client) ReadFitting(ctx context.Context, index, subIndex uint32, fits func([]byte) bool) ([]byte, error) {
	response, err := Ask[*fms.FmsReadResponse](ctx, c, ReadRequest(index, subIndex))
	return Fit(response.GetCommunicationData(), fits), err
}
