package service

import (
	"context"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/fdtframe/fdtframe/frame/internal/auth"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const (
	maxUsers         = 1000
	maxTokensPerUser = 100
	maxLabelLength   = 200
	maxTokenYears    = 100
)

func (s *Service) ListUsers(ctx context.Context, _ *api.ListUsersRequest) (*api.ListUsersResponse, error) {
	users, err := s.store.Users(ctx)
	if err != nil {
		return nil, err
	}
	tokens, err := s.store.Tokens(ctx)
	byUser := map[int64][]store.Token{}
	for _, token := range tokens {
		byUser[token.User] = append(byUser[token.User], token)
	}
	return &api.ListUsersResponse{Users: pbconv.Map(users, func(u store.User) *api.User { return userOf(u, byUser[u.ID]) })}, err
}

func userOf(u store.User, tokens []store.Token) *api.User {
	return &api.User{
		Name: pbconv.Text(u.Name), Level: api.Level(u.Level), HasPassword: u.Password != "",
		Created: pbconv.TimeTo(u.Created), Tokens: pbconv.Map(tokens, tokenOf),
	}
}

func tokenOf(t store.Token) *api.Token {
	return &api.Token{Id: uint64(t.ID), Label: pbconv.Text(t.Label), Created: pbconv.TimeTo(t.Created), Expires: pbconv.TimeTo(t.Expires)}
}

func (s *Service) AddUser(ctx context.Context, r *api.AddUserRequest) (_ *api.AddUserResponse, err error) {
	user := store.User{Name: auth.FoldName(r.GetName()), Level: int32(r.GetLevel()), Created: time.Now()}
	if err := errors.Join(auth.CheckName(user.Name), checkLevel(r.GetLevel())); err != nil {
		return nil, err
	}
	if r.Password != nil {
		if user.Password, err = auth.HashPassword(ctx, r.GetPassword()); err != nil {
			return nil, err
		}
	}
	err = s.editUsers(ctx, func(tx *store.Tx) (store.Entry, error) {
		switch count, taken, err := tx.CountUsers(user.Name); {
		case err != nil:
			return store.Entry{}, err
		case taken:
			return store.Entry{}, fault.New(fault.Invalid, "there is a user %s already", user.Name)
		case count >= maxUsers:
			return store.Entry{}, fault.New(fault.Invalid, "a project holds at most %d users", maxUsers)
		}
		return store.Entry{Action: "add-user", Path: user.Name, New: levelText(user.Level)}, tx.AddUser(&user)
	})
	return &api.AddUserResponse{User: userOf(user, nil)}, err
}

func (s *Service) ChangeUser(ctx context.Context, r *api.ChangeUserRequest) (*api.ChangeUserResponse, error) {
	user, err := s.user(ctx, r.GetName())
	if err != nil {
		return nil, err
	}
	entry := store.Entry{Action: "change-user", Path: user.Name}
	level, password := int32(r.GetLevel()), ""
	if level != 0 || r.Password == nil {
		entry.Old, entry.New, err = levelText(user.Level), levelText(level), checkLevel(r.GetLevel())
	}
	if err == nil && r.Password != nil {
		entry.Detail = "new password"
		password, err = auth.HashPassword(ctx, r.GetPassword())
	}
	if err != nil {
		return nil, err
	}
	return &api.ChangeUserResponse{}, s.editUsers(ctx, func(tx *store.Tx) (store.Entry, error) {
		return entry, tx.ChangeUser(user.ID, level, password)
	})
}

func (s *Service) RemoveUser(ctx context.Context, r *api.RemoveUserRequest) (*api.RemoveUserResponse, error) {
	user, err := s.user(ctx, r.GetName())
	if err != nil {
		return nil, err
	}
	return &api.RemoveUserResponse{}, s.editUsers(ctx, func(tx *store.Tx) (store.Entry, error) {
		return store.Entry{Action: "remove-user", Path: user.Name, Old: levelText(user.Level)}, tx.RemoveUser(user.ID)
	})
}

func (s *Service) CreateToken(ctx context.Context, r *api.CreateTokenRequest) (*api.CreateTokenResponse, error) {
	user, err := s.user(ctx, r.GetUser())
	if err != nil {
		return nil, err
	}
	secret, hash := auth.NewToken()
	now := time.Now()
	token := store.Token{User: user.ID, Label: r.GetLabel(), Hash: hash, Created: now, Expires: pbconv.TimeFrom(r.GetExpires())}
	if utf8.RuneCountInString(token.Label) > maxLabelLength {
		return nil, fault.New(fault.Invalid, "a token's label has at most %d characters", maxLabelLength)
	}
	if r.GetExpires() != nil && (!token.Expires.After(now) || token.Expires.After(now.AddDate(maxTokenYears, 0, 0))) {
		return nil, fault.New(fault.Invalid, "a token must expire in the next %d years, or never", maxTokenYears)
	}
	err = s.editUsers(ctx, func(tx *store.Tx) (store.Entry, error) {
		count, err := tx.PruneTokens(user.ID, now)
		if err == nil && count >= maxTokensPerUser {
			err = fault.New(fault.Invalid, "%s has %d tokens, which is the limit; revoke one", user.Name, count)
		}
		if err == nil {
			err = tx.AddToken(&token)
		}
		return store.Entry{Action: "create-token", Path: tokenPath(user, token.ID), Detail: token.Label}, err
	})
	return &api.CreateTokenResponse{Token: tokenOf(token), Secret: secret}, err
}

func (s *Service) RevokeToken(ctx context.Context, r *api.RevokeTokenRequest) (*api.RevokeTokenResponse, error) {
	user, err := s.user(ctx, r.GetUser())
	if err != nil {
		return nil, err
	}
	id := int64(r.GetId())
	err = s.editUsers(ctx, func(tx *store.Tx) (store.Entry, error) {
		return store.Entry{Action: "revoke-token", Path: tokenPath(user, id)}, tx.RemoveToken(user.ID, id)
	})
	if errors.Is(err, store.ErrNotFound) {
		err = fault.New(fault.NotFound, "%s has no token %d", user.Name, r.GetId())
	}
	return &api.RevokeTokenResponse{}, err
}

func (s *Service) user(ctx context.Context, name string) (store.User, error) {
	user, err := s.store.UserNamed(ctx, auth.FoldName(name))
	if errors.Is(err, store.ErrNotFound) {
		err = fault.New(fault.NotFound, "no user %.80q", name)
	}
	return user, err
}

// editUsers commits a change together with its audit entry.
func (s *Service) editUsers(ctx context.Context, change func(*store.Tx) (store.Entry, error)) error {
	return s.store.Update(func(tx *store.Tx) error {
		entry, err := change(tx)
		if err == nil {
			entry.Outcome = store.Done
			_, err = tx.Audit(signed(ctx, entry))
		}
		return err
	})
}

func checkLevel(level api.Level) error {
	if level < api.Level_LEVEL_OBSERVER || level > api.Level_LEVEL_ADMINISTRATOR {
		return fault.New(fault.Invalid, "give a level: observer, operator, maintenance, planning engineer or administrator")
	}
	return nil
}

func levelText(level int32) string { return store.AuditText(item.Text(levelName(api.Level(level)))) }

func tokenPath(user store.User, id int64) string { return fmt.Sprintf("%s/%d", user.Name, id) }
