package cli

import (
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/plugins/shipped"
)

func pluginServeCommand(*app) *cobra.Command {
	return &cobra.Command{
		Use:    "serve NAME",
		Short:  "Run a shipped plugin; the frame does this itself",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		// A plugin takes its settings from the frame, not from flags or fdtframe.yaml.
		PersistentPreRun: func(*cobra.Command, []string) {},
		RunE: func(_ *cobra.Command, args []string) error {
			// Main's handlers would swallow the signals that are meant to end the plugin.
			signal.Reset(syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
			for _, plugin := range shipped.Plugins() {
				if plugin.Name == args[0] {
					dtm.Serve(plugin)
					return nil
				}
			}
			return badInputf("no shipped plugin is named %q; there are %s", args[0], strings.Join(shippedNames(), ", "))
		},
	}
}

func shippedNames() []string {
	return apiclient.Each(shipped.Plugins(), func(p dtm.Plugin) string { return p.Name })
}
