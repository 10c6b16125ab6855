package service

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/fdtframe/fdtframe/frame/internal/channels"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func (s *Service) ListChannels(ctx context.Context, r *api.ListChannelsRequest) (*api.ListChannelsResponse, error) {
	owners, err := s.channelOwners(ctx, r.GetPath())
	if err != nil {
		return nil, err
	}
	response := &api.ListChannelsResponse{}
	for _, n := range owners {
		own, err := n.Channels(ctx)
		for i := 0; err == nil && i < len(own); i++ {
			var info *api.ChannelInfo
			if info, err = s.channelInfo(n, own[i]); err == nil {
				response.Channels = append(response.Channels, info)
			}
		}
		if err != nil && r.GetPath() != "" {
			return nil, err
		}
		if err != nil {
			response.Failures = append(response.Failures, topology.Failure{Path: n.Path(), Err: err}.Message())
		}
	}
	return response, ctx.Err()
}

func (s *Service) channelOwners(ctx context.Context, path string) ([]*topology.Node, error) {
	if path != "" {
		n, err := s.resolveNearby(ctx, path)
		if err != nil {
			return nil, err
		}
		return append([]*topology.Node{n}, usable(n.Blocks())...), nil
	}
	if _, _, err := s.plant.Devices(ctx, nil); err != nil {
		return nil, err
	}
	return usable(s.plant.Tree(s.plant.Roots()...)), nil
}

// usable keeps the nodes that have a DTM and have not gone.
func usable(nodes []*topology.Node) (kept []*topology.Node) {
	for _, n := range nodes {
		if n.Info().DTM != nil && (n.Present() || n.Planned() || n.Kind() == topology.Bus) {
			kept = append(kept, n)
		}
	}
	return kept
}

func (s *Service) channelInfo(n *topology.Node, c *data.Channel) (*api.ChannelInfo, error) {
	info := &api.ChannelInfo{Path: n.Path(), Id: c.GetId(), Label: c.GetLabel(), Offers: c.GetOffers(), Item: c.GetItem()}
	for packed, into := range map[*anypb.Any]**data.Value{c.GetParameters(): &info.Parameters, c.GetChannelType(): &info.ChannelType} {
		if packed == nil {
			continue
		}
		message, record, err := s.unpackRecord(packed)
		if err != nil {
			return nil, fmt.Errorf("channel %s of %s: %w", c.GetId(), n.Path(), err)
		}
		*into, info.Protected = pbconv.ValueTo(record.Value), info.GetProtected() || channels.IsProtected(message)
	}
	return info, nil
}

// unpackRecord returns a message, and its JSON form: its name with its members.
func (s *Service) unpackRecord(packed *anypb.Any) (proto.Message, item.Field, error) {
	message, err := s.unpack(packed)
	if err != nil {
		return nil, item.Field{}, err
	}
	record, err := channels.RecordOf(message)
	return message, record, err
}

func (s *Service) SetChannel(ctx context.Context, r *api.SetChannelRequest) (*api.SetChannelResponse, error) {
	n, err := s.resolveNearby(ctx, r.GetPath())
	if err != nil {
		return nil, err
	}
	s.editingChannel.Lock()
	defer s.editingChannel.Unlock()
	channel, err := channels.Find(ctx, n, r.GetChannel())
	if err != nil {
		return nil, err
	}
	old, before, err := s.unpackRecord(channel.GetParameters())
	if err != nil {
		return nil, err
	}
	if r.GetExpected() != nil && !pbconv.ValueFrom(r.GetExpected()).Equal(before.Value) {
		return nil, fault.New(fault.Conflict, "someone else has changed channel %s of %s; nothing was saved", channel.GetId(), n.Path())
	}
	changed, err := channels.Edit(s.messages(), old, before, pbconv.Map(r.GetParameters(), pbconv.SettingFrom))
	if err != nil {
		return nil, fmt.Errorf("channel %s: %w", channel.GetId(), err)
	}
	after, err := channels.RecordOf(changed)
	if err != nil {
		return nil, err
	}
	if channel.Parameters, err = anypb.New(changed); err != nil {
		return nil, err
	}
	if !after.Value.Equal(before.Value) {
		entry := entryFor("set-channel", n, channel.GetId())
		entry.Old, entry.New = store.AuditText(channels.Difference(before.Value, after.Value)), store.AuditText(channels.Difference(after.Value, before.Value))
		err = s.audited(ctx, entry, func() error {
			if err := channels.CheckProtection(channel.GetId(), old, before.Value, after.Value); err != nil {
				return err
			}
			return n.SetChannel(ctx, channel.GetId(), channel.GetParameters())
		})
	}
	if err != nil {
		return nil, err
	}
	info, err := s.channelInfo(n, channel)
	return &api.SetChannelResponse{Channel: info}, err
}
