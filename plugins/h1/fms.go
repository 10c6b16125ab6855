package h1

import (
	"context"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ff/fmsmap"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// fmsConnection is one child's share in an FMS connection.
type fmsConnection struct {
	conn fmsmap.Conn
	// open ends when the child lets go, while others may go on.
	open    context.Context
	release func()
}

func newFMSConnection(vcr *h1link.VCR, abort func(cause error)) *fmsConnection {
	stopWatching := context.AfterFunc(vcr.Context(), func() { abort(context.Cause(vcr.Context())) })
	open, end := context.WithCancel(context.Background())
	return &fmsConnection{fmsOn(vcr), open, sync.OnceFunc(func() {
		end()
		stopWatching()
		vcr.Release()
	})}
}

func (f *fmsConnection) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	if _, abort := request.(*fms.FmsAbortRequest); abort {
		return f.Disconnect(ctx, request)
	}
	if f.open.Err() != nil {
		return nil, fault.New(fault.InvalidReference, "the FMS connection has been aborted")
	}
	return f.conn.Serve(ctx, request)
}

// Disconnect is FMS Abort.
func (f *fmsConnection) Disconnect(context.Context, proto.Message) (proto.Message, error) {
	f.release()
	return fmsmap.Aborted(), nil
}

// carrier runs FMS services on a VCR, in H1's encoding.
type carrier struct{ vcr *h1link.VCR }

func fmsOn(vcr *h1link.VCR) fmsmap.Conn { return fmsmap.Conn{Carrier: carrier{vcr}} }

var services = [fmsmap.Services]h1wire.Service{
	fmsmap.Status:            h1wire.Status,
	fmsmap.Identify:          h1wire.Identify,
	fmsmap.Read:              h1wire.Read,
	fmsmap.Write:             h1wire.Write,
	fmsmap.GetOD:             h1wire.GetOD,
	fmsmap.DefineList:        h1wire.DefineList,
	fmsmap.DeleteList:        h1wire.DeleteList,
	fmsmap.AcknowledgeEvent:  h1wire.AcknowledgeEvent,
	fmsmap.InitiateDownload:  h1wire.InitiateDownload,
	fmsmap.DownloadSegment:   h1wire.DownloadSegment,
	fmsmap.TerminateDownload: h1wire.EndDownload,
	fmsmap.CreateProgram:     h1wire.CreateProgram,
	fmsmap.DeleteProgram:     h1wire.DeleteProgram,
	fmsmap.Start:             h1wire.Start,
	fmsmap.Stop:              h1wire.Stop,
	fmsmap.Resume:            h1wire.Resume,
	fmsmap.Reset:             h1wire.Reset,
	fmsmap.Kill:              h1wire.Kill,
}

func (c carrier) Call(ctx context.Context, r fmsmap.Request) (fmsmap.Result, error) {
	var n narrowing
	m := h1wire.Message{
		Service: services[r.Service], Index: fit[uint16](&n, "index", r.Index), SubIndex: fit[uint8](&n, "sub-index", r.SubIndex),
		Data: r.Data, Number: r.Event, AllAttributes: r.AllAttributes, Onward: r.Onward, More: r.More, Reusable: r.Reusable,
	}
	for _, index := range r.Indexes {
		m.Indexes = append(m.Indexes, fit[uint16](&n, "index", index))
	}
	if n.err != nil {
		return fmsmap.Result{}, n.err
	}
	m, err := c.vcr.Call(ctx, m)
	return fmsmap.Result{
		Data: m.Data, Index: uint32(m.Index), Count: m.Count, More: m.More, Complete: m.Complete,
		Logical: m.Logical, Physical: m.Physical, Vendor: m.Vendor, Model: m.Model, Revision: m.Revision,
	}, err
}
