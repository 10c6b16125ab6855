package service

import (
	"bytes"
	"cmp"
	"context"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/internal/capture"
	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	// maxPackets and maxCaptured bound one capture, whose explanation is far larger than it.
	maxPackets  = 100_000
	maxCaptured = 64 << 20
)

func (s *Service) Decode(ctx context.Context, r *api.DecodeRequest) (*api.DecodeResponse, error) {
	if r.GetCapture() != nil {
		traffic, err := s.decodeCapture(ctx, r.GetProtocol(), r.GetCapture())
		return &api.DecodeResponse{Traffic: traffic}, err
	}
	dtm, err := s.plant.Catalog().ForScheme(r.GetProtocol())
	if err != nil {
		return nil, err
	}
	if len(r.GetOctets()) == 0 || len(r.GetOctets()) > instances.MaxPacketSize {
		return nil, fault.New(fault.Invalid, "give from 1 to %d octets to decode", instances.MaxPacketSize)
	}
	return &api.DecodeResponse{Traffic: []*api.Traffic{s.explain(ctx, dtm, r.GetProtocol(), &data.Packet{Octets: r.GetOctets()})}}, nil
}

func (s *Service) decodeCapture(ctx context.Context, protocol string, file *api.File) (traffic []*api.Traffic, _ error) {
	packets, err := readPackets(file)
	if err != nil {
		return nil, err
	}
	for _, p := range packets {
		packet := &data.Packet{Octets: p.Data, Time: pbconv.TimeTo(p.Time), Outgoing: p.Outgoing, Peer: p.From.String()}
		if p.Outgoing {
			packet.Peer = p.To.String()
		}
		if scheme := cmp.Or(p.Protocol, protocol); scheme == "" {
			traffic = append(traffic, s.recognise(ctx, packet))
		} else if dtm, err := s.plant.Catalog().ForScheme(scheme); err != nil {
			return nil, err
		} else {
			traffic = append(traffic, s.explain(ctx, dtm, scheme, packet))
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	return traffic, nil
}

func readPackets(file *api.File) (packets []capture.Packet, _ error) {
	size := 0
	for p, err := range capture.Read(bytes.NewReader(file.GetContent())) {
		if err != nil {
			return nil, fault.New(fault.Invalid, "%s: %w", file.GetName(), err)
		}
		if size += len(p.Data); len(packets) == maxPackets || size > maxCaptured {
			return nil, fault.New(fault.Invalid, "%s holds more than %d packets or %d MiB; split it", file.GetName(), maxPackets, maxCaptured>>20)
		}
		packets = append(packets, p)
	}
	return packets, nil
}

// recognise explains a packet of another program's capture if just one bus can.
func (s *Service) recognise(ctx context.Context, packet *data.Packet) *api.Traffic {
	var readings []*api.Traffic
	for _, dtm := range s.plant.Catalog().Types() {
		if schemes := dtm.GetSchemes(); len(schemes) > 0 {
			if traffic := s.explain(ctx, dtm, schemes[0], packet); traffic.GetError() == nil && len(traffic.GetMessages()) > 0 {
				readings = append(readings, traffic)
			}
		}
	}
	if len(readings) == 1 {
		return readings[0]
	}
	return &api.Traffic{Packet: packet, Error: pbconv.ErrorTo(fault.New(fault.Invalid, "the capture does not say which bus this is, and %d can read it; name the protocol", len(readings)))}
}

func (s *Service) explain(ctx context.Context, dtm *catalog.Type, protocol string, packet *data.Packet) *api.Traffic {
	messages, err := s.plant.Instances.Decode(ctx, dtm, packet)
	return &api.Traffic{Protocol: protocol, Packet: packet, Messages: messages, Error: pbconv.ErrorTo(err)}
}

// Monitor is slowed by its caller; the DTM then drops packets and counts them.
func (s *Service) Monitor(ctx context.Context, r *api.MonitorRequest, stream *connect.ServerStream[api.MonitorResponse]) error {
	bus, err := s.plant.Bus(r.GetBus())
	if err != nil {
		return err
	}
	dtm := bus.Info().DTM
	begun := func() error { return stream.Send(&api.MonitorResponse{}) }
	return bus.Monitor(ctx, begun, func(packet *data.Packet, lost uint64) error {
		return stream.Send(&api.MonitorResponse{Lost: lost, Traffic: []*api.Traffic{s.explain(ctx, dtm, bus.Scheme(), packet)}})
	})
}
