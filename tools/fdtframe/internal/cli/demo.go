package cli

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/tools/sim"
)

func demoCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Commission a simulated plant, starting from an instrument index",
		Long: `Start a simulated plant on loopback ports and commission it: from an instrument
index by import, match and apply, then from a plant file on every bus. The
project lives in a temporary folder, and no real bus or server is contacted.`,
		Example: `  fdtframe demo
  fdtframe demo --capture demo.pcap`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return a.demo(cmd.Context()) },
	}
}

func (a *app) demo(ctx context.Context) error {
	folder, err := os.MkdirTemp("", "fdtframe-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	plant, err := sim.Start(sim.Options{})
	if err != nil {
		return err
	}
	defer plant.Close()

	// The user's own project, buses and server must stay out of this.
	tour := a.forPeople()
	tour.settings = settings{Project: filepath.Join(folder, "demo.fdtproj"), Capture: a.settings.Capture, Timeout: a.settings.Timeout}
	buses := plant.Buses()
	tour.printf("A simulated plant is running:")
	for _, key := range slices.Sorted(maps.Keys(buses)) {
		tour.printf("  %-8s%s", key, buses[key])
		tour.settings.Buses = append(tour.settings.Buses, key+"="+buses[key])
	}
	var plugins *api.ListPluginsResponse
	err = tour.inSession(ctx, func(ctx context.Context, s *session, _ []string) (err error) {
		if err = s.tour(ctx, folder, plant.DemoFiles()); err == nil {
			plugins, err = s.client.ListPlugins(ctx, &api.ListPluginsRequest{})
		}
		return err
	}, nil)
	if err != nil {
		return &exitError{exitFailed, fmt.Errorf("the demo failed: %w", err)}
	}
	return a.result(object{"ok": true, "buses": buses, "plugins": apiclient.Each(plugins.GetPlugins(), pluginOf)}, func() {
		a.printf("")
		a.printf("The plant matches its files. To go on by yourself, start 'fdtframe sim' or 'fdtframe serve --demo'.")
	})
}

func (s *session) tour(ctx context.Context, folder string, files map[string]string) error {
	if err := s.tourFromIndex(ctx, folder); err != nil {
		return err
	}
	s.announce("scan")
	if err := s.scan(ctx); err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(files)) {
		name := key + ".yaml"
		path := []string{filepath.Join(folder, name)}
		if err := os.WriteFile(path[0], []byte(files[key]), 0o600); err != nil {
			return err
		}
		if err := s.commission(ctx, name, path); err != nil {
			return err
		}
	}
	s.announce("plugin list")
	return listPlugins(ctx, s, nil)
}

func (s *session) commission(ctx context.Context, name string, path []string) error {
	s.announce("plan " + name)
	if err := s.plan(ctx, planOptions{}, path); err != nil {
		return err
	}
	s.announce("apply " + name + " --yes --allow-mode-change")
	wanted, err := s.wanted(path)
	if err != nil {
		return err
	}
	err = followRun(ctx, s, true, func(ctx context.Context) iter.Seq2[*api.ApplyResponse, error] {
		return apiclient.Responses(s.client.Apply(ctx, &api.ApplyRequest{Wanted: wanted, AllowModeChange: true}))
	})
	if err != nil {
		return err
	}
	s.announce("plan " + name + " --check --full")
	return s.plan(ctx, planOptions{source: source{full: true}, check: true}, path)
}

func (a *app) announce(command string) {
	a.printf("")
	a.printf("$ fdtframe %s", command)
}
