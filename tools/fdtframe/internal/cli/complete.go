package cli

import (
	"context"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

// completePaths completes device, block and parameter from what the project knows.
func (a *app) completePaths(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	var paths []string
	quiet := &app{stdout: io.Discard, stderr: io.Discard}
	if quiet.settings.load(cmd.Root().PersistentFlags()) == nil {
		quiet.settings.Buses, quiet.settings.Capture = nil, ""
		// A shell has no way to show an error, and offers nothing instead.
		_ = quiet.withAnyFrame(func(ctx context.Context, s *session, _ []string) (err error) {
			paths, err = s.pathsFrom(ctx, typed)
			return err
		})(cmd, nil)
	}
	paths = slices.DeleteFunc(paths, func(path string) bool {
		return !strings.HasPrefix(strings.ToLower(path), strings.ToLower(typed)) || !plainPath.MatchString(path)
	})
	return paths, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}

// plainPath keeps whatever a device may call itself away from the shell.
var plainPath = regexp.MustCompile(`^[\w./:@-]+$`)

func (s *session) pathsFrom(ctx context.Context, typed string) ([]string, error) {
	nodes, err := apiclient.Nodes(ctx, s.client, &api.ListNodesRequest{Kinds: []api.NodeKind{api.NodeKind_NODE_KIND_DEVICE, api.NodeKind_NODE_KIND_BLOCK}})
	var paths []string
	for _, node := range nodes {
		if strings.Count(node.GetPath(), "/") == strings.Count(typed, "/") {
			paths = append(paths, node.GetPath()+"/")
		}
		if !strings.EqualFold(node.GetPath(), typed[:max(0, strings.LastIndex(typed, "/"))]) || node.GetChildCount() > 0 {
			continue
		}
		listed, _ := s.client.ListItems(ctx, &api.ListItemsRequest{Path: node.GetPath()})
		for _, it := range listed.GetItems() {
			paths = append(paths, node.GetPath()+"/"+it.GetId())
		}
	}
	return paths, err
}
