package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
)

// session is a command's connection to a frame, in this process or on a server.
type session struct {
	*app
	client apiclient.Client
	// buses are the names of those given with --bus.
	buses      []string
	unfinished []*api.Run
}

type action func(ctx context.Context, s *session, args []string) error

// withFrame makes a command's RunE of an action that needs the project.
func (a *app) withFrame(act action) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error { return a.inSession(cmd.Context(), act, args) }
}

// withAnyFrame is withFrame for an action that is no reason to create a project.
func (a *app) withAnyFrame(act action) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if _, err := os.Stat(a.settings.Project); errors.Is(err, fs.ErrNotExist) {
			a.settings.Project, a.settings.Buses = "", nil
		}
		return a.inSession(cmd.Context(), act, args)
	}
}

func (a *app) inSession(ctx context.Context, act action, args []string) (err error) {
	client, disconnect, err := a.connect(ctx)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(apiclient.Cause(err), disconnect()) }()
	if len(a.settings.Only) > 0 {
		client = limited{client, a.settings.Only}
	}
	s := &session{app: a, client: client}
	info, err := client.GetInfo(ctx, &api.GetInfoRequest{})
	if err != nil && a.settings.Server != "" {
		return fmt.Errorf("server %s: %w", a.settings.Server, apiclient.Cause(err))
	}
	if err != nil {
		return err
	}
	if a.settings.ReadOnly && !info.GetReadOnly() && info.GetLevel() > api.Level_LEVEL_OBSERVER {
		return badInputf("--read-only cannot bind a server; use an observer's token, or start the server with --read-only")
	}
	s.unfinished = info.GetUnfinishedRuns()
	s.nameUnfinishedRuns()
	for _, bus := range a.settings.Buses {
		added, err := client.AddBus(ctx, &api.AddBusRequest{Bus: parseBus(bus)})
		if err != nil {
			return err
		}
		s.buses = append(s.buses, added.GetBus().GetName())
	}
	return act(ctx, s, args)
}

func (s *session) nameUnfinishedRuns() {
	for _, run := range s.unfinished {
		s.notef("warning: run %d (%s, by %s at %s) is unfinished; the next apply completes it",
			run.GetId(), runTitle(run), run.GetUser(), localTime(pbconv.TimeFrom(run.GetStarted())))
		for _, unit := range run.GetUnits() {
			s.notef("  %s may be half configured or out of its mode", unit.GetPath())
		}
	}
}

func runTitle(run *api.Run) string { return strings.TrimSpace(run.GetKind() + " " + run.GetSource()) }

func localTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format(time.DateTime)
}

var namedBus = regexp.MustCompile(`^([\w.-]+)=(.+)$`)

func parseBus(text string) *api.Bus {
	if parts := namedBus.FindStringSubmatch(text); parts != nil {
		return &api.Bus{Name: parts[1], Url: parts[2]}
	}
	return &api.Bus{Url: text}
}

// failWith prints what went wrong with single devices, and fails the command if anything did.
func (a *app) failWith(failures []*api.Failure) error {
	for _, failure := range failures {
		a.notef("failed: %s", apiclient.FailureOf(failure))
	}
	if len(failures) > 0 {
		return exitWith(exitFailed)
	}
	return nil
}

// result prints v with --json, and otherwise calls forPeople.
func (a *app) result(v any, forPeople func()) error {
	if a.settings.JSON {
		return a.printJSON(v)
	}
	forPeople()
	return nil
}

// object is a JSON object.
type object = map[string]any
