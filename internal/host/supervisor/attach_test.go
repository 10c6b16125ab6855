//go:build unix

package supervisor

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
)

func TestAnAttachedPluginIsNeverTakenForFrozen(t *testing.T) {
	dir, err := os.MkdirTemp(socketRoot(), "attach")
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	listener, err := net.Listen("unix", filepath.Join(dir, "s"))
	if err != nil {
		t.Fatal(err)
	}
	const limit = 10 * time.Millisecond
	server := grpc.NewServer(grpc.UnaryInterceptor(func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
		time.Sleep(20 * limit) // a breakpoint
		return next(ctx, request)
	}))
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	go server.Serve(listener) //nolint:errcheck // it ends with Stop
	defer server.Stop()

	p, err := Start(t.Context(), Command{Name: "debugged", Attach: listener.Addr().String()}, Options{FreezeAfter: limit, StartTimeout: limit})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Stop()
	if _ = p.check(t.Context()); p.Err() != nil {
		t.Error(p.Err())
	}
}
