package instances

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
)

// Channels returns the node's channels, with the parameters that the project holds for them.
func (d *DTM) Channels(ctx context.Context) ([]*data.Channel, error) {
	in, err := d.offline(ctx)
	if err != nil || !in.Can(pluginpb.Capability_CAPABILITY_CHANNELS) {
		return nil, err
	}
	response, err := in.client.ListChannels(ctx, &pluginpb.ListChannelsRequest{Instance: in.ID})
	if err != nil {
		return nil, err
	}
	stored, err := d.storedChannels(ctx)
	for _, channel := range response.GetChannels() {
		if parameters := stored[channel.GetId()]; parameters != nil && parameters.GetTypeUrl() == channel.GetParameters().GetTypeUrl() {
			channel.Parameters = parameters
		}
	}
	return response.GetChannels(), err
}

func (d *DTM) storedChannels(ctx context.Context) (map[string]*anypb.Any, error) {
	rows, err := d.host.store.ChannelParameters(ctx, d.id)
	stored := map[string]*anypb.Any{}
	for i := 0; err == nil && i < len(rows); i++ {
		stored[rows[i].Channel] = &anypb.Any{}
		err = proto.Unmarshal(rows[i].Content, stored[rows[i].Channel])
	}
	return stored, err
}

// SetChannel stores a channel's parameters, if its DTM accepts them.
func (d *DTM) SetChannel(ctx context.Context, channel string, parameters *anypb.Any) error {
	in, err := d.offline(ctx)
	if err != nil {
		return err
	}
	content, err := proto.Marshal(parameters)
	if err != nil {
		return err
	}
	if _, err := in.client.SetChannel(ctx, &pluginpb.SetChannelRequest{Instance: in.ID, Channel: channel, Parameters: parameters}); err != nil {
		return err
	}
	return d.host.store.Update(func(tx *store.Tx) error {
		return tx.PutChannelParameters(store.ChannelParameters{Node: d.id, Channel: channel, Content: content})
	})
}

// restoreChannels gives a new instance the stored parameters of its channels.
// The device stays usable if it no longer takes them.
func (in *instance) restoreChannels(ctx context.Context) {
	if !in.Can(pluginpb.Capability_CAPABILITY_CHANNELS) {
		return
	}
	stored, err := in.dtm.storedChannels(ctx)
	for channel, parameters := range stored {
		_, refusal := in.client.SetChannel(ctx, &pluginpb.SetChannelRequest{Instance: in.ID, Channel: channel, Parameters: parameters})
		err = errors.Join(err, refusal)
	}
	if err != nil {
		in.dtm.host.log.Warn(in.dtm.node.Path() + ": stored channel parameters were not restored: " + err.Error())
	}
}
