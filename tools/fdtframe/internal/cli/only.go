package cli

import (
	"context"
	"path"
	"strings"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// limited is a client that refuses to change a device outside --only, even one
// that a command or a script names. Calls on the whole plant carry the patterns themselves.
type limited struct {
	apiclient.Client
	only []string
}

var literalBrackets = strings.NewReplacer(`\`, `\\`, "[", `\[`)

func (l limited) admit(target string) error {
	device, _, _ := strings.Cut(target, "/")
	for _, pattern := range l.only {
		if ok, _ := path.Match(literalBrackets.Replace(strings.ToLower(strings.TrimSpace(pattern))), strings.ToLower(device)); ok {
			return nil
		}
	}
	return fault.New(fault.Denied, "%s is outside --only %s", device, strings.Join(l.only, ", "))
}

// within makes a call if its target is admitted.
func within[Request, Response any](ctx context.Context, l limited, target string, call func(context.Context, Request) (*Response, error), request Request) (*Response, error) {
	if err := l.admit(target); err != nil {
		return nil, err
	}
	return call(ctx, request)
}

func (l limited) Write(ctx context.Context, r *api.WriteRequest) (*api.WriteResponse, error) {
	return within(ctx, l, r.GetPath(), l.Client.Write, r)
}

func (l limited) Transact(ctx context.Context, r *api.TransactRequest) (*api.TransactResponse, error) {
	return within(ctx, l, r.GetPath(), l.Client.Transact, r)
}

func (l limited) AcknowledgeEvent(ctx context.Context, r *api.AcknowledgeEventRequest) (*api.AcknowledgeEventResponse, error) {
	return within(ctx, l, r.GetPath(), l.Client.AcknowledgeEvent, r)
}

func (l limited) SetChannel(ctx context.Context, r *api.SetChannelRequest) (*api.SetChannelResponse, error) {
	return within(ctx, l, r.GetPath(), l.Client.SetChannel, r)
}

func (l limited) AddDevice(ctx context.Context, r *api.AddDeviceRequest) (*api.AddDeviceResponse, error) {
	return within(ctx, l, r.GetTag(), l.Client.AddDevice, r)
}

func (l limited) RemoveDevice(ctx context.Context, r *api.RemoveDeviceRequest) (*api.RemoveDeviceResponse, error) {
	return within(ctx, l, r.GetPath(), l.Client.RemoveDevice, r)
}

func (l limited) RemoveBus(context.Context, *api.RemoveBusRequest) (*api.RemoveBusResponse, error) {
	return nil, fault.New(fault.Denied, "a bus is removed with all its devices, which --only forbids")
}

func (l limited) Invoke(ctx context.Context, r *api.InvokeRequest) (*connect.ServerStreamForClient[api.InvokeResponse], error) {
	return within(ctx, l, r.GetPath(), l.Client.Invoke, r)
}

func (l limited) Replace(ctx context.Context, r *api.ReplaceRequest) (*connect.ServerStreamForClient[api.ReplaceResponse], error) {
	return within(ctx, l, r.GetTag(), l.Client.Replace, r)
}
