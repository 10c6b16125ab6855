package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/frame/internal/doctor"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/capture"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// maxDoctorCapture bounds the capture that is sent back.
const maxDoctorCapture = 16 << 20

func (s *Service) Doctor(ctx context.Context, r *api.DoctorRequest, stream *connect.ServerStream[api.DoctorResponse]) error {
	url, err := s.urlToExamine(ctx, strings.TrimSpace(r.GetBus()))
	if err != nil {
		return err
	}
	// An examination takes connections, which a run may need to return a block to its mode.
	if err := s.engine.RefuseDuringRun(); err != nil {
		return err
	}
	request := doctor.Request{URL: url, Only: topology.NewOnly(r.GetOnly()), MayGoOn: s.engine.RefuseDuringRun, Progress: func(text string) {
		// A caller who has gone shows in ctx.
		_ = stream.Send(&api.DoctorResponse{Progress: &data.Progress{Text: text}})
	}}
	result, err := s.examine(ctx, request, r.GetCapture())
	if err != nil {
		return err
	}
	result.Summary = doctor.Summary(result, s.version, s.plant.Catalog())
	return stream.Send(&api.DoctorResponse{Result: result})
}

// examine takes one bus at a time, so that two examinations cannot meet on a line.
func (s *Service) examine(ctx context.Context, request doctor.Request, captured bool) (*api.DoctorResult, error) {
	if !s.examining.TryLock() {
		return nil, fault.New(fault.Busy, "another bus is being examined; try again when that has ended")
	}
	defer s.examining.Unlock()
	if !captured {
		return doctor.Examine(ctx, s.plant, request)
	}
	dir, err := os.MkdirTemp("", "fdtframe-doctor-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	request.CaptureFile = filepath.Join(dir, "capture.pcap")
	if err := capture.Create(request.CaptureFile); err != nil {
		return nil, err
	}
	result, err := doctor.Examine(ctx, s.plant, request)
	if err != nil {
		return nil, err
	}
	return result, attachCapture(result, request.CaptureFile)
}

// urlToExamine returns the URL of one of the project's buses, or any other that the caller could add.
func (s *Service) urlToExamine(ctx context.Context, nameOrURL string) (string, error) {
	bus, err := s.plant.Bus(nameOrURL)
	switch {
	case err == nil:
		return bus.Identity().GetAddress(), nil
	case !strings.ContainsAny(nameOrURL, ":["):
		return "", fmt.Errorf("%w; give the name of one of the project's buses, or a URL like TYPE://HOST", err)
	}
	return nameOrURL, s.mayAddBus(ctx, nameOrURL)
}

func attachCapture(result *api.DoctorResult, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	result.Capture, err = io.ReadAll(io.LimitReader(file, maxDoctorCapture))
	if len(result.GetCapture()) == maxDoctorCapture {
		result.Notes = append(result.Notes, fmt.Sprintf("The capture is cut off at its limit of %d MiB.", maxDoctorCapture>>20))
	}
	return errors.Join(err, file.Close())
}
