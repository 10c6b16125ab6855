package substation

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	pb "github.com/fdtframe/fdtframe/proto/seab1f"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func (d *device) status(ctx context.Context) (*pb.Station, error) {
	message, err := d.transact(ctx, &pb.StatusRequest{})
	response, _ := message.(*pb.StatusResponse)
	return response.GetStation(), err
}

func (d *device) Diagnose(ctx context.Context) (findings []dtm.Finding, err error) {
	s, err := d.status(ctx)
	if errors.Is(err, fault.Timeout) && ctx.Err() == nil {
		return []dtm.Finding{{Code: "station-offline", Status: dtm.Failure, Text: err.Error()}}, nil
	}
	for _, f := range []struct {
		count  uint32
		code   string
		status dtm.Status
		text   string
	}{
		{s.GetOverflows(), "queue-overflow", dtm.MaintenanceRequired, "overflows of the station's queue, which lose events"},
		{s.GetRestarts(), "restarted", dtm.Normal, "restarts of the station"},
		{s.GetMissedAnswers(), "missed-answers", dtm.Normal, "missing or damaged answers"},
		{s.GetKeptEvents(), "events-kept", dtm.Normal, "event telegrams that nobody has seen"},
	} {
		if f.count > 0 {
			findings = append(findings, dtm.Finding{Code: f.code, Status: f.status, Text: fmt.Sprintf("%s: %d", f.text, f.count)})
		}
	}
	return findings, err
}

func (d *device) Documents(ctx context.Context) ([]proto.Message, error) {
	s, err := d.status(ctx)
	if err != nil {
		return nil, err
	}
	return []proto.Message{s}, nil
}
