package service

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strings"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func (s *Service) ListProcedures(ctx context.Context, r *api.ListProceduresRequest) (*api.ListProceduresResponse, error) {
	n, err := s.resolveNearby(ctx, r.GetPath())
	if err != nil {
		return nil, err
	}
	procedures, err := n.Procedures(ctx)
	return &api.ListProceduresResponse{Procedures: procedures}, err
}

func procedureNamed(ctx context.Context, n *topology.Node, name string) (*data.Procedure, error) {
	procedures, err := n.Procedures(ctx)
	if err != nil {
		return nil, err
	}
	for _, procedure := range procedures {
		if strings.EqualFold(procedure.GetName(), name) {
			return procedure, nil
		}
	}
	return nil, fault.New(fault.NotFound, "%s has no procedure %q%s", n.Path(), name, nearest.Hint(name, pbconv.Map(procedures, (*data.Procedure).GetName)))
}

func (s *Service) PlanProcedure(ctx context.Context, r *api.PlanProcedureRequest) (*api.PlanProcedureResponse, error) {
	n, err := s.resolve(ctx, r.GetPath())
	if err != nil {
		return nil, err
	}
	procedure, err := procedureNamed(ctx, n, r.GetProcedure())
	if err != nil {
		return nil, err
	}
	plan, err := s.engine.PlanProcedure(ctx, n, procedure)
	return &api.PlanProcedureResponse{Plan: plan}, err
}

func (s *Service) Invoke(ctx context.Context, r *api.InvokeRequest, stream *connect.ServerStream[api.InvokeResponse]) error {
	n, err := s.resolve(ctx, r.GetPath())
	if err != nil {
		return err
	}
	procedure, err := procedureNamed(ctx, n, r.GetProcedure())
	if err != nil {
		return err
	}
	if err := n.Ready(ctx); err != nil {
		return err
	}
	last := &api.InvokeResponse{}
	run := func() error {
		call := instances.Call{Procedure: procedure.GetName(), Arguments: r.GetArguments(), KeepMode: !r.GetAllowModeChange()}
		return n.Invoke(ctx, call, func(progress *data.Progress, result *data.Value) {
			if last.Result = result; progress != nil {
				// A caller who has gone shows in ctx; the outcome is still the DTM's to give.
				_ = stream.Send(&api.InvokeResponse{Progress: progress})
			}
		})
	}
	if procedure.GetReadOnly() {
		err = run()
	} else {
		last.Warnings, err = s.invokeChanging(ctx, r, n, procedure, run)
	}
	if err == nil {
		_ = stream.Send(last) // the procedure has run, whether or not anyone still listens
	}
	return err
}

// invokeChanging runs a procedure that changes the device, with permission, lease and audit.
func (s *Service) invokeChanging(ctx context.Context, r *api.InvokeRequest, n *topology.Node, procedure *data.Procedure, run func() error) (warnings []string, _ error) {
	if err := s.require(ctx, maintain, "Invoke", r.GetPath()); err != nil {
		return nil, err
	}
	if err := s.engine.CheckProcedure(ctx, n, procedure, r.GetDigest()); err != nil {
		return nil, err
	}
	entry := entryFor("invoke", n, procedure.GetName())
	entry.New = store.AuditText(item.Record(pbconv.Map(r.GetArguments(), func(argument *data.Setting) item.Field {
		return item.Field{Name: argument.GetItem(), Value: forAudit(pbconv.ValueFrom(argument.GetValue()))}
	})...))
	return s.engine.Invoke(ctx, s.commissioner(ctx), n, procedure, r.GetAllowModeChange(), func() error { return s.audited(ctx, entry, run) })
}

// forAudit keeps a domain's content out of the audit trail, and says what it was.
func forAudit(v item.Value) item.Value {
	const longest = 1024
	content := append(v.Octets(), v.Text()...)
	if len(content) <= longest {
		return v
	}
	return item.Text(fmt.Sprintf("%d octets, SHA-256 %x", len(content), sha256.Sum256(content)))
}
