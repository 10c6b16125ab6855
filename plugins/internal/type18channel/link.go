package type18channel

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/bus/type18/type18link"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/schemas/item"
)

var linkItems = []dtm.Item{
	{ID: "LINK_STATE", Label: "Link state", Type: item.TextType(0), Role: item.PrimaryValue},
	{ID: "SCAN_TIME", Label: "Link scan time", Help: "An estimate on type18, the module's own figure on slmp.", Type: item.FloatType(), Unit: "ms"},
	{ID: "ACTIVE_STATIONS", Label: "Active stations", Type: item.UintType(8)},
	{ID: "BAD_FRAMES", Label: "Frames dropped", Type: item.UintType(63)},
}

// Items describes the link as a whole.
func (c *Channel) Items(context.Context) ([]dtm.Item, error) { return linkItems, nil }

func milliseconds(o type18link.Overview) float64 { return float64(o.ScanTime.Microseconds()) / 1000 }

// Read reads the link's items.
func (c *Channel) Read(ctx context.Context, ids []string) ([]dtm.Reading, error) {
	overview, err := c.link.Overview(ctx, false)
	if err != nil {
		return nil, err
	}
	var active int64
	for _, r := range overview.Stations {
		if r.State == wire.Active {
			active++
		}
	}
	values := map[string]dtm.Value{
		"LINK_STATE": item.Text(string(overview.State)), "SCAN_TIME": item.Float(milliseconds(overview)),
		"ACTIVE_STATIONS": item.Int(active), "BAD_FRAMES": item.Int(int64(overview.BadFrames)),
	}
	readings := make([]dtm.Reading, len(ids))
	for i, id := range ids {
		found, err := item.Find(linkItems, id)
		readings[i] = dtm.Reading{Item: id, Value: values[found.ID], Unit: found.Unit, Err: err}
	}
	return readings, nil
}

// Diagnose reports on the link, and on stations that have no DTM to speak for them.
func (c *Channel) Diagnose(ctx context.Context) (findings []dtm.Finding, err error) {
	overview, err := c.link.Overview(ctx, false)
	if err != nil {
		return nil, err
	}
	add := func(code string, status dtm.Status, format string, args ...any) {
		findings = append(findings, dtm.Finding{Code: code, Status: status, Text: fmt.Sprintf(format, args...)})
	}
	switch overview.State {
	case wire.Scanning:
		add("scan-time", dtm.Normal, "a link scan takes about %.1f ms", milliseconds(overview))
	case wire.StandingBy:
		add("standing-by", dtm.Normal, "this standby master follows the master")
	default:
		add("link-stopped", dtm.FunctionCheck, "%v", type18link.NotScanning(overview.State))
	}
	if overview.StandbyInControl {
		add("standby-in-control", dtm.MaintenanceRequired, "the standby master runs the link")
	}
	for _, r := range overview.Stations {
		if err := r.Err(); err != nil {
			add("station-"+string(r.State), dtm.MaintenanceRequired, "%v", err)
		}
	}
	return findings, nil
}
