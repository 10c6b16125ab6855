package commdtm

import (
	"context"
	"errors"
	"fmt"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Outcome is the result of a call on a stack. It is an error for errors.Is; a greater one is worse.
type Outcome int

// The outcomes, in rising priority. Calls report the first three as a nil error.
const (
	// Nothing means that there was nothing to do.
	Nothing Outcome = iota
	// Opened is a successful Open.
	Opened
	// DataProcessed is a successful Send or Receive.
	DataProcessed
	// ErrInvalidID is a bus URL or id that is malformed or names something unknown.
	ErrInvalidID
	// ErrTerminated is a layer that was closed, here or by the peer.
	ErrTerminated
	// ErrInvalidObject is a target or peer that the layer cannot serve.
	ErrInvalidObject
	// ErrWrongDataType is data that the layer cannot carry or frame.
	ErrWrongDataType
	// ErrSendInhibited is a send that the endpoint's role or settings forbid.
	ErrSendInhibited
	// ErrNoSocket is a socket or port that could not be opened, or has no peer yet.
	ErrNoSocket
	// ErrSendFailed is a failed write. Some of the packet may have left.
	ErrSendFailed
	// ErrReceiveFailed is a failed read.
	ErrReceiveFailed
)

var outcomes = [...]struct {
	text string
	kind fault.Kind
}{
	Nothing:          {"nothing", fault.Other},
	Opened:           {"opened", fault.Other},
	DataProcessed:    {"data processed", fault.Other},
	ErrInvalidID:     {"invalid bus address", fault.Invalid},
	ErrTerminated:    {"connection closed", fault.Aborted},
	ErrInvalidObject: {"invalid target", fault.Invalid},
	ErrWrongDataType: {"unusable data", fault.Other},
	ErrSendInhibited: {"sending inhibited", fault.Denied},
	ErrNoSocket:      {"no connection", fault.NoConnection},
	ErrSendFailed:    {"send failed", fault.NoConnection},
	ErrReceiveFailed: {"receive failed", fault.Aborted},
}

func (o Outcome) Error() string {
	if o < 0 || int(o) >= len(outcomes) {
		return "unknown outcome"
	}
	return outcomes[o].text
}

// errorf returns an error that is both this outcome and the matching kind of fault.
func (o Outcome) errorf(format string, args ...any) error {
	return fault.New(outcomes[o].kind, "%w: %w", o, fmt.Errorf(format, args...))
}

// Worst returns the worst outcome among the errors and all that they wrap, or Nothing if they hold none.
func Worst(errs ...error) Outcome {
	joined := errors.Join(errs...)
	for outcome := ErrReceiveFailed; outcome > Nothing; outcome-- {
		if errors.Is(joined, outcome) {
			return outcome
		}
	}
	return Nothing
}

// orContext prefers the context's error to one that it caused.
func orContext(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}
