package terminal

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func (d *device) Diagnose(ctx context.Context) ([]dtm.Finding, error) {
	findings := slices.Clone(d.notices)
	add := func(code string, status dtm.Status, format string, args ...any) {
		findings = append(findings, dtm.Finding{Code: code, Status: status, Text: fmt.Sprintf(format, args...)})
	}
	diagnosis, err := queryOne[wire.Diagnosis](ctx, d, wire.NodeState)
	if kind := fault.KindOf(err); ctx.Err() == nil && (kind == fault.Timeout || kind == fault.Conflict) {
		add("node-missing", dtm.Failure, "%v", err)
		return findings, nil
	}
	if err != nil {
		return nil, err
	}
	if diagnosis.State != wire.IsWorking {
		add("not-working", dtm.FunctionCheck, "the node is %s; the procedure online starts it", diagnosis.State)
	}
	if diagnosis.Errors > 0 {
		add("bad-frames", dtm.MaintenanceRequired, "the node has counted %d errors", diagnosis.Errors)
	}
	if _, err := d.askTime(ctx, wire.AskLast, 0); fault.KindOf(err) == fault.Refused {
		add("not-synchronized", dtm.Normal, "%v; the procedure synchronize sets its clock", err)
	}
	return findings, nil
}

func (d *device) Documents(ctx context.Context) ([]proto.Message, error) {
	diagnosis, err := queryOne[wire.Diagnosis](ctx, d, wire.NodeState)
	if err != nil {
		return nil, err
	}
	return []proto.Message{&pb.Node{
		Node: uint32(d.id.Node()), Mac: d.env.Identity().Serial, NodeState: diagnosis.State.String(), ErrorCount: diagnosis.Errors,
	}}, nil
}
