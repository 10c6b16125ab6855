// Package cli is the fdtframe command line. Each command has a file of its own,
// and a line in commands.go.
package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by release builds with -ldflags -X.
var version string

// app is what the commands of one invocation share.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	// settings are loaded by the time a command runs.
	settings settings
	// reason is that of --reason.
	reason string
}

// Main runs the process's command line and returns its exit status.
func Main() int {
	ctx, interrupt := interruptible()
	defer interrupt()
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}
	output := &redirected{Writer: os.Stdout, interrupt: interrupt}
	if !isTerminal(os.Stdout) {
		a.stdout = output
	}
	return a.finish(output.verdict(execute(ctx, a, os.Args[1:])))
}

func execute(ctx context.Context, a *app, args []string) error {
	root := newRoot(a)
	root.SetArgs(shieldNegativeNumbers(root, args))
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		unshield(args)
		if err := cmd.ValidateRequiredFlags(); err != nil {
			return err
		}
		if err := cmd.ValidateFlagGroups(); err != nil {
			return err
		}
		started = true
		return badInput(a.settings.load(root.PersistentFlags()))
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !started {
		return usageError(cmd, err)
	}
	return err
}

func usageError(cmd *cobra.Command, err error) error {
	return badInputf("%w\nRun '%s --help' for usage", err, cmd.CommandPath())
}

func newRoot(a *app) *cobra.Command {
	root := &cobra.Command{
		Use:   "fdtframe",
		Short: "Find, configure and watch field devices",
		Long: `fdtframe is an open FDT frame application. It finds the devices on a fieldbus,
shows how they differ from a plant file, and makes them match it.

Results go to standard output, progress and diagnostics to standard error.
Exit status: 0 done, 1 failed, 2 bad usage or input (nothing was changed),
3 'plan --check' found differences.`,
		Example: `  fdtframe demo
  fdtframe scan --bus hse://192.0.2.10
  fdtframe plan plant.yaml
  fdtframe apply plant.yaml`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	declareSharedFlags(root.PersistentFlags())
	root.AddCommand(commands(a)...)
	declareReason(root, &a.reason)
	return root
}

// group makes a command that only holds subcommands and refuses unknown ones.
func group(name, short string, subcommands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use:                        name,
		Short:                      short,
		SuggestionsMinimumDistance: 2,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("unknown command %q for %q; did you mean %q?", args[0], cmd.CommandPath(), near[0])
			}
			return fmt.Errorf("unknown command %q for %q", args[0], cmd.CommandPath())
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(subcommands...)
	return cmd
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
