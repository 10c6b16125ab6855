package supervisor

import (
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fdtframe/fdtframe/internal/pbconv"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// exitPatience is how long a broken connection waits to be explained by the
// plugin's exit status.
const exitPatience = 3 * time.Second

// longestCall ends a call that hangs in a plugin which is otherwise well.
const longestCall = 15 * time.Minute

// calls is a process's connection, with errors turned into faults.
type calls struct{ p *Process }

func (c calls) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	if err := c.p.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, longestCall)
	defer cancel()
	return c.p.explain(ctx, c.p.conn.Invoke(ctx, method, request, response, options...))
}

func (c calls) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	s, err := c.p.conn.NewStream(ctx, desc, method, options...)
	if err != nil {
		return nil, c.p.explain(ctx, err)
	}
	return stream{ClientStream: s, ctx: ctx, p: c.p}, nil
}

type stream struct {
	grpc.ClientStream
	ctx context.Context
	p   *Process
}

func (s stream) SendMsg(m any) error { return s.p.explain(s.ctx, s.ClientStream.SendMsg(m)) }
func (s stream) RecvMsg(m any) error { return s.p.explain(s.ctx, s.ClientStream.RecvMsg(m)) }

func (p *Process) explain(ctx context.Context, err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	// A status with details is the plugin's own answer, and stands.
	if s := status.Convert(err); len(s.Details()) == 0 {
		if s.Code() == codes.Unavailable {
			p.awaitEnd(ctx)
		}
		if ended := p.Err(); ended != nil {
			return ended
		}
		if s.Code() == codes.ResourceExhausted {
			// Busy would promise that the request did not run, but it may be the answer that was too large.
			return fault.New(fault.Other, "plugin %s: %s", p.name, s.Message())
		}
	}
	return pbconv.StatusFrom(err)
}

// awaitEnd waits for the end of a process whose connection may have broken.
func (p *Process) awaitEnd(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, exitPatience)
	defer cancel()
	if p.check(ctx) == nil {
		return
	}
	select {
	case <-p.life.Done():
	case <-ctx.Done():
	}
}
