package type28

import (
	"context"
	"fmt"
	"math"
	"sync"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/type28/internal/manager"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// bus is an instance of the communication DTM.
type bus struct {
	*commdtm.Bus
	manager   *manager.Manager
	assigning sync.Mutex
}

func (b *bus) Close(context.Context) error {
	b.manager.Close()
	return nil
}

var busItems = []dtm.Item{
	{ID: "NODES", Label: "Nodes on the line", Type: item.UintType(8), Role: item.PrimaryValue},
	{ID: "LOAD", Label: "Share of the line handed out as resources", Type: item.FloatType(), Unit: "%"},
	{ID: "BAD_FRAMES", Label: "Datagrams dropped", Type: item.UintType(63)},
}

func (b *bus) Items(context.Context) ([]dtm.Item, error) { return busItems, nil }

func (b *bus) Read(ctx context.Context, ids []string) ([]dtm.Reading, error) {
	census, err := b.manager.Census(ctx)
	if err != nil {
		return nil, err
	}
	readings := make([]dtm.Reading, len(ids))
	for i, id := range ids {
		found, err := item.Find(busItems, id)
		var value dtm.Value
		switch found.ID {
		case "NODES":
			value = item.Int(int64(len(census.Present)))
		case "BAD_FRAMES":
			value = item.Int(int64(b.manager.BadFrames()))
		case "LOAD":
			var load float64
			if load, err = b.manager.Load(ctx); err == nil {
				value = item.Float(math.Round(load*1e6) / 1e4)
			}
		}
		readings[i] = dtm.Reading{Item: id, Value: value, Unit: found.Unit, Err: err}
	}
	return readings, nil
}

// Diagnose reports on the line, and on nodes that have no DTM to speak for them.
func (b *bus) Diagnose(ctx context.Context) (findings []dtm.Finding, err error) {
	census, err := b.manager.Census(ctx)
	if err != nil {
		return nil, err
	}
	add := func(code string, format string, args ...any) {
		findings = append(findings, dtm.Finding{Code: code, Status: dtm.MaintenanceRequired, Text: fmt.Sprintf(format, args...)})
	}
	for _, target := range census.Missing {
		add("node-missing", "node %d (%s) has left the line", target.Node, target.MAC)
	}
	for _, waiting := range census.Waiting {
		add("node-without-id", "%s has no ID: %v", waiting.MAC, waiting.Problem)
	}
	if count := b.manager.BadFrames(); count > 0 {
		add("bad-frames", "%d datagrams could not be understood", count)
	}
	return findings, nil
}
