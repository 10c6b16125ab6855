package ffdevice

import (
	"context"
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Examination tells a device that takes no connection from one whose directory cannot be read.
func (d *device) Examination() dtm.Examination {
	return dtm.Examination{Probes: []dtm.Probe{
		{Name: dtm.StepConnect, Run: d.probeConnections}, {Name: dtm.StepDirectory, Run: d.probeDirectory},
	}}
}

// probeConnections needs only the block VFD to pass, since a control system may hold the other.
func (d *device) probeConnections(ctx context.Context) (string, error) {
	detail := "both VFDs take a connection"
	if err := d.manage(ctx, new(layout.Layout).Management(), func(fmsclient.Client) error { return nil }); err != nil {
		detail = fmt.Sprintf("only the block VFD takes a connection: %v", err)
	}
	opened, err := d.bus.initiate(ctx, layout.VFD{Number: 2})
	if fault.KindOf(err) == fault.Denied {
		return "", fmt.Errorf("it has no VCR to its blocks yet; a scan sets one up, which doctor does not: %w", err)
	}
	if err != nil {
		return "", err
	}
	// Whatever the answer, the connection is gone afterwards.
	_, _ = opened.conn.Disconnect(ctx, userAbort())
	return detail, nil
}

func (d *device) probeDirectory(ctx context.Context) (string, error) {
	known, err := d.checked(ctx)
	if err != nil {
		return "", err
	}
	vfd, found := known.Application()
	if !found {
		return "", fault.New(fault.NotFound, "%s has no VFD with blocks", d.name())
	}
	var names []string
	for _, block := range known.Blocks {
		names = append(names, block.Name)
	}
	parts := []string{strings.Join(names, " ")}
	if !vfd.FileOnly {
		parts[0] += fmt.Sprintf(" at index %d", vfd.Directory)
	}
	parts = append(parts, "GetOD "+d.probeGetOD(ctx, known, vfd))
	for _, finding := range d.fileFindings(known) {
		if finding.Code != "capability-file-missing" {
			parts = append(parts, finding.Text)
		}
	}
	return strings.Join(parts, "; "), nil
}

// probeGetOD says how the device takes GetOD, with the octets that a bug report needs.
func (d *device) probeGetOD(ctx context.Context, known *layout.Layout, vfd layout.VFD) string {
	if known.IgnoresGetOD {
		return "is not answered"
	}
	var header ffod.Description
	err := d.visit(ctx, vfd, func(client fmsclient.Client) (err error) {
		header, err = client.Describe(ctx, 0)
		return err
	})
	switch {
	case err == nil && header.Header.Static.Start == vfd.Directory:
		return "agrees"
	case header.Raw != nil:
		return fmt.Sprintf("answers in an encoding that we do not know: %.64X", header.Raw)
	}
	return fmt.Sprintf("fails: %v", err)
}
