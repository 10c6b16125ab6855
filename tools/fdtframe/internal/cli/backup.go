package cli

import (
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

func backupCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Make a consistent copy of the project, even while it is in use",
		Example: `  fdtframe backup plant-monday.fdtproj
  fdtframe backup copy.fdtproj --server https://station:8443`,
		Args: cobra.ExactArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) error {
			if _, err := os.Lstat(args[0]); err == nil {
				return badInputf("%s exists already; name a new file", args[0])
			}
			if _, err := os.Stat(a.settings.Project); err != nil && a.settings.Server == "" {
				return badInputf("there is no project to copy: %w", err)
			}
			return nil
		},
		RunE: a.withFrame(backup),
	}
}

func backup(ctx context.Context, s *session, args []string) error {
	size := 0
	// The copy holds the hashes of passwords, whoever may read the project itself.
	err := saveFile(args[0], 0o600, func(w io.Writer) error {
		for response, err := range apiclient.Responses(s.client.Backup(ctx, &api.BackupRequest{})) {
			if err == nil {
				_, err = w.Write(response.GetChunk())
			}
			if err != nil {
				return err
			}
			size += len(response.GetChunk())
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.result(object{"file": args[0], "bytes": size}, func() { s.printf("Wrote %s, %s.", args[0], count(size, "byte")) })
}
