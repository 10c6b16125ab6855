package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

func transactCommand(a *app) *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "transact DEVICE FILE",
		Short: "Send XML or JSON requests on a device's channel",
		Long: `Send the requests in a file as they are, and print the responses. Requests that
may change the device need confirmation and are audited, but no mode guard or
rollback stands behind them.`,
		Example: `  fdtframe transact PT-101 read.xml
  fdtframe transact PT-101 write.json --yes --json`,
		Args: cobra.ExactArgs(2),
		RunE: a.withFrame(func(ctx context.Context, s *session, args []string) error {
			file, err := apiclient.ReadFile(args[1])
			if err != nil {
				return err
			}
			trial, err := s.client.Transact(ctx, &api.TransactRequest{Path: args[0], Requests: file, AllowWrites: true, DryRun: true})
			if err != nil {
				return err
			}
			writes := trial.GetWrites()
			if err := s.confirmUnless(ctx, yes || writes == 0, fmt.Sprintf("Send %s that may change %s?", count(writes, "request"), args[0])); err != nil {
				return err
			}
			return s.transact(ctx, &api.TransactRequest{Path: args[0], Requests: file, AllowWrites: writes > 0})
		}),
	}
	yesFlag(cmd, &yes)
	return cmd
}

func (s *session) transact(ctx context.Context, request *api.TransactRequest) error {
	response, err := s.client.Transact(ctx, request)
	if err != nil {
		return err
	}
	var failures []*api.Failure
	for i, result := range response.GetResults() {
		if result.GetError() != nil {
			failures = append(failures, &api.Failure{Path: fmt.Sprintf("request %d (%s)", i+1, result.GetRequest()), Error: result.GetError()})
		}
	}
	view := object{"results": apiclient.Each(response.GetResults(), apiclient.TransactionOf)}
	return cmp.Or(s.result(view, func() { fmt.Fprint(s.stdout, response.GetXml()) }), s.failWith(failures))
}
