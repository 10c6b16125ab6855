package service

import (
	"context"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/frame/internal/commission"
	"github.com/fdtframe/fdtframe/frame/internal/lease"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
)

// A failed Send in this file means that the caller has gone, which the engine sees in its context.

func (s *Service) commissioner(ctx context.Context) commission.Caller {
	c := caller(ctx)
	return commission.Caller{
		User: c.User, Level: levelName(c.Level), Reason: purposeOf(ctx).reason, ScriptRun: purposeOf(ctx).scriptRun,
		MayAddBus: func(url string) error { return s.mayAddBus(ctx, url) },
	}
}

// lease takes the caller's lease on a node and all behind it, or on the whole project for nil.
func (s *Service) lease(ctx context.Context, source string, n *topology.Node) (*lease.Lease, error) {
	return s.engine.Lease(ctx, s.commissioner(ctx), source, n)
}

func (s *Service) Write(ctx context.Context, request *api.WriteRequest) (*api.WriteResponse, error) {
	return s.engine.Write(ctx, s.commissioner(ctx), request)
}

func (s *Service) Plan(ctx context.Context, request *api.PlanRequest, stream *connect.ServerStream[api.PlanResponse]) error {
	response, err := s.engine.Plan(ctx, s.commissioner(ctx), request, func(progress *data.Progress) {
		_ = stream.Send(&api.PlanResponse{Progress: progress})
	})
	if err != nil {
		return err
	}
	return stream.Send(response)
}

func (s *Service) Apply(ctx context.Context, request *api.ApplyRequest, stream *connect.ServerStream[api.ApplyResponse]) error {
	outcome, err := s.engine.Apply(ctx, s.commissioner(ctx), request, func(event *api.ApplyResponse) { _ = stream.Send(event) })
	if err != nil {
		return err
	}
	return stream.Send(&api.ApplyResponse{Outcome: outcome})
}

func (s *Service) Replace(ctx context.Context, request *api.ReplaceRequest, stream *connect.ServerStream[api.ReplaceResponse]) error {
	return s.engine.Replace(ctx, s.commissioner(ctx), request, func(event *api.ReplaceResponse) { _ = stream.Send(event) })
}

func (s *Service) StopRun(_ context.Context, request *api.StopRunRequest) (*api.StopRunResponse, error) {
	return &api.StopRunResponse{}, s.engine.Stop(request.GetRun())
}

func (s *Service) Export(ctx context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
	return s.engine.Export(ctx, request)
}

func (s *Service) Upload(ctx context.Context, request *api.UploadRequest) (*api.UploadResponse, error) {
	return s.engine.Upload(ctx, s.commissioner(ctx), request)
}

func (s *Service) Diff(ctx context.Context, request *api.DiffRequest) (*api.DiffResponse, error) {
	return s.engine.Diff(ctx, request)
}
