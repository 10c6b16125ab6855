package ffdevice

import (
	"context"

	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Device gives a vendor's procedures and diagnosis access to the blocks. A block
// goes by its place, such as TB1, or by its tag. Values are the octets on the
// bus, which package ff converts.
type Device struct{ device *device }

// Read reads the parameter at an index relative to the block, or one of its
// members if subIndex is not 0.
func (d Device) Read(ctx context.Context, block string, index, subIndex int) ([]byte, error) {
	client, absolute, err := d.parameter(ctx, block, index, subIndex)
	if err != nil {
		return nil, err
	}
	return client.ReadFitting(ctx, absolute, uint32(subIndex), func(value []byte) bool {
		_, found, _ := d.device.offline().Block(block)
		known := found.Table().At(index)
		return known != nil && subIndex == 0 && known.Type.Size == len(value)
	})
}

// Write writes what Read reads, once, and changes no mode. It is for procedures
// that are not marked read-only, which the frame permits and audits.
func (d Device) Write(ctx context.Context, block string, index, subIndex int, octets []byte) error {
	if err := d.device.checkWritable(); err != nil {
		return err
	}
	client, absolute, err := d.parameter(ctx, block, index, subIndex)
	if err != nil {
		return err
	}
	return client.Write(ctx, absolute, uint32(subIndex), octets)
}

func (d Device) parameter(ctx context.Context, name string, index, subIndex int) (fmsclient.Client, uint32, error) {
	at, err := d.device.reachBlock(ctx, name)
	if err != nil {
		return fmsclient.Client{}, 0, err
	}
	if index < 0 || subIndex < 0 || int64(index) >= int64(at.vfd.Extent(at.block).Count) {
		return fmsclient.Client{}, 0, fault.New(fault.Invalid, "%s has no parameter at relative index %d, sub-index %d", at.block.Name, index, subIndex)
	}
	return at.client(), at.block.Index + uint32(index), nil
}
