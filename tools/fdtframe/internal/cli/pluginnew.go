package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/tools/fdtframe/internal/scaffold"
)

func pluginNewCommand(a *app) *cobra.Command {
	var plugin scaffold.Plugin
	cmd := &cobra.Command{
		Use:   "new dtm|btm|comm DIR",
		Short: "Begin a plugin: a Go module with tests",
		Long: `Write a Go module for a plugin that is named after DIR.

  dtm    a FOUNDATION Fieldbus device, with a block of its own
  btm    one FOUNDATION Fieldbus block, under any device's DTM
  comm   a bus of your own, with a device on it`,
		Example: `  fdtframe plugin new dtm acme-pt
  fdtframe plugin new comm acme-bus --sdk ~/src/fdtframe`,
		Args:      cobra.ExactArgs(2),
		ValidArgs: scaffold.Kinds,
		RunE: func(_ *cobra.Command, args []string) error {
			if plugin.Kind, plugin.Dir = args[0], args[1]; plugin.SDK.Checkout == "" {
				plugin.SDK = scaffold.FindSDK(buildVersion())
			}
			return a.newPlugin(plugin)
		},
	}
	cmd.Flags().StringVar(&plugin.SDK.Checkout, "sdk", "", "take the SDK from the fdtframe checkout at `PATH`")
	cmd.Flags().StringVar(&plugin.Module, "module", "", "the Go module's `PATH` (default example.com/NAME)")
	return cmd
}

func (a *app) newPlugin(plugin scaffold.Plugin) error {
	name, err := scaffold.Write(plugin)
	if err != nil {
		return err
	}
	next := []string{"cd " + plugin.Dir, "go test ./...", "fdtframe plugin verify ."}
	if plugin.SDK.Checkout == "" {
		next = slices.Insert(next, 1, "go mod tidy")
	}
	return a.result(object{"name": name, "dir": plugin.Dir, "next": next}, func() {
		a.printf("Wrote the plugin %s. Next:", name)
		for _, command := range next {
			a.printf("  %s", command)
		}
		if plugin.SDK.Checkout == "" {
			a.printf("'go mod tidy' downloads the SDK. To work without a network or a published release,")
			a.printf("begin again with --sdk and the path of a checkout of fdtframe.")
		}
	})
}
