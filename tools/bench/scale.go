package main

import (
	"context"
	"errors"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim"
)

// largePlant is what the commands cost on a plant of some size.
type largePlant struct {
	scan, plan, open time.Duration
	// The footprint is the largest of any command.
	footprint
}

func (b *bench) scale(ctx context.Context) ([]line, error) {
	small, err := b.commission(ctx, b.small)
	if err != nil {
		return nil, err
	}
	large, err := b.commission(ctx, b.large)
	if err != nil {
		return nil, err
	}
	atSmall := sprintf("at %d", b.small)
	timed := func(work string, large, small time.Duration) line {
		return line{work: sprintf("%s, %d devices", work, b.large), measured: duration(large), baseline: duration(small).of(atSmall), atMost: 12}
	}
	lines := []line{timed("`scan`", large.scan, small.scan), timed("`plan`", large.plan, small.plan), timed("Opening the project", large.open, small.open)}
	if large.processes <= 1 {
		return lines, nil // without a /proc that lists children, the plugins' memory is unknown
	}
	return append(lines,
		line{work: "… peak memory of frame and plugins", measured: count(large.bytes/megabyte, " MB"), baseline: count(1000, " MB").of("the limit"), atMost: 1},
		line{work: "… processes", measured: count(large.processes, ""), baseline: count(small.processes, "").of(atSmall), atMost: 1},
	), nil
}

// commission scans into a new project, plans every block for the first time, and opens the project.
func (b *bench) commission(ctx context.Context, devices int) (result largePlant, err error) {
	plant, err := startSimulator(sim.Options{Devices: devices})
	if err != nil {
		return result, err
	}
	defer plant.Close()
	p, err := b.newProject(ctx, plant)
	if err != nil {
		return result, err
	}
	file, err := p.plantFile(devices, asDelivered)
	if err != nil {
		return result, err
	}
	scan, err := p.scan(ctx, devices)
	if err != nil {
		return result, err
	}
	plan, err := p.planUnchanged(ctx, file)
	result = largePlant{scan: scan.elapsed, plan: plan.elapsed, footprint: scan.max(plan.footprint)}
	openings := make([]time.Duration, b.rounds)
	for i := range openings {
		open, openErr := p.command(ctx, nil, "bus", "list")
		openings[i], err = open.elapsed, errors.Join(err, openErr)
	}
	result.open = median(openings)
	return result, err
}
