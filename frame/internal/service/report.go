package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/report"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// scriptRun is the kind of run whose content is an api.RecordChecksRequest. That of any other is an api.Outcome.
const scriptRun = "script"

func (s *Service) RecordChecks(ctx context.Context, r *api.RecordChecksRequest) (*api.RecordChecksResponse, error) {
	if s.store.ReadOnly() {
		return nil, fault.New(fault.Denied, "the project file is read-only")
	}
	content, err := proto.Marshal(r)
	if err != nil {
		return nil, err
	}
	state := "done"
	if slices.ContainsFunc(r.GetChecks(), func(c *api.Check) bool { return !c.GetPassed() }) {
		state = "failed"
	}
	var id int64
	err = s.store.Update(func(tx *store.Tx) (err error) {
		if id, err = tx.BeginRun(caller(ctx).User, scriptRun+" "+r.GetSource(), nil); err != nil {
			return err
		}
		return tx.EndRun(id, state, content)
	})
	return &api.RecordChecksResponse{Run: uint64(id)}, err
}

func (s *Service) GetReport(ctx context.Context, r *api.GetReportRequest) (*api.GetReportResponse, error) {
	in := report.Input{Project: filepath.Base(s.store.Path()), Version: s.version, User: caller(ctx).User, Time: time.Now()}
	filter := store.AuditFilter{Devices: r.GetOnly(), Run: int64(r.GetRun())}
	runs, err := s.runsToReport(ctx, int64(r.GetRun()))
	if err != nil {
		return nil, err
	}
	only := topology.NewOnly(r.GetOnly())
	for _, run := range slices.Backward(runs) {
		started, err := addRun(&in, run, only)
		if err != nil {
			return nil, fmt.Errorf("run %d: %w", run.ID, err)
		}
		if r.GetRun() == 0 {
			continue
		}
		in.Run = runOf(run)
		// Each write of a script is a run of its own, made by its user while it ran.
		if !started.IsZero() {
			in.Run.Started = pbconv.TimeTo(started)
			filter = store.AuditFilter{Devices: r.GetOnly(), User: run.User, Since: started, Until: run.Ended}
		}
	}
	entries, err := s.store.Audit(ctx, filter)
	if err != nil {
		return nil, err
	}
	in.Audit = pbconv.Map(entries, auditEntry)
	s.addDevices(ctx, &in, r)
	html, err := report.Render(in)
	return &api.GetReportResponse{Html: html}, cmp.Or(ctx.Err(), err)
}

func (s *Service) runsToReport(ctx context.Context, id int64) ([]store.Run, error) {
	if id == 0 {
		return s.store.Runs(ctx, "")
	}
	run, err := s.store.Run(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, fault.New(fault.NotFound, "the project has no run %d", id)
	}
	return []store.Run{run}, err
}

// addRun returns the time at which a script started, and zero for other runs.
func addRun(in *report.Input, run store.Run, only *topology.Only) (started time.Time, _ error) {
	unwanted := func(path string) bool { return path != "" && !only.Tag(report.DeviceOf(path)) }
	if runOf(run).GetKind() == scriptRun {
		var recorded api.RecordChecksRequest
		err := proto.Unmarshal(run.Content, &recorded)
		in.AddEarlierChecks(recorded.GetSource(), slices.DeleteFunc(recorded.GetChecks(), func(c *api.Check) bool { return unwanted(c.GetPath()) }))
		return pbconv.TimeFrom(recorded.GetStarted()), err
	}
	var outcome api.Outcome
	err := proto.Unmarshal(run.Content, &outcome)
	in.AddEarlierOutcome(slices.DeleteFunc(outcome.GetUnits(), func(u *api.UnitOutcome) bool { return unwanted(u.GetPath()) }))
	return time.Time{}, err
}

// addDevices adds identities and health. A report is still of use when the plant cannot be reached.
func (s *Service) addDevices(ctx context.Context, in *report.Input, r *api.GetReportRequest) {
	request, touched := &api.GetHealthRequest{Only: r.GetOnly()}, in.Touched()
	for _, n := range s.plant.KnownDevices(topology.NewOnly(r.GetOnly())) {
		if in.Run == nil || touched[strings.ToLower(n.Path())] {
			in.Devices = append(in.Devices, &api.Node{Path: n.Path(), Identity: n.Identity(), Segment: n.Segment().Name()})
			if in.Run != nil {
				request.Paths = append(request.Paths, n.Path())
			}
		}
	}
	if r.GetOffline() || in.Run != nil && len(request.Paths) == 0 {
		in.HealthNote = "the devices were not asked"
		return
	}
	health, err := s.GetHealth(ctx, request)
	if in.Health = health.GetDevices(); err != nil {
		in.HealthNote = err.Error()
	}
}
