package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// The exit statuses that scripts rely on.
const (
	exitDone      = 0
	exitFailed    = 1
	exitBadInput  = 2
	exitDifferent = 3
)

// exitError chooses the exit status. Without a cause nothing more is printed.
type exitError struct {
	status int
	cause  error
}

func (e *exitError) Error() string {
	if e.cause == nil {
		return ""
	}
	return e.cause.Error()
}

func (e *exitError) Unwrap() error { return e.cause }

// exitWith ends a command that has already said what happened.
func exitWith(status int) error { return &exitError{status: status} }

// badInput marks err, unless it is nil, as bad usage or input: nothing was changed.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return &exitError{exitBadInput, err}
}

func badInputf(format string, args ...any) error { return badInput(fmt.Errorf(format, args...)) }

// finish prints a command's error and returns its exit status.
func (a *app) finish(err error) int {
	if err == nil {
		return exitDone
	}
	message := err.Error()
	if fault.KindOf(err) == fault.Canceled {
		message = "interrupted"
	}
	if message != "" {
		prefix := "fdtframe: "
		for line := range strings.SplitSeq(strings.TrimRight(message, "\n"), "\n") {
			a.notef("%s%s", prefix, strings.ReplaceAll(line, "\t", "  "))
			prefix = "  "
		}
	}
	return statusOf(err)
}

func statusOf(err error) int {
	if exit, ok := errors.AsType[*exitError](err); ok {
		return exit.status
	}
	switch fault.KindOf(err) {
	case fault.Invalid, fault.NotFound, fault.Denied:
		return exitBadInput
	default:
		return exitFailed
	}
}
