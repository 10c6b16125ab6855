package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

func pluginPinCommand(a *app) *cobra.Command {
	var restore bool
	cmd := &cobra.Command{
		Use:   "pin [NAME VERSION]",
		Short: "Show the plugin versions that the project uses, or move it to another",
		Long: `A project keeps the version of each plugin that it first used. Moving it upgrades
data sets as they are next needed and keeps their old copies. To move back to a
version that does not read them takes --restore.`,
		Example: `  fdtframe plugin pin
  fdtframe plugin pin acme-pt 1.1.0
  fdtframe plugin pin acme-pt 1.0.0 --restore`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 && (len(args) != 0 || restore) {
				return fmt.Errorf("takes a name and a version, or nothing")
			}
			return nil
		},
		RunE: a.withAnyFrame(func(ctx context.Context, s *session, args []string) error {
			if len(args) == 2 {
				if _, err := s.client.PinPlugin(ctx, &api.PinPluginRequest{Name: args[0], Version: args[1], Restore: restore}); err != nil {
					return err
				}
			}
			return s.listPins(ctx)
		}),
	}
	cmd.Flags().BoolVar(&restore, "restore", false, "go back to the data sets from before their upgrade; what was changed offline since is not in them")
	return cmd
}

func (s *session) listPins(ctx context.Context) error {
	response, err := s.client.ListPlugins(ctx, &api.ListPluginsRequest{})
	if err != nil {
		return err
	}
	t := newTable("NAME", "VERSION", "NODES", "PROBLEM")
	pins := apiclient.Each(response.GetPins(), func(pin *api.Pin) object {
		problem := apiclient.ErrorText(pin.GetError())
		t.add(pin.GetName(), pin.GetVersion(), fmt.Sprint(pin.GetNodes()), problem)
		return object{"name": pin.GetName(), "version": pin.GetVersion(), "nodes": pin.GetNodes(), "problem": problem}
	})
	return s.result(object{"pins": pins}, func() { s.printTable(t) })
}
