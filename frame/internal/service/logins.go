package service

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/proto/api"
)

const actionLogin = "login"

// RecordLogin puts a login in the audit trail. A project that cannot be written keeps nobody from looking at the plant.
func (s *Service) RecordLogin(ctx context.Context, who Caller, from string) {
	s.recordOrWarn(WithCaller(ctx, who), store.Entry{Action: actionLogin, Outcome: store.Done, Detail: "from " + from})
}

// RecordFailedLogin keeps the name only if it is a user's: any other is all too often a password in the wrong field.
// Unrecorded is how many failures before this one have no entry.
func (s *Service) RecordFailedLogin(ctx context.Context, name, from string, unrecorded int64) {
	user, _ := s.user(context.WithoutCancel(ctx), name)
	entry := store.Entry{Action: actionLogin, Outcome: store.Refused, Detail: "from " + from}
	if unrecorded > 0 {
		entry.Detail += fmt.Sprintf(", after %d more that have no entry", unrecorded)
	}
	s.recordOrWarn(WithCaller(ctx, Caller{User: user.Name, Level: api.Level(user.Level)}), entry)
}
