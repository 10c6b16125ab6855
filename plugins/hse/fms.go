package hse

import (
	"context"
	"encoding/binary"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ff/fmsmap"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hseclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/fms"
)

// fmsConnection is an FMS connection.
type fmsConnection struct {
	vcr          *hseclient.VCR
	stopWatching func() bool
}

func (f *fmsConnection) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	if _, abort := request.(*fms.FmsAbortRequest); abort {
		return f.Disconnect(ctx, request)
	}
	return fmsmap.Conn{Carrier: carrier{f.vcr}}.Serve(ctx, request)
}

// Disconnect is FMS Abort.
func (f *fmsConnection) Disconnect(_ context.Context, request proto.Message) (proto.Message, error) {
	abort, _ := request.(*fms.FmsAbortRequest)
	reason := hsewire.AbortReason{Originator: uint8(max(abort.GetAbortIdentifier(), 1) - 1), Reason: uint8(abort.GetAbortReason())}
	copy(reason.Detail[:], abort.GetAbortDetail())
	f.stopWatching()
	f.vcr.Abort(reason)
	return fmsmap.Aborted(), nil
}

// carrier runs FMS services on a VCR, in HSE's encoding.
type carrier struct{ vcr *hseclient.VCR }

func (c carrier) Call(ctx context.Context, request fmsmap.Request) (fmsmap.Result, error) {
	service, body := encodeRequest(&request)
	response, err := c.vcr.Exchange(ctx, service, body)
	if err != nil {
		return fmsmap.Result{}, err
	}
	result := resultIn(response.Body)
	result.Doubt = response.Doubt
	return result, nil
}

var services = [fmsmap.Services]hsewire.Service{
	fmsmap.Status:            hsewire.Status,
	fmsmap.Identify:          hsewire.Identify,
	fmsmap.Read:              hsewire.Read,
	fmsmap.Write:             hsewire.Write,
	fmsmap.GetOD:             hsewire.GetOD,
	fmsmap.DefineList:        hsewire.DefineVariableList,
	fmsmap.DeleteList:        hsewire.DeleteVariableList,
	fmsmap.AcknowledgeEvent:  hsewire.AcknowledgeEvent,
	fmsmap.InitiateDownload:  hsewire.GenericInitiateDownload,
	fmsmap.DownloadSegment:   hsewire.GenericDownloadSegment,
	fmsmap.TerminateDownload: hsewire.GenericTerminateDownload,
	fmsmap.CreateProgram:     hsewire.CreateProgram,
	fmsmap.DeleteProgram:     hsewire.DeleteProgram,
	fmsmap.Start:             hsewire.Start,
	fmsmap.Stop:              hsewire.Stop,
	fmsmap.Resume:            hsewire.Resume,
	fmsmap.Reset:             hsewire.Reset,
	fmsmap.Kill:              hsewire.Kill,
}

// encodeRequest picks the service and its body. On HSE, access to a member of an object is a service of its own.
func encodeRequest(r *fmsmap.Request) (hsewire.Service, hsewire.Body) {
	service := services[r.Service]
	switch r.Service {
	case fmsmap.Read:
		if r.SubIndex != 0 {
			return hsewire.ReadSub, &hsewire.Element{Index: r.Index, SubIndex: r.SubIndex}
		}
	case fmsmap.Write:
		if r.SubIndex != 0 {
			return hsewire.WriteSub, &hsewire.ElementData{Index: r.Index, SubIndex: r.SubIndex, Data: r.Data}
		}
		return service, &hsewire.ObjectData{Index: r.Index, Data: r.Data}
	case fmsmap.Status, fmsmap.Identify:
		return service, nil
	case fmsmap.GetOD:
		return service, &hsewire.ODQuery{AllAttributes: r.AllAttributes, Onward: r.Onward, Index: r.Index}
	case fmsmap.DefineList:
		return service, &hsewire.VariableList{Indexes: r.Indexes}
	case fmsmap.AcknowledgeEvent:
		return service, &hsewire.EventAcknowledgement{Index: r.Index, Number: r.Event}
	case fmsmap.DownloadSegment:
		return service, &hsewire.PushedSegment{Index: r.Index, MoreFollows: r.More, Data: r.Data}
	case fmsmap.CreateProgram:
		return service, &hsewire.Program{Reusable: r.Reusable, Domains: r.Indexes}
	case fmsmap.Start, fmsmap.Resume:
		return service, &hsewire.Execution{Index: r.Index, Argument: r.Data}
	}
	return service, &hsewire.Object{Index: r.Index}
}

func resultIn(body hsewire.Body) fmsmap.Result {
	switch b := body.(type) {
	case *hsewire.Data:
		return fmsmap.Result{Data: b.Data}
	case *hsewire.VFDStatus:
		return fmsmap.Result{Logical: b.Logical, Physical: b.Physical, Data: binary.BigEndian.AppendUint32(nil, b.Detail)}
	case *hsewire.VFDIdentity:
		return fmsmap.Result{Vendor: b.Vendor, Model: b.Model, Revision: b.Revision}
	case *hsewire.ODDescriptions:
		return fmsmap.Result{More: b.MoreFollows, Count: b.Count, Data: b.Descriptions}
	case *hsewire.DownloadResult:
		return fmsmap.Result{Complete: b.Succeeded}
	case *hsewire.Object:
		return fmsmap.Result{Index: b.Index}
	}
	return fmsmap.Result{}
}
