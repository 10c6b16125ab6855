package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

func pluginListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the plugins, with their DTMs and processes",
		Example: `  fdtframe plugin list
  fdtframe plugin list --plugin-dir ./plugins --json`,
		Args: cobra.NoArgs,
		RunE: a.withAnyFrame(listPlugins),
	}
}

type dtmView struct {
	Name    string   `json:"name"`
	Label   string   `json:"label"`
	Kind    string   `json:"kind"`
	Schemes []string `json:"schemes,omitempty"`
	Level   string   `json:"level,omitempty"`
}

type pluginView struct {
	Name     string    `json:"name"`
	Version  string    `json:"version"`
	Vendor   string    `json:"vendor"`
	Origin   string    `json:"origin"`
	State    string    `json:"state"`
	PID      uint32    `json:"pid,omitempty"`
	Restarts uint32    `json:"restarts"`
	Error    string    `json:"error,omitempty"`
	DTMs     []dtmView `json:"dtms"`
}

func pluginOf(p *api.Plugin) pluginView {
	dtms := apiclient.Each(p.GetTypes(), func(t *api.PluginType) dtmView {
		return dtmView{t.GetName(), t.GetLabel(), apiclient.Word(t.GetKind(), "NODE_KIND_", ""), t.GetSchemes(), t.GetLevel()}
	})
	return pluginView{p.GetName(), p.GetVersion(), p.GetVendor(), p.GetOrigin(), p.GetState(), p.GetPid(), p.GetRestarts(), apiclient.ErrorText(p.GetError()), dtms}
}

func listPlugins(ctx context.Context, s *session, _ []string) error {
	response, err := s.client.ListPlugins(ctx, &api.ListPluginsRequest{})
	if err != nil {
		return err
	}
	plugins := apiclient.Each(response.GetPlugins(), pluginOf)
	return s.result(object{"plugins": plugins}, func() {
		t := newTable("NAME", "VERSION", "ORIGIN", "STATE", "DTMS")
		for _, p := range plugins {
			state := p.State
			if p.PID != 0 {
				state += fmt.Sprintf(", process %d", p.PID)
			}
			t.add(p.Name, p.Version, p.Origin, state, cmp.Or(p.Error, dtmSummary(p.DTMs)))
		}
		s.printTable(t)
	})
}

func dtmSummary(dtms []dtmView) string {
	const shown = 4
	names := apiclient.Each(dtms, func(d dtmView) string {
		if d.Level != "" {
			return fmt.Sprintf("%s (level %s)", d.Name, d.Level)
		}
		return d.Name
	})
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown-1], ", "), len(names)-shown+1)
	}
	return strings.Join(names, ", ")
}
