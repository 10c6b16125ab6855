package cli

import (
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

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
