package fault

import (
	"context"
	"errors"
)

// outermost returns the first kind in err's chain. Of errors that are joined,
// one of unknown outcome comes first wherever it stands, so that the whole is
// never taken for harmless.
func outermost(err error) (kind Kind, found bool) {
	for err != nil {
		switch e := err.(type) { //nolint:errorlint // this is the walk along the chain
		case *Error:
			return e.Kind, true
		case Kind:
			return e, true
		case interface{ As(any) bool }:
			var known *Error
			if e.As(&known) {
				return known.Kind, true
			}
		}
		if joined, ok := err.(interface{ Unwrap() []error }); ok {
			return outermostOfAll(joined.Unwrap())
		}
		err = errors.Unwrap(err)
	}
	return Other, false
}

func outermostOfAll(errs []error) (first Kind, found bool) {
	for _, err := range errs {
		if kind, ok := outermost(err); ok && (!found || kind == OutcomeUnknown) {
			first, found = kind, true
		}
	}
	return first, found
}

// hiddenKinds is the cause of an Error as errors.Is and errors.As see it: all of
// it but for its kinds. It has no Unwrap, which would lead them past it.
type hiddenKinds struct {
	cause error
	outer Kind
}

func (h hiddenKinds) Error() string { return h.cause.Error() }

func (h hiddenKinds) Is(target error) bool {
	if _, isKind := target.(Kind); isKind {
		return false
	}
	// A deadline invites another try just as Timeout does.
	if h.outer == OutcomeUnknown && target == context.DeadlineExceeded {
		return false
	}
	return errors.Is(h.cause, target)
}

func (h hiddenKinds) As(target any) bool {
	_, isKind := target.(*Kind)
	return !isKind && errors.As(h.cause, target)
}
