package cli

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/proto/api"
)

func reportCommand(a *app) *cobra.Command {
	var out, run string
	var offline bool
	cmd := &cobra.Command{
		Use:   "report [FILE.html]",
		Short: "Write a printable HTML report on a run or on the plant",
		Long: `Write one self-contained page with the values as found and as left, the checks of
scripts with a plot for each loop check, and each device's health. It goes to
report.html unless a file is named; "-" is standard output.`,
		Example: `  fdtframe report
  fdtframe report --run last --out loop-check.html`,
		Args: cobra.MaximumNArgs(1),
		RunE: a.withFrame(func(ctx context.Context, s *session, args []string) error {
			file, err := namedOnce(args, out)
			if err != nil {
				return err
			}
			id, err := s.runNumber(ctx, run)
			if err != nil {
				return err
			}
			response, err := s.client.GetReport(ctx, &api.GetReportRequest{Run: id, Only: s.settings.Only, Offline: offline})
			if err != nil {
				return err
			}
			file = cmp.Or(file, "report.html")
			if err := s.deliver(file, []byte(response.GetHtml())); err != nil || file == "-" {
				return err
			}
			return s.result(object{"file": file, "run": id}, func() {})
		}),
	}
	outFlag(cmd, &out, "write to `FILE`")
	cmd.Flags().StringVar(&run, "run", "", "only this `RUN`: a number from 'audit runs', or last")
	cmd.Flags().BoolVar(&offline, "offline", false, "leave health out, and touch no bus")
	return cmd
}

func (s *session) runNumber(ctx context.Context, text string) (uint64, error) {
	if text != "last" {
		id, err := strconv.ParseUint(cmp.Or(text, "0"), 10, 63)
		if err != nil {
			return 0, badInputf("--run takes a number or last, not %q", text)
		}
		return id, nil
	}
	response, err := s.client.ListRuns(ctx, &api.ListRunsRequest{})
	if err != nil {
		return 0, err
	}
	if len(response.GetRuns()) == 0 {
		return 0, badInputf("the project has no runs yet")
	}
	// An apply that found nothing to do has nothing to report.
	last := slices.IndexFunc(response.GetRuns(), func(run *api.Run) bool { return run.GetState() != "unchanged" })
	return response.GetRuns()[max(last, 0)].GetId(), nil
}
