package dtm

import (
	"context"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/anypb"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// serialized makes a stream's Send safe for a DTM that calls it from several goroutines.
func serialized[M any](send func(M) error) func(M) error {
	var mu sync.Mutex
	return func(message M) error {
		mu.Lock()
		defer mu.Unlock()
		return send(message)
	}
}

func (s *server) Watch(request *pluginpb.WatchRequest, stream pluginpb.PluginService_WatchServer) error {
	return use(s, request.GetInstance(), "take subscriptions", func(env *Env, watcher Watcher) error {
		ctx, end := env.beginStream(stream.Context())
		defer end()
		send := serialized(stream.Send)
		watch := WatchRequest{WatchKind(request.GetKind()), request.GetItems(), time.Duration(request.GetIntervalMs()) * time.Millisecond}
		return watcher.Watch(ctx, watch, func(update Update) error { return send(updateTo(update)) })
	})
}

func (s *server) Acknowledge(ctx context.Context, request *pluginpb.AcknowledgeRequest) (*pluginpb.AcknowledgeResponse, error) {
	return &pluginpb.AcknowledgeResponse{}, use(s, request.GetInstance(), "acknowledge events", func(_ *Env, a Acknowledger) error {
		return a.Acknowledge(ctx, request.GetEvent())
	})
}

func (s *server) Diagnose(ctx context.Context, request *pluginpb.DiagnoseRequest) (*pluginpb.DiagnoseResponse, error) {
	response := &pluginpb.DiagnoseResponse{}
	return response, use(s, request.GetInstance(), "report health", func(_ *Env, diagnoser Diagnoser) error {
		findings, err := diagnoser.Diagnose(ctx)
		response.Findings = pbconv.Map(findings, func(f Finding) *data.Finding {
			return &data.Finding{Code: f.Code, Status: data.Status(f.Status), Text: pbconv.Text(f.Text), Item: f.Item, ExplainsMode: f.ExplainsMode}
		})
		return err
	})
}

func (s *server) Identify(ctx context.Context, request *pluginpb.IdentifyRequest) (*pluginpb.IdentifyResponse, error) {
	response := &pluginpb.IdentifyResponse{}
	return response, use(s, request.GetInstance(), "identify its device", func(_ *Env, identifier Identifier) error {
		identity, err := identifier.Identify(ctx)
		response.Identity = identityTo(identity)
		return err
	})
}

func (s *server) ListDocuments(ctx context.Context, request *pluginpb.ListDocumentsRequest) (*pluginpb.ListDocumentsResponse, error) {
	response := &pluginpb.ListDocumentsResponse{}
	return response, use(s, request.GetInstance(), "supply documents", func(_ *Env, documenter Documenter) error {
		documents, err := documenter.Documents(ctx)
		for i := 0; err == nil && i < len(documents); i++ {
			var packed *anypb.Any
			if packed, err = anyTo(documents[i], references{}); packed != nil {
				response.Documents = append(response.Documents, packed)
			}
		}
		return err
	})
}

func (s *server) Transact(ctx context.Context, request *pluginpb.TransactRequest) (*pluginpb.TransactResponse, error) {
	response := &pluginpb.TransactResponse{}
	return response, use(s, request.GetInstance(), "take raw requests", func(_ *Env, transactor RawTransactor) error {
		requests, err := requestsFrom(request.GetRequests())
		if err == nil {
			response.Results = resultsTo(transactor.TransactRaw(ctx, requests), references{})
		}
		return err
	})
}

func (s *server) ListProcedures(_ context.Context, request *pluginpb.ListProceduresRequest) (*pluginpb.ListProceduresResponse, error) {
	response := &pluginpb.ListProceduresResponse{}
	return response, use(s, request.GetInstance(), "offer procedures", func(_ *Env, lister ProcedureLister) error {
		response.Procedures = pbconv.Map(lister.Procedures(), func(p Procedure) *data.Procedure {
			return &data.Procedure{
				Name: p.Name, Label: p.Label, Help: p.Help, ReadOnly: p.ReadOnly, Mode: p.Mode, Interrupts: p.Interrupts,
				Arguments: pbconv.Map(p.Arguments, pbconv.ItemTo),
			}
		})
		return nil
	})
}

func (s *server) Invoke(request *pluginpb.InvokeRequest, stream pluginpb.PluginService_InvokeServer) error {
	return use(s, request.GetInstance(), "offer procedures", func(env *Env, lister ProcedureLister) error {
		procedure, err := procedureNamed(lister.Procedures(), request.GetProcedure())
		if err != nil {
			return err
		}
		if env.settings.ReadOnly && !procedure.ReadOnly {
			return fault.New(fault.Denied, "read-only forbids %s", procedure.Name)
		}
		arguments, err := procedure.arguments(request.GetArguments())
		if err != nil {
			return err
		}
		ctx, end := env.beginStream(stream.Context())
		defer end()
		send := serialized(stream.Send)
		result, err := procedure.Run(ctx, Call{Arguments: arguments, KeepMode: request.GetKeepMode(), Progress: func(done, total int, text string) {
			// A user who has gone shows in ctx.
			_ = send(&pluginpb.InvokeResponse{Progress: &data.Progress{Done: uint64(done), Total: uint64(total), Text: pbconv.Text(text)}})
		}})
		if err != nil {
			return err
		}
		return send(&pluginpb.InvokeResponse{Result: pbconv.ValueTo(result)})
	})
}

func procedureNamed(procedures []Procedure, name string) (Procedure, error) {
	for _, procedure := range procedures {
		if strings.EqualFold(procedure.Name, name) {
			return procedure, nil
		}
	}
	names := pbconv.Map(procedures, func(p Procedure) string { return p.Name })
	return Procedure{}, fault.New(fault.NotFound, "no procedure %q%s", name, nearest.Hint(name, names))
}

func (p Procedure) arguments(given []*data.Setting) (map[string]Value, error) {
	values := map[string]Value{}
	for _, setting := range given {
		argument, err := item.Find(p.Arguments, setting.GetItem())
		if err != nil {
			return nil, fault.New(fault.Invalid, "%s: %w", p.Name, err)
		}
		if values[argument.ID], err = argument.Type.Coerce(pbconv.ValueFrom(setting.GetValue())); err != nil {
			return nil, fault.New(fault.Invalid, "%s: %s: %w", p.Name, argument.ID, err)
		}
	}
	for _, argument := range p.Arguments {
		if _, ok := values[argument.ID]; ok {
			continue
		}
		if values[argument.ID] = argument.Default; argument.Default.IsZero() {
			return nil, fault.New(fault.Invalid, "%s needs the argument %s", p.Name, argument.ID)
		}
	}
	return values, nil
}
