package dtm

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func (s *server) ListChannels(ctx context.Context, request *pluginpb.ListChannelsRequest) (*pluginpb.ListChannelsResponse, error) {
	response := &pluginpb.ListChannelsResponse{}
	return response, use(s, request.GetInstance(), "have channels", func(_ *Env, lister ChannelLister) error {
		channels, err := lister.Channels(ctx)
		response.Channels = make([]*data.Channel, len(channels))
		for i := 0; err == nil && i < len(channels); i++ {
			response.Channels[i], err = channelTo(channels[i])
		}
		return err
	})
}

func (s *server) SetChannel(ctx context.Context, request *pluginpb.SetChannelRequest) (*pluginpb.SetChannelResponse, error) {
	return &pluginpb.SetChannelResponse{}, use(s, request.GetInstance(), "have channels", func(env *Env, lister ChannelLister) error {
		parameters, err := anyFrom(request.GetParameters())
		if err != nil {
			return err
		}
		channels, err := lister.Channels(ctx)
		if err != nil {
			return err
		}
		at := slices.IndexFunc(channels, func(c Channel) bool { return c.ID == request.GetChannel() })
		if at < 0 {
			return fault.New(fault.NotFound, "no channel %q", request.GetChannel())
		}
		if parameters == nil || proto.MessageName(parameters) != proto.MessageName(channels[at].Parameters) {
			return fault.New(fault.Invalid, "channel %s takes no parameters of type %s", request.GetChannel(), proto.MessageName(parameters))
		}
		if setter, ok := env.instance.(ChannelSetter); ok {
			return setter.SetChannel(ctx, request.GetChannel(), parameters)
		}
		return nil
	})
}

func (s *server) Scan(ctx context.Context, request *pluginpb.ScanRequest) (*pluginpb.ScanResponse, error) {
	response := &pluginpb.ScanResponse{}
	return response, use(s, request.GetInstance(), "scan", func(_ *Env, scanner Scanner) error {
		found, err := scanner.Scan(ctx, ScanRequest{request.GetChannel(), request.GetOffline()})
		response.Found = pbconv.Map(found, func(f Found) *pluginpb.Found {
			return &pluginpb.Found{Identity: identityTo(f.Identity), Error: pbconv.ErrorTo(f.Err)}
		})
		return err
	})
}

func (s *server) Assign(ctx context.Context, request *pluginpb.AssignRequest) (*pluginpb.AssignResponse, error) {
	response := &pluginpb.AssignResponse{}
	return response, use(s, request.GetInstance(), "assign tags and addresses", func(env *Env, assigner Assigner) error {
		if env.settings.ReadOnly && !request.GetCheck() {
			return fault.New(fault.Denied, "read-only forbids assigning a tag or address")
		}
		identity, err := assigner.Assign(ctx, Assignment{
			Channel: request.GetChannel(), Device: identityFrom(request.GetDevice()), Tag: request.GetTag(),
			Address: request.GetAddress(), Check: request.GetCheck(), Reserved: request.GetReserved(), Clear: request.GetClear(),
		})
		response.Identity = identityTo(identity)
		return err
	})
}

func (s *server) Monitor(request *pluginpb.MonitorRequest, stream pluginpb.PluginService_MonitorServer) error {
	return use(s, request.GetInstance(), "show its traffic", func(env *Env, monitor Monitor) error {
		ctx, end := env.beginStream(stream.Context())
		defer end()
		send := serialized(stream.Send)
		return monitor.Monitor(ctx, func(packet Packet, lost uint64) error {
			return send(&pluginpb.MonitorResponse{Packet: packetTo(packet), Lost: lost})
		})
	})
}
