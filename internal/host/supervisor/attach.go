package supervisor

import (
	"context"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

// attach connects to a plugin that somebody else has started. It is never taken
// for frozen, since it may be at a breakpoint, and never killed.
func attach(ctx context.Context, command Command) (*Process, error) {
	p := &Process{name: command.Name}
	var err error
	p.conn, err = grpc.NewClient("passthrough:///attached", append(link.DialOptions(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			if command.Dial != nil {
				return command.Dial(ctx)
			}
			return new(net.Dialer).DialContext(ctx, "unix", command.Attach)
		}))...)
	if err != nil {
		return nil, err
	}
	if err := p.check(ctx); status.Code(err) == codes.Unavailable {
		_ = p.conn.Close()
		return nil, p.crash("is not waiting at %s; start it with FDTFRAME_DEBUG_SOCKET set to that path", command.Attach)
	}
	p.PluginServiceClient = pluginpb.NewPluginServiceClient(calls{p: p})
	p.life, p.end = context.WithCancelCause(context.WithoutCancel(ctx))
	p.work.Go(func() {
		<-p.life.Done()
		_ = p.conn.Close()
	})
	return p, nil
}

func (p *Process) attached() bool { return p.child == nil }
