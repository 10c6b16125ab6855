package cli

import (
	"cmp"
	"context"
	"iter"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
)

func replaceCommand(a *app) *cobra.Command {
	var yes bool
	request := &api.ReplaceRequest{}
	cmd := &cobra.Command{
		Use:   "replace TAG",
		Short: "Put a spare device in the place of a failed one",
		Long: `Find the spare at a default address, check its type and revision, give it the tag
and address, restore the last known configuration and verify it.`,
		Example: `  fdtframe replace PT-101
  fdtframe replace PT-101 --spare 0000AA0002-PT-000077 --yes`,
		Args: cobra.ExactArgs(1),
		RunE: a.withFrame(func(ctx context.Context, s *session, args []string) error {
			request.Tag = args[0]
			return s.replace(ctx, request, yes)
		}),
	}
	yesFlag(cmd, &yes)
	cmd.Flags().StringVar(&request.Spare, "spare", "", "the spare's device `ID`, if more than one fits")
	cmd.Flags().BoolVar(&request.DryRun, "dry-run", false, "only show what would change")
	cmd.Flags().Bool("allow-mode-change", false, "implied: a spare is not yet running")
	cmd.Flags().Lookup("allow-mode-change").Hidden = true
	return cmd
}

func (s *session) replace(ctx context.Context, request *api.ReplaceRequest, yes bool) error {
	if !yes || request.DryRun {
		plan, spare, err := s.planReplacement(ctx, request)
		if err != nil {
			return err
		}
		s.noteWarnings(plan)
		s.forPeople().printf("The spare is %s at %s.", spare.GetSerial(), spare.GetAddress())
		if request.DryRun {
			return s.result(apiclient.PlanOf(plan), func() { s.printPlan(plan) })
		}
		if err := s.confirmPlan(ctx, plan, true); err != nil {
			return err
		}
		request.Spare = spare.GetSerial()
	}
	return followRun(ctx, s, !yes, func(ctx context.Context) iter.Seq2[*api.ReplaceResponse, error] {
		return apiclient.Responses(s.client.Replace(ctx, request))
	})
}

func (s *session) planReplacement(ctx context.Context, request *api.ReplaceRequest) (plan *api.Plan, spare *data.Identity, _ error) {
	for response, err := range apiclient.Responses(s.client.Replace(ctx, &api.ReplaceRequest{Tag: request.Tag, Spare: request.Spare, DryRun: true})) {
		if err != nil {
			return nil, nil, err
		}
		plan, spare = cmp.Or(response.GetPlan(), plan), cmp.Or(response.GetSpare(), spare)
	}
	return plan, spare, nil
}
