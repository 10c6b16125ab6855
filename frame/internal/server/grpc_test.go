package server

import (
	"context"
	"net/url"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

func (r *rig) dialGRPC(security credentials.TransportCredentials) *grpc.ClientConn {
	server, err := url.Parse(r.url)
	r.must(err)
	connection, err := grpc.NewClient("passthrough:///"+server.Host, grpc.WithTransportCredentials(security), grpc.WithNoProxy())
	r.must(err)
	r.Cleanup(func() { _ = connection.Close() })
	return connection
}

func (r *rig) withToken() context.Context {
	return metadata.AppendToOutgoingContext(r.ctx, bearer(r.token)...)
}

// reflect learns the service from the server alone.
func (r *rig) reflect(connection *grpc.ClientConn) protoreflect.ServiceDescriptor {
	stream, err := reflection.NewServerReflectionClient(connection).ServerReflectionInfo(r.withToken())
	r.must(err)
	ask := func(request *reflection.ServerReflectionRequest) *reflection.ServerReflectionResponse {
		r.must(stream.Send(request))
		response, err := stream.Recv()
		r.must(err)
		return response
	}
	name := ask(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}}).
		GetListServicesResponse().GetService()[0].GetName()
	found := ask(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: name}})
	set := &descriptorpb.FileDescriptorSet{}
	for _, encoded := range found.GetFileDescriptorResponse().GetFileDescriptorProto() {
		file := &descriptorpb.FileDescriptorProto{}
		r.must(proto.Unmarshal(encoded, file))
		set.File = append(set.File, file)
	}
	files, err := protodesc.NewFiles(set)
	r.must(err)
	service, err := files.FindDescriptorByName(protoreflect.FullName(name))
	r.must(err)
	return service.(protoreflect.ServiceDescriptor)
}

func TestAGRPCClientWithReflection(t *testing.T) {
	r := newRig(t, setup{})
	connection := r.dialGRPC(insecure.NewCredentials())
	service := r.reflect(connection)
	// call returns a method's first response to an empty request.
	call := func(ctx context.Context, method protoreflect.MethodDescriptor) (*dynamicpb.Message, error) {
		stream, err := connection.NewStream(ctx, &grpc.StreamDesc{ServerStreams: method.IsStreamingServer()}, "/"+string(service.FullName())+"/"+string(method.Name()))
		r.must(err)
		_ = stream.SendMsg(dynamicpb.NewMessage(method.Input())) // RecvMsg has the error
		response := dynamicpb.NewMessage(method.Output())
		return response, stream.RecvMsg(response)
	}

	info, err := call(r.withToken(), service.Methods().ByName("GetInfo"))
	if err != nil || info.Get(info.Descriptor().Fields().ByName("project")).String() != "p.fdtproj" {
		t.Errorf("GetInfo: %v, %v", info, err)
	}
	r.ok(call(r.withToken(), service.Methods().ByName("WatchNodes")))
	if _, err := call(r.withToken(), service.Methods().ByName("RemoveUser")); status.Code(err) != codes.NotFound {
		t.Errorf("RemoveUser: %v", err)
	}

	for i := range service.Methods().Len() {
		if _, err := call(r.ctx, service.Methods().Get(i)); status.Code(err) != codes.Unauthenticated {
			t.Errorf("%s without a token: %v", service.Methods().Get(i).Name(), err)
		}
	}
	stream, err := reflection.NewServerReflectionClient(connection).ServerReflectionInfo(r.ctx)
	r.must(err)
	if _, err := stream.Recv(); status.Code(err) != codes.Unauthenticated {
		t.Errorf("reflection without a token: %v", err)
	}
}
