package dtm

import (
	"context"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// maxAnswerSize leaves room in a message for the envelopes before the answer.
const maxAnswerSize = link.MaxMessageSize - link.MaxPayloadSize

// unaryMethods are the service's, by the full names of their requests.
var unaryMethods = sync.OnceValue(func() map[string]grpc.MethodHandler {
	described := pluginpb.File_fdtframe_plugin_v1_plugin_proto.Services().ByName("PluginService").Methods()
	methods := map[string]grpc.MethodHandler{}
	for _, method := range pluginpb.PluginService_ServiceDesc.Methods {
		methods[string(described.ByName(protoreflect.Name(method.MethodName)).Input().FullName())] = method.Handler
	}
	return methods
})

// startCall serves a unary method that the frame has called over the link.
func (s *server) startCall(call *link.Envelope) {
	ctx, cancel := link.ContextOf(call)
	s.calls.add(call.GetInvokeId(), cancel)
	s.workers.Go(func() {
		answer := &link.Envelope{Kind: link.Response, InvokeId: call.GetInvokeId()}
		answer.Error = pbconv.ErrorTo(s.runCall(ctx, call, answer))
		s.calls.cancel(call.GetInvokeId())
		s.out.Put(answer)
	})
}

func (s *server) runCall(ctx context.Context, call, answer *link.Envelope) error {
	method := unaryMethods()[call.GetPayloadType()]
	if method == nil {
		return fault.New(fault.Unsupported, "plugin %s has no method for %s", s.plugin.Name, call.GetPayloadType())
	}
	result, err := method(s, ctx, func(request any) error { return proto.Unmarshal(call.GetPayload(), request.(proto.Message)) }, nil)
	if err != nil {
		return pbconv.StatusFrom(err)
	}
	response := result.(proto.Message)
	payload, err := proto.Marshal(response)
	switch {
	case err != nil:
		return unreadable(err)
	case len(payload) > maxAnswerSize:
		return fault.New(fault.Other, "plugin %s: its answer has %d octets, and at most %d fit", s.plugin.Name, len(payload), maxAnswerSize)
	}
	answer.PayloadType, answer.Payload = string(proto.MessageName(response)), payload
	return nil
}

// callTable holds what cancels each call in progress.
type callTable struct {
	mu      sync.Mutex
	cancels map[uint64]context.CancelFunc
}

func (t *callTable) add(id uint64, cancel context.CancelFunc) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.cancels == nil {
		t.cancels = map[uint64]context.CancelFunc{}
	}
	t.cancels[id] = cancel
}

func (t *callTable) cancel(id uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if cancel := t.cancels[id]; cancel != nil {
		cancel()
		delete(t.cancels, id)
	}
}

func (t *callTable) cancelAll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, cancel := range t.cancels {
		cancel()
	}
}
