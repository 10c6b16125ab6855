package commission

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// configuration is a device's values, by block.
type configuration []blockValues

type blockValues struct {
	// node is the device itself for its own items.
	node   *topology.Node
	values []item.Setting
}

// prefix returns what goes before an item's id in a path within the device.
func (b blockValues) prefix() string {
	if b.node.Kind() != topology.Block {
		return ""
	}
	return b.node.Name() + "/"
}

// gather collects the values of a device and its blocks. Those without a DTM have none.
func gather(device *topology.Node, valuesOf func(*topology.Node) ([]item.Setting, error)) (all configuration, err error) {
	for _, node := range append([]*topology.Node{device}, device.Blocks()...) {
		if node.Info().Plugin == "" {
			continue
		}
		values, err := valuesOf(node)
		if err != nil && node != device {
			err = fmt.Errorf("%s: %w", node.Name(), err)
		}
		if err != nil {
			return nil, err
		}
		if len(values) > 0 {
			all = append(all, blockValues{node, values})
		}
	}
	return all, nil
}

// readDevice reads a device's configuration, and records it in the project.
func readDevice(ctx context.Context, device *topology.Node, cached bool) (configuration, error) {
	if err := explored(ctx, device); err != nil {
		return nil, err
	}
	return gather(device, func(n *topology.Node) ([]item.Setting, error) { return recordConfiguration(ctx, n, cached) })
}

func offlineConfiguration(ctx context.Context, device *topology.Node) (configuration, error) {
	return gather(device, func(n *topology.Node) ([]item.Setting, error) { return n.OfflineValues(ctx) })
}

// rememberedConfiguration returns what the project knew at a time, or last knew for the zero time.
func rememberedConfiguration(ctx context.Context, device *topology.Node, at time.Time) (configuration, error) {
	return gather(device, func(n *topology.Node) ([]item.Setting, error) {
		values, _, err := n.Remembered(ctx, at)
		if errors.Is(err, store.ErrNotFound) {
			return nil, nil
		}
		return values, err
	})
}

func recordConfiguration(ctx context.Context, node *topology.Node, cached bool) ([]item.Setting, error) {
	values, err := readConfiguration(ctx, node, cached)
	if err != nil || len(values) == 0 {
		return nil, err
	}
	return values, node.Remember(values)
}

// readConfiguration leaves out what could not be written back: values that are
// not initialised, and optional parameters that this device lacks.
func readConfiguration(ctx context.Context, node *topology.Node, cached bool) (values []item.Setting, err error) {
	wanted, err := node.Configuration(ctx)
	if err != nil || len(wanted.IDs) == 0 {
		return nil, err
	}
	values = make([]item.Setting, 0, len(wanted.IDs))
	for i, reading := range node.Read(ctx, wanted.IDs, cached) {
		switch {
		case errors.Is(reading.Err, fault.NotFound) || errors.Is(reading.Err, fault.Unsupported):
		case reading.Err != nil:
			return nil, fmt.Errorf("%s: %w", reading.Item, reading.Err)
		case reading.Quality == item.Bad:
			return nil, fault.New(fault.NoConnection, "%s has bad quality", reading.Item)
		case reading.Quality == item.Good:
			if _, err := wanted.Types[i].Coerce(reading.Value); err == nil {
				values = append(values, item.Setting{Item: wanted.IDs[i], Value: reading.Value})
			}
		}
	}
	return values, nil
}

// asFileDevice words a configuration as a plant file would. origin names it in messages.
func (c configuration) asFileDevice(ctx context.Context, tag, origin string) plantfile.Device {
	pos := plantfile.Position{File: origin}
	device := plantfile.Device{Tag: tag, Pos: pos, IDPos: pos, AddressPos: pos}
	for _, part := range c {
		block := plantfile.Block{Name: part.node.Name(), Pos: pos, TagPos: pos}
		tagID, _ := itemWithRole(ctx, part.node, item.BlockTag) // without its plugin the tag stays an ordinary value
		for _, value := range part.values {
			if value.Item == tagID {
				block.Tag = value.Value.Text()
				continue
			}
			setting := plantfile.NewSetting(value.Item, value.Value)
			setting.Pos = pos
			block.Settings = append(block.Settings, setting)
		}
		if part.node.Kind() == topology.Block {
			device.Blocks = append(device.Blocks, block)
		} else {
			device.Items = block.Settings
		}
	}
	return device
}
