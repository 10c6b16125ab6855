package fault

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"testing"
)

func TestAnOuterKindHidesTheInnerOne(t *testing.T) {
	for outer := range Kind(len(kindTexts)) {
		for inner := range Kind(len(kindTexts)) {
			for _, cause := range []error{inner, New(inner, "cause"), errors.Join(io.EOF, fmt.Errorf("deep: %w", New(inner, "cause")))} {
				err := fmt.Errorf("PT-101: %w", New(outer, "outer: %w", cause))
				if KindOf(err) != outer || !errors.Is(err, outer) || errors.Is(err, inner) != (inner == outer) {
					t.Fatalf("%q around %#v: kind %q, and Is(inner) is %t", outer, cause, KindOf(err), errors.Is(err, inner))
				}
			}
		}
	}
}

func TestAllButTheKindOfACauseCanStillBeFound(t *testing.T) {
	silence := New(Timeout, "no answer")
	err := New(OutcomeUnknown, "write: %w", errors.Join(silence, &os.PathError{Err: io.EOF}, context.DeadlineExceeded, Refused))
	if _, found := errors.AsType[*os.PathError](err); !found || !errors.Is(err, io.EOF) || !errors.Is(err, silence) {
		t.Error("a cause is lost")
	}
	if kind, found := errors.AsType[Kind](err); found || errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a write of unknown outcome passes for a deadline, or for %q", kind)
	}
	if plain := New(Invalid, "file: %w", io.EOF); errors.Unwrap(errors.Unwrap(plain)) != io.EOF { //nolint:errorlint // the very error
		t.Error("a cause without a kind cannot be unwrapped step by step")
	}
}

func TestTheKindOfSeveralErrors(t *testing.T) {
	for _, c := range []struct {
		err  error
		want Kind
	}{
		{errors.Join(io.EOF, New(Refused, "a"), New(Timeout, "b")), Refused},
		{errors.Join(New(Refused, "a"), New(OutcomeUnknown, "b")), OutcomeUnknown},
		{errors.Join(New(Refused, "a"), New(Conflict, "%w", OutcomeUnknown)), Refused},
		{fmt.Errorf("%w: %w", OutcomeUnknown, New(Timeout, "a")), OutcomeUnknown},
		{fmt.Errorf("%w: %w", Conflict, New(Invalid, "a")), Conflict},
		{errors.Join(io.EOF, context.DeadlineExceeded), Timeout},
		{nil, Other},
	} {
		if got := KindOf(c.err); got != c.want {
			t.Errorf("%q has the kind %q, want %q", c.err, got, c.want)
		}
	}
}
