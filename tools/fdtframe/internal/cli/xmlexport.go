package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/proto/api"
)

func xmlExportCommand(a *app) *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:     "export DEVICE",
		Short:   "Write a device's parameters, channels, management data and identification as XML",
		Example: "  fdtframe xml export PT-101 --out PT-101.xml",
		Args:    cobra.ExactArgs(1),
		RunE: a.withFrame(func(ctx context.Context, s *session, args []string) error {
			response, err := s.client.ExportDocuments(ctx, &api.ExportDocumentsRequest{Path: args[0]})
			if err != nil {
				return err
			}
			if s.settings.JSON && out == "" {
				return s.printJSON(object{"xml": response.GetXml()})
			}
			return s.deliver(out, []byte(response.GetXml()))
		}),
	}
	outFlag(cmd, &out, "write to `FILE`")
	return cmd
}
