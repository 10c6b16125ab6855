package instances

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Identify asks the device what it is, since it knows more than a scan does. It
// returns nil if the DTM cannot ask.
func (d *DTM) Identify(ctx context.Context) (*data.Identity, error) {
	in, err := d.online(ctx)
	if err != nil || !in.Can(pluginpb.Capability_CAPABILITY_IDENTIFY) {
		return nil, err
	}
	response, err := in.client.Identify(ctx, &pluginpb.IdentifyRequest{Instance: in.ID})
	if notice, given := response.GetIdentity().GetDetails()[noticeDetail]; given {
		delete(response.Identity.Details, noticeDetail)
		d.host.notify(notice)
	}
	return response.GetIdentity(), err
}

// noticeDetail is dtm.NoticeDetail.
const noticeDetail = "notice"

// notify warns the user, once for all the devices of a scan that give the same text.
func (h *Host) notify(text string) {
	const repeatAfter = time.Minute
	h.noticing.Lock()
	defer h.noticing.Unlock()
	if text != h.notice || time.Since(h.noticed) > repeatAfter {
		h.notice, h.noticed = text, time.Now()
		h.log.Warn(text)
	}
}

// Diagnose returns the troubles that the DTM finds, none if it cannot look for any.
func (d *DTM) Diagnose(ctx context.Context) ([]*data.Finding, error) {
	in, err := d.online(ctx)
	if err != nil || !in.Can(pluginpb.Capability_CAPABILITY_DIAGNOSE) {
		return nil, err
	}
	response, err := in.client.Diagnose(ctx, &pluginpb.DiagnoseRequest{Instance: in.ID})
	return response.GetFindings(), err
}

// Documents returns the device's identification and management data in its bus's
// own types, none if the DTM has no such data.
func (d *DTM) Documents(ctx context.Context) ([]*anypb.Any, error) {
	in, err := d.online(ctx)
	if err != nil || !in.Can(pluginpb.Capability_CAPABILITY_DOCUMENTS) {
		return nil, err
	}
	response, err := in.client.ListDocuments(ctx, &pluginpb.ListDocumentsRequest{Instance: in.ID})
	return response.GetDocuments(), err
}

// Procedures returns what Invoke can run. It needs no bus.
func (d *DTM) Procedures(ctx context.Context) ([]*data.Procedure, error) {
	in, err := d.offline(ctx)
	if err != nil || !in.Can(pluginpb.Capability_CAPABILITY_PROCEDURES) {
		return nil, err
	}
	response, err := in.client.ListProcedures(ctx, &pluginpb.ListProceduresRequest{Instance: in.ID})
	return response.GetProcedures(), err
}

// Call is a request to run a procedure.
type Call struct {
	Procedure string
	Arguments []*data.Setting
	// KeepMode forbids it to take a running block out of its mode.
	KeepMode bool
}

// Invoke runs a procedure, once, and returns when it has ended. It calls report
// with each piece of progress, and last with the result.
func (d *DTM) Invoke(ctx context.Context, call Call, report func(progress *data.Progress, result *data.Value)) error {
	in, err := d.online(ctx)
	if err != nil {
		return err
	}
	responses, err := in.client.Invoke(ctx, &pluginpb.InvokeRequest{Instance: in.ID, Procedure: call.Procedure, Arguments: call.Arguments, KeepMode: call.KeepMode})
	for err == nil {
		var response *pluginpb.InvokeResponse
		if response, err = responses.Recv(); err == nil {
			report(response.GetProgress(), response.GetResult())
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	if fault.KindOf(err) == fault.Timeout && d.isReadOnly(ctx, call.Procedure) {
		return err
	}
	return afterChange(err)
}

// isReadOnly reports whether a procedure is known to change nothing.
func (d *DTM) isReadOnly(ctx context.Context, name string) bool {
	procedures, _ := d.Procedures(ctx)
	return slices.ContainsFunc(procedures, func(p *data.Procedure) bool { return p.GetName() == name && p.GetReadOnly() })
}

// Transact sends a user's requests on the device's channel, in order. Requests
// past the last result were not sent.
func (d *DTM) Transact(ctx context.Context, requests []proto.Message) ([]*data.Result, error) {
	in, err := d.online(ctx)
	if err != nil {
		return nil, err
	}
	request := &pluginpb.TransactRequest{Instance: in.ID}
	for _, message := range requests {
		packed, err := anypb.New(message)
		if err != nil {
			return nil, fault.New(fault.Invalid, "%w", err)
		}
		request.Requests = append(request.Requests, packed)
	}
	response, err := in.client.Transact(ctx, request)
	return response.GetResults(), afterChange(err)
}
