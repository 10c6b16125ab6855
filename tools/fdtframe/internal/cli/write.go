package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func writeCommand(a *app) *cobra.Command {
	var yes bool
	request := &api.WriteRequest{}
	cmd := &cobra.Command{
		Use:   "write PATH VALUE",
		Short: "Write a parameter and read it back",
		Long:  "Write one parameter, under the same mode guard, journal and audit trail as apply.\n\n" + pathHelp,
		Example: `  fdtframe write PT-101/AI1/LO_LIM -0.5 --yes
  fdtframe write PT-101/AI1/MODE_BLK.TARGET Auto
  fdtframe write PT-101/AI1/XD_SCALE '{EU_100: 10, UNITS_INDEX: bar}' --allow-mode-change
  fdtframe write --offline PT-101/AI1/HI_LIM 8.5`,
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: a.completePaths,
		RunE: a.withFrame(func(ctx context.Context, s *session, args []string) error {
			request.Path, request.Value = args[0], pbconv.ValueTo(item.Text(args[1]))
			if !yes && !request.Offline && !request.DryRun {
				if err := s.confirmWrite(ctx, request); err != nil {
					return err
				}
			}
			return s.write(ctx, request)
		}),
	}
	yesFlag(cmd, &yes)
	modeChangeFlag(cmd, &request.AllowModeChange)
	cmd.Flags().BoolVar(&request.Offline, "offline", false, "write the project's data set, not the device")
	cmd.Flags().BoolVar(&request.DryRun, "dry-run", false, "only show what would change")
	return cmd
}

func (s *session) confirmWrite(ctx context.Context, request *api.WriteRequest) error {
	dryRun := &api.WriteRequest{Path: request.Path, Value: request.Value, AllowModeChange: true, DryRun: true}
	shown, err := s.client.Write(ctx, dryRun)
	if err != nil {
		return err
	}
	if len(shown.GetPlan().GetChanges()) == 0 {
		err = s.confirm(ctx, "Write "+request.Path+"?")
	} else {
		err = s.confirmPlan(ctx, shown.GetPlan(), request.AllowModeChange)
	}
	// The question may have stood for a long time.
	request.Digest = shown.GetPlan().GetDigest()
	return err
}

func (s *session) write(ctx context.Context, request *api.WriteRequest) error {
	// An interrupt must not hide how a write that is under way has ended.
	response, err := s.client.Write(context.WithoutCancel(ctx), request)
	if err != nil {
		return err
	}
	s.noteWarnings(response.GetPlan())
	reading := apiclient.ReadingOf(response.GetReading())
	reading.Path = cmp.Or(reading.Path, request.Path)
	view := struct {
		apiclient.Reading
		apiclient.PlanView
		Skipped bool `json:"skipped"`
	}{reading, apiclient.PlanOf(response.GetPlan()), response.GetSkipped()}
	return s.result(view, func() {
		switch {
		case request.DryRun:
			s.printPlan(response.GetPlan())
			return
		case response.GetSkipped():
			s.printf("%s  %s  (nothing was sent: the device has this value already)", reading.Path, spellReading(reading))
		case reading.Value.IsZero():
			s.printf("%s  sent", reading.Path)
		default:
			s.printf("%s  %s", reading.Path, spellReading(reading))
		}
		s.printCautions(response.GetPlan().GetCautions())
	})
}
