package service

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
)

func (s *Service) ListPlugins(context.Context, *api.ListPluginsRequest) (*api.ListPluginsResponse, error) {
	return &api.ListPluginsResponse{Plugins: pbconv.Map(s.plant.Catalog().Entries(), s.pluginOf), Pins: s.pins()}, nil
}

func (s *Service) pluginOf(entry *catalog.Entry) *api.Plugin {
	status := s.plant.Instances.PluginStatus(entry)
	plugin := &api.Plugin{
		Name: pbconv.Text(entry.Name), Version: entry.Version(), Vendor: entry.Description.GetVendor(), Origin: pbconv.Text(entry.Path),
		State: string(status.State), Pid: uint32(status.PID), Restarts: uint32(status.Restarts),
		Error: pbconv.ErrorTo(cmp.Or(entry.Err, status.Err)),
	}
	if entry.Shipped {
		plugin.Origin = "shipped"
	}
	if entry.Attach != "" {
		plugin.Origin = "attached at " + pbconv.Text(entry.Attach)
	}
	if entry.Err != nil || status.State == supervisor.Failed {
		plugin.State = "broken"
	}
	for _, t := range entry.Types() {
		plugin.Types = append(plugin.Types, &api.PluginType{
			Name: t.GetName(), Label: t.GetLabel(), Kind: instances.KindOf(t), Level: t.GetLevel(),
			Requires: t.GetRequires(), Offers: t.GetOffers(), Schemes: t.GetSchemes(),
		})
	}
	return plugin
}

// pluginMessages collects the messages that plugins declare, without those of a
// plugin whose descriptors are broken or clash with another's.
func (s *Service) pluginMessages() *protoregistry.Types {
	types := &protoregistry.Types{}
	var accepted [][]byte
	for _, entry := range s.plant.Catalog().Entries() {
		if len(entry.Description.GetDescriptors()) == 0 {
			continue
		}
		all := slices.Concat(accepted, entry.Description.GetDescriptors())
		if more, err := fdtxml.NewResolver(all); err != nil {
			s.log.Warn("the messages of plugin " + entry.Name + " cannot be used: " + err.Error())
		} else {
			types, accepted = more, all
		}
	}
	return types
}
