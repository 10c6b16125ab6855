// Package fault classifies errors so that their kind survives the trip between
// plugins, the frame and its clients.
package fault

import (
	"context"
	"errors"
	"fmt"
)

// Kind says what went wrong, and so whether another try can help. A Kind is an
// error itself: test for it with errors.Is, or wrap it with %w.
type Kind int

// The kinds of error. Their numbers are those of the plugin protocol.
const (
	// Other is any error without a better kind.
	Other Kind = iota
	// Invalid is bad input. Nothing was sent.
	Invalid
	// NotFound is an unknown device, block, item or channel.
	NotFound
	// Unsupported is a service that this DTM or device does not have.
	Unsupported
	// Denied is a missing permission or safety switch. Nothing was sent.
	Denied
	// Refused means that the device said no. A retry will not help.
	Refused
	// Timeout is a missing answer to a request that is safe to repeat.
	Timeout
	// OutcomeUnknown is a missing answer to a write or command, which may have run.
	OutcomeUnknown
	// NoConnection means that the bus or device cannot be reached.
	NoConnection
	// Aborted means that the connection ended while the request was pending.
	Aborted
	// InvalidReference is the use of a connection that is closed or another's.
	InvalidReference
	// Busy is a full queue or table. The request did not run.
	Busy
	// SequenceExpired means that a sequence ran out of time before this request.
	SequenceExpired
	// Canceled means that the caller gave up.
	Canceled
	// Crashed is a plugin that died, froze or panicked.
	Crashed
	// Conflict means that someone else holds or has changed the thing asked for.
	Conflict
)

var kindTexts = [...]string{
	Other: "failed", Invalid: "invalid input", NotFound: "not found", Unsupported: "not supported",
	Denied: "not permitted", Refused: "refused by the device", Timeout: "no answer",
	OutcomeUnknown: "outcome unknown", NoConnection: "no connection", Aborted: "connection aborted",
	InvalidReference: "invalid communication reference", Busy: "busy",
	SequenceExpired: "sequence time expired", Canceled: "canceled", Crashed: "plugin failed",
	Conflict: "conflict",
}

func (k Kind) Error() string {
	if k < 0 || int(k) >= len(kindTexts) {
		return kindTexts[Other]
	}
	return kindTexts[k]
}

// Error is an error of a known kind.
type Error struct {
	Kind    Kind
	Message string
	// Plugin names the plugin at fault, for Crashed.
	Plugin string
	// Class and Code are the bus's own numbers for a refusal.
	Class, Code int
	// WrongMode marks a refused write that the device might take in a stricter mode.
	WrongMode bool

	cause error
}

// New returns an error of the given kind. The format may wrap a cause with %w;
// the new kind then replaces the cause's.
func New(kind Kind, format string, args ...any) *Error {
	cause := fmt.Errorf(format, args...)
	return &Error{Kind: kind, Message: cause.Error(), cause: cause}
}

func (e *Error) Error() string {
	if e.Message == "" {
		return e.Kind.Error()
	}
	return e.Message
}

// Is reports whether target is the error's kind.
func (e *Error) Is(target error) bool {
	kind, ok := target.(Kind)
	return ok && kind == e.Kind
}

// Unwrap returns the cause, with its kinds hidden: errors.Is does not take a write
// of unknown outcome for the Timeout behind it. Causes stay behind at a process boundary.
func (e *Error) Unwrap() error {
	if _, hasKind := outermost(e.cause); !hasKind && !errors.Is(e.cause, context.DeadlineExceeded) {
		return e.cause
	}
	return hiddenKinds{e.cause, e.Kind}
}

// KindOf returns the outermost kind in err's chain, or Other. Joined errors have
// the kind of the first that has one, or OutcomeUnknown if any is of that kind.
func KindOf(err error) Kind {
	if kind, ok := outermost(err); ok {
		return kind
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return Timeout
	case errors.Is(err, context.Canceled):
		return Canceled
	case errors.Is(err, errors.ErrUnsupported):
		return Unsupported
	}
	return Other
}

// HadNoEffect reports whether a write that failed with err certainly left the
// device as it was. After any other error only a read can tell.
func HadNoEffect(err error) bool {
	switch KindOf(err) {
	case Invalid, NotFound, Unsupported, Denied, Refused, InvalidReference, Busy, SequenceExpired:
		return true
	default:
		return false
	}
}

// IsWrongMode reports whether an error anywhere in err's chain has WrongMode set.
func IsWrongMode(err error) bool {
	for {
		known, ok := errors.AsType[*Error](err)
		if !ok || known.WrongMode {
			return ok
		}
		err = known.cause
	}
}
