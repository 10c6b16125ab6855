package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/frame"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/api/apiconnect"
	"github.com/fdtframe/fdtframe/tools/sim"
)

// embedded is a frame in this process that has scanned a simulated plant. Its plugins are processes.
type embedded struct {
	api   apiconnect.FrameServiceClient
	plant *simulator
	frame *frame.Frame
	// transmitters are in the order of their tags.
	transmitters []transmitter
}

// transmitter is what the baselines need to reach a device without the frame.
type transmitter struct {
	Tag, Bus string
	Address  hsewire.Address
	// View is the index of AI1's VIEW_1, which is how the BTM reads OUT.
	View uint32
}

func (b *bench) embed(ctx context.Context, options sim.Options) (_ *embedded, err error) {
	e := &embedded{}
	if e.plant, err = startSimulator(options); err != nil {
		return nil, err
	}
	var shipped []string
	for _, plugin := range chain() {
		shipped = append(shipped, plugin.Name)
	}
	if e.frame, err = frame.Open(ctx, frame.Options{Shipped: shipped, CacheDir: b.dir}); err != nil {
		return nil, errors.Join(err, e.plant.Close())
	}
	e.api = e.frame.Client()
	if err := e.scan(ctx); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	return e, nil
}

func (e *embedded) Close() error { return errors.Join(e.frame.Close(), e.plant.Close()) }

func (e *embedded) scan(ctx context.Context) error {
	for key, url := range e.plant.buses {
		if _, err := e.api.AddBus(ctx, &api.AddBusRequest{Bus: &api.Bus{Name: key, Url: url}}); err != nil {
			return err
		}
	}
	stream, err := e.api.Scan(ctx, &api.ScanRequest{})
	if err != nil {
		return err
	}
	defer stream.Close()
	nodes := map[uint64]*api.Node{}
	for stream.Receive() {
		if failures := stream.Msg().GetFailures(); len(failures) > 0 {
			return fmt.Errorf("scanning: %v", failures[0])
		}
		for _, n := range stream.Msg().GetNodes() {
			nodes[n.GetId()] = n
		}
	}
	for _, block := range nodes {
		if device := nodes[block.GetParent()]; block.GetIdentity().GetName() == "AI1" && device.GetKind() == api.NodeKind_NODE_KIND_DEVICE {
			link, linkErr := strconv.ParseUint(device.GetChannel(), 0, 16)
			node, nodeErr := strconv.ParseUint(device.GetIdentity().GetAddress(), 0, 8)
			view, viewErr := strconv.ParseUint(block.GetIdentity().GetDetails()["views_index"], 10, 32)
			err = errors.Join(err, linkErr, nodeErr, viewErr)
			e.transmitters = append(e.transmitters, transmitter{
				device.GetPath(), e.plant.buses[device.GetBus()], hsewire.NodeAddress(uint16(link), uint8(node), 0), uint32(view),
			})
		}
	}
	slices.SortFunc(e.transmitters, func(a, b transmitter) int { return strings.Compare(a.Tag, b.Tag) })
	return errors.Join(err, stream.Err())
}
