package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/gofrs/flock"
)

const (
	holderSetting = "run lock holder"
	// lockPatience outlasts another process's look at the lock, and the moment
	// between its taking the lock and recording its name.
	lockPatience = 400 * time.Millisecond
	lockRetry    = 20 * time.Millisecond
)

// Holder describes who has the run lock.
type Holder struct {
	User   string    `json:"user"`
	Host   string    `json:"host"`
	PID    int       `json:"pid"`
	Source string    `json:"source"`
	Since  time.Time `json:"since"`
}

// LockedError refuses a run while another is going on.
type LockedError struct{ Holder Holder }

func (e *LockedError) Error() string {
	h := e.Holder
	if h.PID == 0 {
		return "another run is in progress"
	}
	return fmt.Sprintf("another run is in progress: %q by %s (pid %d on %s) since %s",
		h.Source, h.User, h.PID, h.Host, h.Since.Local().Format(time.DateTime))
}

// Lock takes the project's run lock, or fails with a *LockedError. It excludes
// other callers in this process too. The operating system drops it when the
// process dies.
func (s *Store) Lock(ctx context.Context, user, source string) (unlock func(), err error) {
	if s.ReadOnly() {
		return nil, s.Update(nil)
	}
	file := flock.New(s.path+".lock", flock.SetPermissions(0o666))
	patience, cancel := context.WithTimeout(ctx, lockPatience)
	defer cancel()
	taken, err := file.TryLock()
	if err == nil && !taken {
		_, err = file.TryLockContext(patience, lockRetry)
	}
	switch {
	case err == nil:
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, context.DeadlineExceeded):
		return nil, s.explain(&LockedError{Holder: s.holder(ctx)})
	default:
		return nil, s.explain(fmt.Errorf("run lock: %w", err))
	}
	unlock = func() { _ = file.Unlock() }
	host, _ := os.Hostname()
	record, err := json.Marshal(Holder{User: user, Host: host, PID: os.Getpid(), Source: source, Since: time.Now()})
	if err == nil {
		err = s.Update(func(tx *Tx) error { return tx.PutSetting(holderSetting, string(record)) })
	}
	if err != nil {
		unlock()
		return nil, err
	}
	return unlock, nil
}

// LockHolder reports whether the run lock is held, and by whom.
func (s *Store) LockHolder(ctx context.Context) (Holder, bool, error) {
	file := flock.New(s.path+".lock", flock.SetFlag(os.O_RDONLY))
	free, err := file.TryRLock()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return Holder{}, false, nil
	case err != nil:
		return Holder{}, false, s.explain(fmt.Errorf("run lock: %w", err))
	case free:
		return Holder{}, false, file.Unlock()
	}
	return s.holder(ctx), true, nil
}

// holder returns the last holder, or the zero Holder if none is on record.
func (s *Store) holder(ctx context.Context) Holder {
	var h Holder
	if record, err := s.Setting(ctx, holderSetting); err != nil || json.Unmarshal([]byte(record), &h) != nil {
		return Holder{}
	}
	return h
}
