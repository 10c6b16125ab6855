package service

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/proto/xmlopt"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Fields that the channel parameters of every bus have, as FDT defines them.
const (
	protectionField protoreflect.Name = "protected_by_channel_assignment"
	channelIDField  protoreflect.Name = "id"
)

func (s *Service) ListChannels(ctx context.Context, r *api.ListChannelsRequest) (*api.ListChannelsResponse, error) {
	owners, err := s.channelOwners(ctx, r.GetPath())
	if err != nil {
		return nil, err
	}
	response := &api.ListChannelsResponse{}
	for _, n := range owners {
		channels, err := n.Channels(ctx)
		for i := 0; err == nil && i < len(channels); i++ {
			var info *api.ChannelInfo
			if info, err = s.channelInfo(n, channels[i]); err == nil {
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
		*into, info.Protected = pbconv.ValueTo(record.Value), info.GetProtected() || isProtected(message)
	}
	return info, nil
}

// unpackRecord returns a message, and its JSON form: its name with its members.
func (s *Service) unpackRecord(packed *anypb.Any) (proto.Message, item.Field, error) {
	message, err := s.unpack(packed)
	if err != nil {
		return nil, item.Field{}, err
	}
	record, err := recordOf(message)
	return message, record, err
}

func recordOf(message proto.Message) (item.Field, error) {
	document, err := fdtxml.Writer{NoReference: true}.JSON(message)
	if err != nil {
		return item.Field{}, err
	}
	return store.AuditValue(string(document)).List()[0].Fields()[0], nil
}

func isProtected(parameters proto.Message) bool {
	m := parameters.ProtoReflect()
	field := m.Descriptor().Fields().ByName(protectionField)
	return field != nil && field.Kind() == protoreflect.BoolKind && !field.IsList() && m.Get(field).Bool()
}

func (s *Service) SetChannel(ctx context.Context, r *api.SetChannelRequest) (*api.SetChannelResponse, error) {
	n, err := s.resolveNearby(ctx, r.GetPath())
	if err != nil {
		return nil, err
	}
	s.editingChannel.Lock()
	defer s.editingChannel.Unlock()
	channel, err := channelNamed(ctx, n, r.GetChannel())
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
	changed, err := s.withSettings(old, before, pbconv.Map(r.GetParameters(), pbconv.SettingFrom))
	if err != nil {
		return nil, fmt.Errorf("channel %s: %w", channel.GetId(), err)
	}
	after, err := recordOf(changed)
	if err != nil {
		return nil, err
	}
	if channel.Parameters, err = anypb.New(changed); err != nil {
		return nil, err
	}
	if !after.Value.Equal(before.Value) {
		entry := entryFor("set-channel", n, channel.GetId())
		entry.Old, entry.New = store.AuditText(unlike(before.Value, after.Value)), store.AuditText(unlike(after.Value, before.Value))
		err = s.audited(ctx, entry, func() error {
			if isProtected(old) && !onlyLiftsProtection(before.Value, after.Value) {
				return fault.New(fault.Refused, "channel %s is protected by assignment; first set protectedByChannelAssignment to false, by itself", channel.GetId())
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

func channelNamed(ctx context.Context, n *topology.Node, id string) (*data.Channel, error) {
	channels, err := n.Channels(ctx)
	if err != nil {
		return nil, err
	}
	for _, channel := range channels {
		if !strings.EqualFold(channel.GetId(), id) {
			continue
		}
		if channel.GetParameters() == nil {
			return nil, fault.New(fault.Unsupported, "channel %s of %s has no parameters", channel.GetId(), n.Path())
		}
		return channel, nil
	}
	return nil, fault.New(fault.NotFound, "%s has no channel %q%s", n.Path(), id, nearest.Hint(id, pbconv.Map(channels, (*data.Channel).GetId)))
}

// unlike returns the members of a record that another lacks or has otherwise.
func unlike(record, other item.Value) item.Value {
	var fields []item.Field
	for _, field := range record.Fields() {
		if !other.Member(field.Name).Equal(field.Value) {
			fields = append(fields, field)
		}
	}
	return item.Record(fields...)
}

func onlyLiftsProtection(before, after item.Value) bool {
	gone, come := unlike(before, after).Fields(), unlike(after, before).Fields()
	return len(gone) == 1 && len(come) <= 1 && plainName(gone[0].Name) == plainName(string(protectionField)) &&
		(len(come) == 0 || come[0].Name == gone[0].Name)
}

// plainName is a member's name without prefix, case or underscores.
func plainName(name string) string {
	return strings.ToLower(strings.ReplaceAll(name[strings.IndexByte(name, ':')+1:], "_", ""))
}

// withSettings changes a message through its JSON form, whose reader checks types and ranges.
func (s *Service) withSettings(old proto.Message, record item.Field, settings []item.Setting) (proto.Message, error) {
	for _, setting := range settings {
		name, rest, nested := strings.Cut(setting.Item, ".")
		field, path, err := memberNamed(old.ProtoReflect().Descriptor(), name)
		if err != nil {
			return nil, err
		}
		if field.Name() == channelIDField {
			return nil, fault.New(fault.Invalid, "a channel's id cannot be changed")
		}
		for _, present := range record.Value.Fields() {
			if plainName(present.Name) == plainName(path) {
				path = present.Name // as the writer spells it, or it would be there twice
			}
		}
		if nested {
			path += "." + rest
		}
		record.Value = record.Value.With(path, setting.Value)
	}
	document := store.AuditText(item.List(item.Record(record)))
	messages, err := fdtxml.Reader{Resolver: s.messages(), NoReference: true}.Read("", bytes.NewBufferString(document))
	if problems, ok := errors.AsType[fdtxml.Problems](err); ok {
		// The user has written no document that lines could refer to.
		return nil, fault.New(fault.Invalid, "%s", strings.Join(pbconv.Map(problems, func(p fdtxml.Problem) string { return p.Message }), "; "))
	}
	if err != nil {
		return nil, err
	}
	return messages[0], nil
}

// memberNamed finds a field by its XML or protobuf name, and returns its XML name too.
func memberNamed(message protoreflect.MessageDescriptor, name string) (protoreflect.FieldDescriptor, string, error) {
	var names []string
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		xmlName := string(field.Name())
		if member, _ := proto.GetExtension(field.Options(), xmlopt.E_Member).(*xmlopt.Member); member.GetName() != "" {
			xmlName = member.GetName()
		}
		if plainName(name) == plainName(xmlName) || plainName(name) == plainName(string(field.Name())) {
			return field, xmlName, nil
		}
		names = append(names, xmlName)
	}
	return nil, "", fault.New(fault.Invalid, "no channel parameter %q%s", name, nearest.Hint(name, names))
}
