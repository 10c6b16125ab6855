package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/frame/script"
	"github.com/fdtframe/fdtframe/internal/apiclient"
)

type runOptions struct {
	script.Options
	yes   bool
	junit string
}

func runCommand(a *app) *cobra.Command {
	var o runOptions
	cmd := &cobra.Command{
		Use:   "run FILE.star [NAME=VALUE...]",
		Short: "Run a Starlark script against the plant",
		Long: `Run a script with scan, read, write, plan, apply, watch, wait_until, sleep, health,
transact, invoke, check and defer. It finds NAME=VALUE in the dict args.
A failed check makes the exit status 1.`,
		Example: `  fdtframe run loop-check.star --only 'PT-1*' --yes --junit checks.xml
  fdtframe run bulk-tag.star prefix=PT- first=101 --dry-run`,
		Args: cobra.MinimumNArgs(1),
		RunE: a.withFrame(func(ctx context.Context, s *session, args []string) error { return s.runScript(ctx, o, args) }),
	}
	yesFlag(cmd, &o.yes)
	modeChangeFlag(cmd, &o.AllowModeChange)
	flags := cmd.Flags()
	flags.BoolVar(&o.DryRun, "dry-run", false, "check and show the writes, but make none")
	flags.StringVar(&o.junit, "junit", "", "report the checks in `FILE`, as JUnit XML")
	flags.Uint64Var(&o.MaxSteps, "max-steps", script.DefaultMaxSteps, "stop the script after `N` steps of computation")
	flags.DurationVar(&o.TimeLimit, "time-limit", script.DefaultTimeLimit, "stop the script after this long")
	return cmd
}

func (s *session) runScript(ctx context.Context, o runOptions, args []string) error {
	file, err := apiclient.ReadFile(args[0])
	if err != nil {
		return err
	}
	arguments, err := parseAssignments(args[1:])
	if err != nil {
		return err
	}
	o.Args = map[string]string{}
	for _, argument := range arguments {
		o.Args[argument.GetItem()] = argument.GetValue().GetText()
	}
	o.Only, o.Reason = s.settings.Only, s.reason
	o.Print = func(line string) { s.forPeople().printf("%s", line) }
	o.Confirm = func(ctx context.Context, change string) error {
		return s.confirmUnless(ctx, o.yes, "Let the script change the plant, beginning with "+change+"?")
	}
	result := script.Run(ctx, s.client, file.GetName(), file.GetContent(), o.Options)
	if o.junit != "" {
		err = s.deliver(o.junit, result.JUnit())
	}
	return cmp.Or(s.printScriptResult(result), err)
}

func (a *app) printScriptResult(result *script.Result) error {
	failed := result.Failed()
	view := object{"ok": failed == 0 && result.Err == nil, "run": result.Run, "checks": append([]script.Check{}, result.Checks...)}
	if result.Err != nil {
		view["error"] = result.Err.Error()
	}
	err := a.result(view, func() {
		if len(result.Checks) > 0 && result.Err == nil {
			a.printf("%d of %s passed.", len(result.Checks)-failed, count(len(result.Checks), "check"))
		}
	})
	switch {
	case result.Err != nil:
		return result.Err
	case failed > 0:
		return fmt.Errorf("%s failed", count(failed, "check"))
	}
	return err
}
