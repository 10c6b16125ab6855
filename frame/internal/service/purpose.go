package service

import (
	"context"
	"strings"
	"unicode/utf8"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// maxReasonLength is in characters.
const maxReasonLength = 500

// purpose is what a request says of itself for the record.
type purpose struct {
	reason    string
	scriptRun int64
}

type purposeKey struct{}

// withPurpose makes room for a call's purpose. A stream has its context before its request.
func withPurpose(ctx context.Context) context.Context {
	return context.WithValue(ctx, purposeKey{}, &purpose{})
}

func purposeOf(ctx context.Context) *purpose {
	if p, ok := ctx.Value(purposeKey{}).(*purpose); ok {
		return p
	}
	return &purpose{}
}

// takePurpose checks a request's reason and script, and keeps them for all that the call records.
func (s *Service) takePurpose(ctx context.Context, request any) error {
	if r, ok := request.(interface{ GetReason() string }); ok {
		reason := strings.TrimSpace(r.GetReason())
		if length := utf8.RuneCountInString(reason); length > maxReasonLength {
			return fault.New(fault.Invalid, "nothing was changed: the reason has %d characters, and at most %d are allowed", length, maxReasonLength)
		}
		purposeOf(ctx).reason = reason
	}
	if r, ok := request.(interface{ GetScriptRun() uint64 }); ok && r.GetScriptRun() != 0 {
		if err := s.checkOpenScript(ctx, int64(r.GetScriptRun())); err != nil {
			return err
		}
		purposeOf(ctx).scriptRun = int64(r.GetScriptRun())
	}
	return nil
}
