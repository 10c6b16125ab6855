package service

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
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
	procedures, err := proceduresOf(ctx, n)
	return &api.ListProceduresResponse{Procedures: procedures}, err
}

func proceduresOf(ctx context.Context, n *topology.Node) ([]*data.Procedure, error) {
	in, err := n.Offline(ctx)
	if err != nil || !in.Can(pluginpb.Capability_CAPABILITY_PROCEDURES) {
		return nil, err
	}
	response, err := in.ListProcedures(ctx, &pluginpb.ListProceduresRequest{Instance: in.ID})
	return response.GetProcedures(), err
}

func procedureNamed(ctx context.Context, n *topology.Node, name string) (*data.Procedure, error) {
	procedures, err := proceduresOf(ctx, n)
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

func (s *Service) Invoke(ctx context.Context, r *api.InvokeRequest, stream *connect.ServerStream[api.InvokeResponse]) error {
	n, err := s.resolve(ctx, r.GetPath())
	if err != nil {
		return err
	}
	procedure, err := procedureNamed(ctx, n, r.GetProcedure())
	if err != nil {
		return err
	}
	in, err := n.Online(ctx)
	if err != nil {
		return err
	}
	run := func() error {
		return invoke(ctx, in, &pluginpb.InvokeRequest{Instance: in.ID, Procedure: procedure.GetName(), Arguments: r.GetArguments()}, stream)
	}
	if procedure.GetReadOnly() {
		return run()
	}
	if err := s.require(ctx, maintain, "Invoke", r.GetPath()); err != nil {
		return err
	}
	if err := s.refuseDuringRun(ctx); err != nil {
		return err
	}
	entry := entryFor("invoke", n, procedure.GetName())
	entry.New = store.AuditText(item.Record(pbconv.Map(r.GetArguments(), func(argument *data.Setting) item.Field {
		return item.Field{Name: argument.GetItem(), Value: forAudit(pbconv.ValueFrom(argument.GetValue()))}
	})...))
	return s.audited(ctx, entry, run)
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

func invoke(ctx context.Context, in *topology.Instance, request *pluginpb.InvokeRequest, stream *connect.ServerStream[api.InvokeResponse]) error {
	responses, err := in.Invoke(ctx, request)
	for err == nil {
		var response *pluginpb.InvokeResponse
		if response, err = responses.Recv(); err == nil {
			// A caller who has gone shows in ctx; the outcome is still the DTM's to give.
			_ = stream.Send(&api.InvokeResponse{Progress: response.GetProgress(), Result: response.GetResult()})
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
