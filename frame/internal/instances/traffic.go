package instances

import (
	"context"
	"errors"
	"io"

	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// MaxPacketSize is the most octets that Decode takes.
const MaxPacketSize = link.MaxPayloadSize

// Decode has a communication DTM explain a packet. It needs no instance and no bus.
func (h *Host) Decode(ctx context.Context, dtm *catalog.Type, packet *data.Packet) ([]*data.Decoded, error) {
	running, err := h.plugins[dtm.Plugin].running(ctx)
	if err != nil {
		return nil, err
	}
	response, err := running.Process.Decode(ctx, &pluginpb.DecodeRequest{Type: dtm.GetName(), Packet: packet})
	return response.GetMessages(), err
}

// Monitor passes a bus's traffic to deliver until that fails or ctx ends, and
// always returns an error. It calls begun first. A slow deliver makes the DTM
// drop packets, and lost counts them.
func (d *DTM) Monitor(ctx context.Context, begun func() error, deliver func(packet *data.Packet, lost uint64) error) error {
	in, err := d.online(ctx)
	if err != nil {
		return err
	}
	if !in.Can(pluginpb.Capability_CAPABILITY_MONITOR) {
		return fault.New(fault.Unsupported, "the DTM of bus %s does not show its traffic", d.node.DeviceName())
	}
	packets, err := in.client.Monitor(ctx, &pluginpb.MonitorRequest{Instance: in.ID})
	if err == nil {
		err = begun()
	}
	for err == nil {
		var next *pluginpb.MonitorResponse
		if next, err = packets.Recv(); err == nil {
			err = deliver(next.GetPacket(), next.GetLost())
		}
	}
	if errors.Is(err, io.EOF) {
		return fault.New(fault.Aborted, "bus %s was closed", d.node.DeviceName())
	}
	return err
}
