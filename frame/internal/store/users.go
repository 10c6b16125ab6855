package store

import (
	"context"
	"time"
)

// User may log in to a server of the project.
type User struct {
	// ID is never used again, so a user who is removed and added anew is another.
	ID    int64
	Name  string
	Level int32
	// Password is a hash, or empty for a user who has only tokens.
	Password string
	Created  time.Time
}

// Token lets a program act as a user.
type Token struct {
	ID    int64
	User  int64
	Label string
	// Hash stands for the secret, which is not kept.
	Hash    string
	Created time.Time
	// Expires is zero for never.
	Expires time.Time
}

const (
	selectUsers  = `SELECT id, name, level, password, created FROM users `
	selectTokens = `SELECT id, user, label, hash, created, expires FROM tokens `
)

func userFields(u *User) []any {
	return []any{&u.ID, &u.Name, &u.Level, &u.Password, stamp{&u.Created}}
}

func tokenFields(t *Token) []any {
	return []any{&t.ID, &t.User, &t.Label, &t.Hash, stamp{&t.Created}, stamp{&t.Expires}}
}

// Users returns all users, by name.
func (s *Store) Users(ctx context.Context) ([]User, error) {
	return list(ctx, s, userFields, selectUsers+`ORDER BY name`)
}

// User returns the user with this id, or ErrNotFound.
func (s *Store) User(ctx context.Context, id int64) (User, error) {
	return first(list(ctx, s, userFields, selectUsers+`WHERE id = ?`, id))
}

// UserNamed returns the user with this name, or ErrNotFound.
func (s *Store) UserNamed(ctx context.Context, name string) (User, error) {
	return first(list(ctx, s, userFields, selectUsers+`WHERE name = ?`, name))
}

// Tokens returns all users' tokens, the oldest first.
func (s *Store) Tokens(ctx context.Context) ([]Token, error) {
	return list(ctx, s, tokenFields, selectTokens+`ORDER BY id`)
}

// Token returns the token with this hash, or ErrNotFound.
func (s *Store) Token(ctx context.Context, hash string) (Token, error) {
	return first(list(ctx, s, tokenFields, selectTokens+`WHERE hash = ?`, hash))
}

// CountUsers returns the number of users, and whether one has this name.
func (tx *Tx) CountUsers(name string) (count int, taken bool, err error) {
	err = tx.scan(`SELECT count(*), coalesce(max(name = ?), 0) FROM users`, []any{name}, &count, &taken)
	return count, taken, err
}

// AddUser stores a user and sets its ID.
func (tx *Tx) AddUser(u *User) error {
	return tx.scan(`INSERT INTO users (name, level, password, created) VALUES (?, ?, ?, ?) RETURNING id`,
		[]any{u.Name, u.Level, u.Password, nanos(u.Created)}, &u.ID)
}

// ChangeUser sets a user's level and password hash. One that is zero stays as it is.
func (tx *Tx) ChangeUser(id int64, level int32, password string) error {
	return tx.execOne(`UPDATE users SET level = ifnull(nullif(?, 0), level), password = ifnull(nullif(?, ''), password) WHERE id = ?`,
		level, password, id)
}

// RemoveUser removes a user and the user's tokens.
func (tx *Tx) RemoveUser(id int64) error { return tx.execOne(`DELETE FROM users WHERE id = ?`, id) }

// PruneTokens removes a user's expired tokens and returns how many are left.
func (tx *Tx) PruneTokens(user int64, now time.Time) (left int, err error) {
	if err = tx.exec(`DELETE FROM tokens WHERE user = ? AND expires BETWEEN 1 AND ?`, user, nanos(now)); err == nil {
		err = tx.scan(`SELECT count(*) FROM tokens WHERE user = ?`, []any{user}, &left)
	}
	return left, err
}

// AddToken stores a token and sets its ID.
func (tx *Tx) AddToken(t *Token) error {
	return tx.scan(`INSERT INTO tokens (user, label, hash, created, expires) VALUES (?, ?, ?, ?, ?) RETURNING id`,
		[]any{t.User, t.Label, t.Hash, nanos(t.Created), nanos(t.Expires)}, &t.ID)
}

// RemoveToken removes one of a user's tokens.
func (tx *Tx) RemoveToken(user, id int64) error {
	return tx.execOne(`DELETE FROM tokens WHERE user = ? AND id = ?`, user, id)
}
