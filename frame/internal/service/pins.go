package service

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func (s *Service) pins() []*api.Pin {
	pins := map[[2]string]*api.Pin{}
	for _, n := range s.plant.Tree(s.plant.Roots()...) {
		info := n.Info()
		if info.Plugin == "" {
			continue
		}
		key := [2]string{info.Plugin, info.Version}
		if pins[key] == nil {
			pins[key] = &api.Pin{Name: info.Plugin, Version: info.Version}
		}
		pins[key].Nodes++
		pins[key].Error = cmp.Or(pins[key].GetError(), pbconv.ErrorTo(info.Problem()))
	}
	return slices.SortedFunc(maps.Values(pins), func(a, b *api.Pin) int {
		return cmp.Or(strings.Compare(a.GetName(), b.GetName()), strings.Compare(a.GetVersion(), b.GetVersion()))
	})
}

func (s *Service) PinPlugin(ctx context.Context, r *api.PinPluginRequest) (*api.PinPluginResponse, error) {
	nodes := s.plant.Using(r.GetName())
	if len(nodes) == 0 {
		return nil, fault.New(fault.NotFound, "the project uses no plugin %q", r.GetName())
	}
	target, err := s.installedVersion(r.GetName(), strings.TrimPrefix(r.GetVersion(), "v"))
	if err != nil {
		return nil, err
	}
	held, err := s.lease(ctx, "pin-plugin "+target.Name, nil)
	if err != nil {
		return nil, err
	}
	defer held.Release()
	entry := store.Entry{
		Action: "pin-plugin", Path: target.Name,
		Old: store.AuditText(item.Text(nodes[0].Info().Version)), New: store.AuditText(item.Text(target.Version())),
	}
	if r.GetRestore() {
		entry.Detail = "with the data sets from before their upgrade"
	}
	return &api.PinPluginResponse{}, s.audited(ctx, entry, func() error { return s.plant.Repin(ctx, target, r.GetRestore()) })
}

func (s *Service) installedVersion(name, version string) (*catalog.Entry, error) {
	var others []string
	for _, entry := range s.plant.Catalog().Entries() {
		if entry.Name == name && entry.Version() == version {
			return entry, entry.Err
		} else if entry.Name == name {
			others = append(others, entry.Version())
		}
	}
	return nil, fault.New(fault.NotFound, "%s %s is not installed (installed: %s)", name, version, cmp.Or(strings.Join(others, ", "), "none"))
}
