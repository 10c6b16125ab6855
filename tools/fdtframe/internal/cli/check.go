package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

func checkCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE",
		Short: "Check a plant file against device types, with no bus",
		Long: `Check a plant file's blocks, parameters, values, tags and addresses with the
installed DTMs and device files. It needs no bus and no project, and lists what
it could not check. The exit status is 3 if there are problems.`,
		Example: `  fdtframe check plant.yaml
  fdtframe check plant.xlsx --device-files ./cff --json`,
		Args: cobra.ExactArgs(1),
		RunE: a.withAnyFrame(func(ctx context.Context, s *session, args []string) error { return s.check(ctx, args) }),
	}
}

func (s *session) check(ctx context.Context, args []string) error {
	wanted, err := s.wanted(args)
	if err != nil {
		return err
	}
	response, err := s.client.CheckFile(ctx, &api.CheckFileRequest{Wanted: wanted})
	if err != nil {
		return err
	}
	view := apiclient.FileCheckOf(response)
	for _, warning := range view.Warnings {
		s.notef("warning: %s", warning)
	}
	if err := s.result(view, func() { s.printFileCheck(view) }); err != nil || len(view.Problems) == 0 {
		return err
	}
	return exitWith(exitDifferent)
}

func (a *app) printFileCheck(view apiclient.FileCheck) {
	for _, problem := range view.Problems {
		a.printf("%s: %s", problem.Place, problem.Text)
	}
	if len(view.Unchecked) > 0 {
		a.printf("Not checked:")
	}
	for _, remark := range view.Unchecked {
		a.printf("  %s: %s", remark.Place, remark.Text)
	}
	if len(view.Problems) == 0 && view.Values == 0 {
		a.printf("No value was checked. The file is well formed, and names %s.", count(view.Devices, "device"))
		return
	}
	problems := count(len(view.Problems), "problem")
	if len(view.Problems) == 0 {
		problems = "No problems"
	}
	a.printf("%s in %s of %s.", problems, count(view.Values, "checked value"), count(view.Devices, "device"))
}
