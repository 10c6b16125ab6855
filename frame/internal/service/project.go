package service

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
)

func (s *Service) GetInfo(ctx context.Context, _ *api.GetInfoRequest) (*api.GetInfoResponse, error) {
	c := caller(ctx)
	unfinished, err := s.unfinishedRuns(ctx)
	return &api.GetInfoResponse{
		UnfinishedRuns: unfinished,
		Version:        s.version, Project: pbconv.Text(filepath.Base(s.store.Path())), User: c.User, Level: c.Level,
		ReadOnly: s.readOnly || s.store.ReadOnly(),
	}, err
}

func (s *Service) ListRuns(ctx context.Context, r *api.ListRunsRequest) (*api.ListRunsResponse, error) {
	const usualLimit = 100
	runs, err := s.store.LatestRuns(ctx, int(min(cmp.Or(r.GetLimit(), usualLimit), maxPageSize)))
	return &api.ListRunsResponse{Runs: pbconv.Map(runs, runOf)}, err
}

// runOf takes the first word of a run's source for its kind.
func runOf(r store.Run) *api.Run {
	kind, source, _ := strings.Cut(r.Source, " ")
	return &api.Run{
		Id: uint64(r.ID), Kind: kind, Source: source, User: r.User, State: r.State,
		Started: pbconv.TimeTo(r.Started), Ended: pbconv.TimeTo(r.Ended),
	}
}

func (s *Service) Backup(ctx context.Context, _ *api.BackupRequest, stream *connect.ServerStream[api.BackupResponse]) error {
	dir, err := os.MkdirTemp("", "fdtframe-backup-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "copy")
	if err := errors.Join(s.plant.Instances.Save(ctx), s.store.Backup(ctx, path)); err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	for chunk := make([]byte, 1<<20); ; {
		n, err := file.Read(chunk)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = stream.Send(&api.BackupResponse{Chunk: chunk[:n]})
		}
		if err != nil {
			return err
		}
	}
}
