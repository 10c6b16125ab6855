package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/tools/sim"
)

// upload counts requests on a connection that is open already, on both sides.
func (b *bench) upload(ctx context.Context) ([]line, error) {
	e, err := b.embed(ctx, sim.Options{Devices: 1})
	if err != nil {
		return nil, err
	}
	defer e.Close()
	uploaded, err := e.plant.during(func() error {
		response, err := e.api.Upload(ctx, &api.UploadRequest{Paths: []string{tag(1)}})
		if err == nil && response.GetDevices() != 1 {
			err = fmt.Errorf("uploading: %v", response.GetFailures())
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	indexes, err := e.configuration(ctx)
	if err != nil {
		return nil, err
	}
	d, err := connectDirectly(ctx, e.transmitters)
	if err != nil {
		return nil, err
	}
	defer d.Close()
	singly, err := e.plant.during(func() error {
		for _, index := range indexes {
			if _, err := d.connections[0].Read(ctx, index); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return []line{{
		work:     "Upload of a transmitter",
		measured: count(uploaded.total(), " requests"), baseline: count(singly.total(), "").of("one read per parameter"),
		gain: true, atLeast: 4,
	}}, nil
}

// configuration returns the index of each parameter of the first device that an upload reads.
func (e *embedded) configuration(ctx context.Context) (indexes []uint32, err error) {
	for _, settings := range asDelivered {
		block, _, _ := strings.Cut(settings, ":")
		response, err := e.api.ListItems(ctx, &api.ListItemsRequest{Path: tag(1) + "/" + block})
		if err != nil {
			return nil, err
		}
		for _, parameter := range response.GetItems() {
			if !isConfiguration(parameter) {
				continue
			}
			var index uint32
			if err := e.plant.control.Call("Control.Index", block+"/"+parameter.GetId(), &index); err != nil {
				return nil, err
			}
			indexes = append(indexes, index)
		}
	}
	return indexes, nil
}

func isConfiguration(it *data.Item) bool {
	if members := it.GetType().GetMembers(); len(members) > 0 {
		return !it.GetOnDemand() && slices.ContainsFunc(members, isConfiguration)
	}
	return !it.GetOnDemand() && it.GetAccess() == data.Access_ACCESS_CONFIG
}
