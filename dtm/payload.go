package dtm

import (
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// references are what the SDK writes into a message's FDT fields.
type references struct{ communication, subscription string }

// messageInfo is what every send and receive would otherwise look up again.
type messageInfo struct {
	messageType                 protoreflect.MessageType
	communication, subscription protowire.Number
}

var messageInfos sync.Map // by full name

func infoOf(name string) (*messageInfo, error) {
	if cached, ok := messageInfos.Load(name); ok {
		return cached.(*messageInfo), nil
	}
	messageType, err := protoregistry.GlobalTypes.FindMessageByName(protoreflect.FullName(name))
	if err != nil {
		return nil, fault.New(fault.Unsupported, "this DTM does not know messages of type %s", name)
	}
	number := func(field protoreflect.Name) protowire.Number {
		if f := messageType.Descriptor().Fields().ByName(field); f != nil && f.Kind() == protoreflect.StringKind && !f.IsList() {
			return f.Number()
		}
		return 0
	}
	info := &messageInfo{messageType, number("communication_reference"), number("subscription_invoke_id")}
	messageInfos.Store(name, info)
	return info, nil
}

func isAbsent(m proto.Message) bool { return m == nil || !m.ProtoReflect().IsValid() }

// marshal appends the references to the encoded message, where the last value of
// a field wins. The caller's message, which others may be sending too, stays as it is.
func marshal(m proto.Message, refs references) (name string, payload []byte, err error) {
	name = string(m.ProtoReflect().Descriptor().FullName())
	info, err := infoOf(name)
	if err != nil {
		return "", nil, err
	}
	const usualSize = 160
	if payload, err = (proto.MarshalOptions{}).MarshalAppend(make([]byte, 0, usualSize), m); err != nil {
		return "", nil, fault.New(fault.Invalid, "encoding %s: %w", name, err)
	}
	if len(payload) > link.MaxPayloadSize {
		return "", nil, fault.New(fault.Invalid, "%s has %d octets, and at most %d fit", name, len(payload), link.MaxPayloadSize)
	}
	return name, appendString(appendString(payload, info.communication, refs.communication), info.subscription, refs.subscription), nil
}

func appendString(payload []byte, field protowire.Number, text string) []byte {
	if field == 0 || text == "" {
		return payload
	}
	return protowire.AppendString(protowire.AppendTag(payload, field, protowire.BytesType), text)
}

// rereference returns an envelope's payload with other references in it, and
// may use its memory for that.
func rereference(e *link.Envelope, refs references) []byte {
	info, err := infoOf(e.GetPayloadType())
	if err != nil {
		return e.GetPayload() // whoever decodes it says so
	}
	return replaceString(replaceString(e.GetPayload(), info.communication, refs.communication), info.subscription, refs.subscription)
}

// replaceString overwrites the value of a field if that is the last one and as long, as a reference usually is.
func replaceString(payload []byte, field protowire.Number, text string) []byte {
	if field == 0 || text == "" {
		return payload
	}
	for rest := payload; len(rest) > 0; {
		number, kind, tagSize := protowire.ConsumeTag(rest)
		if tagSize < 0 {
			return payload
		}
		size := protowire.ConsumeFieldValue(number, kind, rest[tagSize:])
		if size < 0 {
			return payload // appending could make something else of a damaged message
		}
		if value := rest[tagSize:]; number == field && kind == protowire.BytesType && size == len(value) {
			if old, _ := protowire.ConsumeBytes(value); len(old) == len(text) {
				copy(old, text)
				return payload
			}
		}
		rest = rest[tagSize+size:]
	}
	return appendString(payload, field, text)
}

func pack(e *link.Envelope, m proto.Message, refs references) (err error) {
	if !isAbsent(m) {
		e.PayloadType, e.Payload, err = marshal(m, refs)
	}
	return err
}

// unpack returns an envelope's message, which may be absent, or its error.
func unpack(e *link.Envelope) (proto.Message, error) {
	if e.GetError() != nil {
		return nil, pbconv.ErrorFrom(e.GetError())
	}
	return unmarshal(e.GetPayloadType(), e.GetPayload())
}

func unmarshal(name string, payload []byte) (proto.Message, error) {
	if name == "" {
		return nil, nil
	}
	info, err := infoOf(name)
	if err != nil {
		return nil, err
	}
	m := info.messageType.New().Interface()
	if err := proto.Unmarshal(payload, m); err != nil {
		return nil, fault.New(fault.Invalid, "decoding %s: %w", name, err)
	}
	return m, nil
}

func anyTo(m proto.Message, refs references) (*anypb.Any, error) {
	if isAbsent(m) {
		return nil, nil
	}
	name, payload, err := marshal(m, refs)
	return &anypb.Any{TypeUrl: "type.googleapis.com/" + name, Value: payload}, err
}

func anyFrom(a *anypb.Any) (proto.Message, error) {
	return unmarshal(string(a.MessageName()), a.GetValue())
}

func requestsFrom(packed []*anypb.Any) ([]proto.Message, error) {
	requests := make([]proto.Message, len(packed))
	for i, a := range packed {
		request, err := anyFrom(a)
		if err != nil {
			return nil, err
		}
		if requests[i] = request; request == nil {
			return nil, fault.New(fault.Invalid, "request %d is empty", i+1)
		}
	}
	return requests, nil
}

func resultsTo(results []Result, refs references) []*data.Result {
	return pbconv.Map(results, func(r Result) *data.Result {
		response, err := anyTo(r.Response, refs)
		if err != nil {
			return &data.Result{Error: pbconv.ErrorTo(unreadable(err))}
		}
		return &data.Result{Response: response, Error: pbconv.ErrorTo(r.Err)}
	})
}

func resultFrom(r *data.Result) Result {
	response, err := anyFrom(r.GetResponse())
	if err != nil {
		return Result{Err: unreadable(err)}
	}
	return Result{response, pbconv.ErrorFrom(r.GetError())}
}

// unreadable marks a failure to pass on an answer. Its request did run, so the
// error must not be of a kind that promises that nothing happened.
func unreadable(err error) error { return fault.New(fault.Other, "bad answer: %w", err) }
