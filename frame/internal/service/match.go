package service

import (
	"context"

	"github.com/fdtframe/fdtframe/proto/api"
)

func (s *Service) Match(ctx context.Context, request *api.MatchRequest) (*api.MatchResponse, error) {
	return s.engine.Match(ctx, s.commissioner(ctx), request)
}

func (s *Service) CheckFile(ctx context.Context, request *api.CheckFileRequest) (*api.CheckFileResponse, error) {
	return s.engine.Check(ctx, s.commissioner(ctx), request)
}
