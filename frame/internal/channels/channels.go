// Package channels edits the parameters of a channel, whatever its bus, and holds
// FDT's rule that protects an assigned channel. It works on a message's record: its
// JSON form, whose reader checks types and ranges.
package channels

import (
	"bytes"
	"context"
	"errors"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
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

// RecordOf returns a message's name with its members.
func RecordOf(message proto.Message) (item.Field, error) {
	document, err := fdtxml.Writer{NoReference: true}.JSON(message)
	if err != nil {
		return item.Field{}, err
	}
	return store.AuditValue(string(document)).List()[0].Fields()[0], nil
}

// IsProtected reports whether a channel's parameters say that it is assigned.
func IsProtected(parameters proto.Message) bool {
	m := parameters.ProtoReflect()
	field := m.Descriptor().Fields().ByName(protectionField)
	return field != nil && field.Kind() == protoreflect.BoolKind && !field.IsList() && m.Get(field).Bool()
}

// Find returns a node's channel that has parameters, by its id in any letter case.
func Find(ctx context.Context, n *topology.Node, id string) (*data.Channel, error) {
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

// Difference returns the members of a record that another lacks or has otherwise.
func Difference(record, other item.Value) item.Value {
	var fields []item.Field
	for _, field := range record.Fields() {
		if !other.Member(field.Name).Equal(field.Value) {
			fields = append(fields, field)
		}
	}
	return item.Record(fields...)
}

// CheckProtection refuses every change to a protected channel, but for lifting the protection by itself.
func CheckProtection(channel string, old proto.Message, before, after item.Value) error {
	if IsProtected(old) && !onlyLiftsProtection(before, after) {
		return fault.New(fault.Refused, "channel %s is protected by assignment; first set protectedByChannelAssignment to false, by itself", channel)
	}
	return nil
}

func onlyLiftsProtection(before, after item.Value) bool {
	gone, come := Difference(before, after).Fields(), Difference(after, before).Fields()
	return len(gone) == 1 && len(come) <= 1 && plainName(gone[0].Name) == plainName(string(protectionField)) &&
		(len(come) == 0 || come[0].Name == gone[0].Name)
}

// plainName is a member's name without prefix, case or underscores.
func plainName(name string) string {
	return strings.ToLower(strings.ReplaceAll(name[strings.IndexByte(name, ':')+1:], "_", ""))
}

// Edit returns a copy of a message, given with its record, that has the settings.
// Types are the messages that plugins declare.
func Edit(types *protoregistry.Types, old proto.Message, record item.Field, settings []item.Setting) (proto.Message, error) {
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
	messages, err := fdtxml.Reader{Resolver: types, NoReference: true}.Read("", bytes.NewBufferString(document))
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
