package service

import (
	"strings"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// A call that changes something must not run on half of what its caller said: a
// misspelt dry run would be a write. Calls that only look pass over unknown
// fields, so that a newer client can still read from this server.

// isStrict reports whether a request is that of a method which asks for more than an observer's level.
func isStrict(request proto.Message) bool {
	method := strings.TrimSuffix(string(proto.MessageName(request).Name()), "Request")
	return demands[method] != observe
}

// jsonCodec is connect's JSON, but refuses unknown fields in strict requests.
type jsonCodec struct{ name string }

func (c jsonCodec) Name() string { return c.name }

func (jsonCodec) Marshal(message any) ([]byte, error) {
	return protojson.Marshal(message.(proto.Message))
}

func (jsonCodec) Unmarshal(content []byte, message any) error {
	request := message.(proto.Message)
	return protojson.UnmarshalOptions{DiscardUnknown: !isStrict(request)}.Unmarshal(content, request)
}

// strictJSON has the handler use jsonCodec under both of the names by which connect knows JSON.
func strictJSON() connect.HandlerOption {
	return connect.WithHandlerOptions(connect.WithCodec(jsonCodec{"json"}), connect.WithCodec(jsonCodec{"json; charset=utf-8"}))
}

// refuseUnknownFields does the same for a request that came in binary form.
func refuseUnknownFields(request any) error {
	message, ok := request.(proto.Message)
	if !ok || !isStrict(message) || !hasUnknownFields(message.ProtoReflect()) {
		return nil
	}
	return fault.New(fault.Invalid, "the %s has a field that this server does not know, so nothing was changed; upgrade the server", proto.MessageName(message).Name())
}

func hasUnknownFields(message protoreflect.Message) bool {
	found := len(message.GetUnknown()) > 0
	message.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Message() == nil || field.IsMap():
		case field.IsList():
			for i := range value.List().Len() {
				found = found || hasUnknownFields(value.List().Get(i).Message())
			}
		default:
			found = found || hasUnknownFields(value.Message())
		}
		return !found
	})
	return found
}
