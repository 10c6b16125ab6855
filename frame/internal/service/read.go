package service

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// maxPaths bounds one request.
const maxPaths = 100_000

func (s *Service) ListItems(ctx context.Context, r *api.ListItemsRequest) (*api.ListItemsResponse, error) {
	n, err := s.resolveNearby(ctx, r.GetPath())
	if err != nil {
		return nil, err
	}
	items, err := n.Items(ctx)
	return &api.ListItemsResponse{Items: pbconv.Map(items, pbconv.ItemTo)}, err
}

// resolveNearby is resolve for work that needs no bus: it scans only for what the project does not know.
func (s *Service) resolveNearby(ctx context.Context, path string) (*topology.Node, error) {
	if n, err := nodeOf(s.plant.Lookup(path)); err == nil && (n.Device().Info().Explored || !n.Present()) {
		return n, nil
	}
	return s.resolve(ctx, path)
}

// parameter is one item that a path stands for, or the reason why there is none.
type parameter struct {
	path string
	node *topology.Node
	item item.Item
	err  error
}

// parameters expands paths. One without a parameter stands for all that are not read on demand.
func (s *Service) parameters(ctx context.Context, paths []string, offline bool) ([]parameter, error) {
	if len(paths) == 0 || len(paths) > maxPaths {
		return nil, fault.New(fault.Invalid, "name from 1 to %d paths", maxPaths)
	}
	var targets []topology.Target
	if offline {
		targets = pbconv.Map(paths, s.plant.Lookup)
	} else {
		targets = s.plant.Resolve(ctx, paths...)
	}
	all := make([]parameter, 0, len(paths))
	for i, target := range targets {
		p := parameter{path: pbconv.Text(paths[i]), node: target.Node, err: target.Err}
		switch {
		case p.err != nil:
		case target.Item != "":
			p.item, p.err = itemOf(ctx, target)
			if branch := branchOf(ctx, p, target.Item); len(branch) > 0 {
				all = append(all, branch...)
				continue
			}
		default:
			all = append(all, allParameters(ctx, strings.TrimSuffix(p.path, "/"), p.node)...)
			continue
		}
		all = append(all, p)
	}
	return all, nil
}

// itemOf also thinks of a misspelt block, which looks like a parameter of its device.
func itemOf(ctx context.Context, target topology.Target) (item.Item, error) {
	it, err := target.Node.Item(ctx, target.Item)
	if errors.Is(err, fault.NotFound) && len(target.Node.Blocks()) > 0 {
		if _, noBlock := target.Node.Block(target.Item); noBlock != nil && strings.Contains(noBlock.Error(), "did you mean") {
			return it, noBlock
		}
	}
	return it, err
}

// branchOf returns the items below a name that is no item itself, as SMIB.SmAgent stands for SMIB.SmAgent.T1.t1 and others.
func branchOf(ctx context.Context, p parameter, name string) (branch []parameter) {
	if !errors.Is(p.err, fault.NotFound) {
		return nil
	}
	items, _ := p.node.Items(ctx) // without them, the first error stands
	for _, it := range items {
		if n := len(name); len(it.ID) > n && it.ID[n] == '.' && strings.EqualFold(it.ID[:n], name) {
			branch = append(branch, parameter{path: p.path + it.ID[n:], node: p.node, item: it})
		}
	}
	return branch
}

func allParameters(ctx context.Context, path string, n *topology.Node) (all []parameter) {
	items, err := n.Items(ctx)
	if err != nil {
		return []parameter{{path: path, err: err}}
	}
	for _, it := range items {
		if !it.OnDemand && it.Access != item.Command {
			all = append(all, parameter{path: join(path, it.ID), node: n, item: it})
		}
	}
	for _, block := range n.Blocks() {
		all = append(all, allParameters(ctx, join(path, block.Name()), block)...)
	}
	return all
}

// GuardedRead is Read with the checks that Handler makes.
func (s *Service) GuardedRead(ctx context.Context, r *api.ReadRequest) (response *api.ReadResponse, err error) {
	if caller(ctx).Level == api.Level_LEVEL_UNSPECIFIED {
		return nil, errStranger()
	}
	err = guard{s}.runUnary(ctx, "Read", r, func(ctx context.Context) (err error) {
		response, err = s.Read(ctx, r)
		return err
	})
	if err != nil {
		return nil, err
	}
	return response, nil
}

func (s *Service) Read(ctx context.Context, r *api.ReadRequest) (*api.ReadResponse, error) {
	parameters, err := s.parameters(ctx, r.GetPaths(), r.GetOffline())
	if err != nil {
		return nil, err
	}
	if r.GetOffline() {
		return &api.ReadResponse{Readings: readOffline(ctx, parameters, r.GetPaths())}, ctx.Err()
	}
	return &api.ReadResponse{Readings: s.read(ctx, parameters)}, ctx.Err()
}

// read asks each node once for all its parameters, so that its DTM can use views.
func (s *Service) read(ctx context.Context, parameters []parameter) []*data.Reading {
	var lists []instances.ReadList
	listOf := map[*topology.Node]int{}
	for _, p := range parameters {
		if p.err != nil {
			continue
		}
		at, ok := listOf[p.node]
		if !ok {
			at, listOf[p.node] = len(lists), len(lists)
			lists = append(lists, instances.ReadList{DTM: p.node.DTM})
		}
		lists[at].IDs = append(lists[at].IDs, p.item.ID)
	}
	results := s.plant.Instances.Read(ctx, lists, false)
	return pbconv.Map(parameters, func(p parameter) *data.Reading {
		if p.err != nil {
			return instances.FailedReading(p.path, p.err)
		}
		rest := &results[listOf[p.node]]
		reading := (*rest)[0]
		*rest, reading.Item = (*rest)[1:], p.path
		return reading
	})
}

// readOffline leaves out the parameters that have no value, unless they were asked for by name.
func readOffline(ctx context.Context, parameters []parameter, asked []string) (readings []*data.Reading) {
	dataSets := map[*topology.Node][]item.Setting{}
	for _, p := range parameters {
		values, loaded := dataSets[p.node]
		if p.err == nil && !loaded {
			if values, p.err = p.node.OfflineValues(ctx); p.err == nil {
				dataSets[p.node] = values
			}
		}
		value := instances.ValueIn(values, p.item)
		switch {
		case p.err != nil:
			readings = append(readings, instances.FailedReading(p.path, p.err))
		case !value.IsZero():
			unit := p.item.Unit
			if p.item.UnitItem != "" {
				unit = instances.ValueIn(values, item.Item{ID: p.item.UnitItem}).Text()
			}
			readings = append(readings, pbconv.ReadingTo(item.Reading{Item: p.path, Value: value, Unit: unit}))
		case slices.Contains(asked, p.path):
			readings = append(readings, instances.FailedReading(p.path, fault.New(fault.NotFound, "the data set has no value for it; upload the device, or write one offline")))
		}
	}
	return readings
}
