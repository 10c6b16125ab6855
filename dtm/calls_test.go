package dtm_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/host/router"
	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// silentDevice answers no scan.
type silentDevice struct{ bus }

func (d *silentDevice) Scan(ctx context.Context, _ dtm.ScanRequest) ([]dtm.Found, error) {
	d.waiting.Add(1)
	<-ctx.Done()
	d.note("cancelled")
	return nil, ctx.Err()
}

// served runs a plugin until end is called.
func served(t *testing.T, instance dtm.Instance) (plugin pluginpb.PluginServiceClient, end func()) {
	server, listener := grpc.NewServer(link.ServerOptions()...), bufconn.Listen(1<<16)
	conn, err := grpc.NewClient("passthrough:///plugin", append(link.DialOptions(), grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))...)
	if err = errors.Join(err, pluginOf("device", instance).Register(server)); err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { _ = server.Serve(listener) })
	end = sync.OnceFunc(func() {
		_ = conn.Close()
		server.Stop()
		running.Wait()
	})
	t.Cleanup(end)
	return pluginpb.NewPluginServiceClient(conn), end
}

// linked has instance 1 of a plugin opened by calls on the link.
func linked(t *testing.T, instance dtm.Instance) (port *router.Port, end func()) {
	var routing sync.WaitGroup
	t.Cleanup(routing.Wait)
	plugin, end := served(t, instance)
	port = router.New(router.Hooks{}).Attach("device")
	routing.Go(func() { _ = port.Run(context.Background(), plugin) })
	opened := &pluginpb.OpenResponse{}
	err := port.Call(t.Context(), time.Minute, &pluginpb.OpenRequest{Instances: []*pluginpb.Opening{{Instance: 1, Type: "device"}}}, opened)
	if err != nil || len(opened.GetInstances()) != 1 || opened.GetInstances()[0].GetError() != nil {
		t.Fatalf("opening gave %v, %v", opened, err)
	}
	return port, end
}

func TestACallOnTheLinkKeepsItsKindOfError(t *testing.T) {
	port, _ := linked(t, &bus{})
	for want, request := range map[error]proto.Message{
		fault.NotFound:    &pluginpb.ListItemsRequest{Instance: 2},
		fault.Unsupported: &pluginpb.WatchRequest{Instance: 1},
		link.ErrNotSent:   &pluginpb.ListItemsRequest{Ids: []string{strings.Repeat("x", 1<<20)}},
	} {
		if err := port.Call(t.Context(), time.Minute, request, &pluginpb.ListItemsResponse{}); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestACallOnTheLinkEndsWithItsCallerItsLimitOrTheLink(t *testing.T) {
	for _, want := range []error{fault.Canceled, fault.Timeout, link.ErrEnded} {
		t.Run(want.Error(), func(t *testing.T) {
			d := &silentDevice{}
			port, end := linked(t, d)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			limit, result := time.Minute, make(chan error)
			if errors.Is(want, fault.Timeout) {
				limit = time.Millisecond
			}
			go func() { result <- port.Call(ctx, limit, &pluginpb.ScanRequest{Instance: 1}, &pluginpb.ScanResponse{}) }()
			dtmtest.Eventually(t, "the scan has begun", func() bool { return d.waiting.Load() == 1 })
			if errors.Is(want, fault.Canceled) {
				cancel()
			} else if errors.Is(want, link.ErrEnded) {
				end()
			}
			if err := <-result; !errors.Is(err, want) {
				t.Errorf("got %v", err)
			}
			expectEvents(t, &d.bus, "cancelled")
		})
	}
}

// slowToRelease has connections whose Disconnect waits for the test.
type slowToRelease struct {
	silentDevice
	dtm.HandlerFunc
	release <-chan struct{}
}

func (d *slowToRelease) Connect(context.Context, *dtm.Peer, proto.Message) (dtm.Handler, proto.Message, error) {
	d.waiting.Add(1)
	return d, nil, nil
}

func (d *slowToRelease) Disconnect(context.Context, proto.Message) (proto.Message, error) {
	<-d.release
	return nil, nil
}

func TestACallStopsAsSoonAsTheFrameHasGone(t *testing.T) {
	d := &slowToRelease{release: t.Context().Done()}
	plugin, _ := served(t, d)
	_, openErr := plugin.Open(t.Context(), &pluginpb.OpenRequest{Instances: []*pluginpb.Opening{{Instance: 1, Type: "device"}}})
	ctx, endLink := context.WithCancel(t.Context())
	defer endLink()
	stream, linkErr := plugin.Link(ctx)
	scan := &pluginpb.ScanRequest{Instance: 1}
	payload, err := proto.Marshal(scan)
	if err = errors.Join(openErr, linkErr, err); err == nil {
		err = stream.Send(&pluginpb.LinkRequest{Envelopes: []*link.Envelope{
			{Kind: link.Connect, Instance: 1, Connection: 1, InvokeId: 1},
			{Kind: link.Call, InvokeId: 1, PayloadType: string(proto.MessageName(scan)), Payload: payload},
		}})
	}
	if err != nil {
		t.Fatal(err)
	}
	dtmtest.Eventually(t, "a child has connected and the scan has begun", func() bool { return d.waiting.Load() == 2 })
	endLink()
	expectEvents(t, &d.bus, "cancelled")
}
