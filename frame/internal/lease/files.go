package lease

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

// The files beside a project P:
//
//	P.lease          locked while a process compares and adds claims
//	P.lease-ID       locked for as long as lease ID lasts
//	P.lease-ID.json  its record, apart because Windows lets nobody read a locked file
//	P.lock           shared by all leases; an fdtframe that has no leases locks it for a whole run
const (
	gateSuffix    = ".lease"
	leaseInfix    = ".lease-"
	recordSuffix  = ".json"
	runLockSuffix = ".lock"

	format = 1
	// filePermissions let other users of a shared project see the leases.
	filePermissions = 0o666
	// gateWait bounds the wait for a process that has frozen with the gate locked.
	gateWait = 30 * time.Second
	pollTime = 2 * time.Millisecond
)

// record is what a lease tells other processes.
type record struct {
	Format int     `json:"format"`
	Holder Holder  `json:"holder"`
	Claims []Claim `json:"claims"`
}

func newLock(path string) *flock.Flock { return flock.New(path, flock.SetPermissions(filePermissions)) }

func (g *Gate) path(id string) string { return g.project + leaseInfix + id }

// locked runs change while nobody else can add a claim.
func (g *Gate) locked(ctx context.Context, change func() error) error {
	if err := g.turn.Take(ctx); err != nil {
		return err
	}
	defer g.turn.Release()
	patience, cancel := context.WithTimeout(ctx, gateWait)
	defer cancel()
	lock := newLock(g.project + gateSuffix)
	_, err := lock.TryLockContext(patience, pollTime)
	if err == nil {
		err = errors.Join(change(), lock.Unlock())
	}
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("the leases beside %s cannot be used: %w", g.project, err)
	}
	return err
}

// create locks the files of a new lease, and returns the function that removes them.
func (g *Gate) create(id string) (unlock func(), _ *HeldError, _ error) {
	runLock := newLock(g.project + runLockSuffix)
	if free, err := runLock.TryRLock(); err != nil {
		return nil, nil, err
	} else if !free {
		return nil, &HeldError{Name: "this project"}, nil
	}
	own := newLock(g.path(id))
	if err := own.Lock(); err != nil {
		return nil, nil, errors.Join(err, runLock.Unlock())
	}
	return func() {
		// What cannot be removed is unlocked all the same, and the next lease clears it away.
		_ = own.Unlock()
		g.remove(id)
		_ = runLock.Unlock()
	}, nil, nil
}

func (g *Gate) remove(id string) {
	_ = os.Remove(g.path(id) + recordSuffix)
	_ = os.Remove(g.path(id))
}

// write adds a line to the record's file. The last whole line counts, so a reader never sees half a record.
func (g *Gate) write(id string, r record) error {
	line, err := json.Marshal(r)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(g.path(id)+recordSuffix, os.O_WRONLY|os.O_CREATE|os.O_APPEND, filePermissions)
	if err != nil {
		return err
	}
	_, err = file.Write(append(line, '\n'))
	return errors.Join(err, file.Close())
}

// read returns the last whole record of a lease. ok is false if it has none, or has just ended.
func (g *Gate) read(id string) (r record, ok bool, err error) {
	content, err := os.ReadFile(g.path(id) + recordSuffix)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return r, false, err
	}
	lines := strings.Split(string(content), "\n")
	if len(lines) < 2 {
		return r, false, nil
	}
	if err := json.Unmarshal([]byte(lines[len(lines)-2]), &r); err != nil {
		return r, false, fmt.Errorf("%s: %w", g.path(id)+recordSuffix, err)
	}
	if r.Format > format {
		return r, false, fmt.Errorf("a newer fdtframe is changing this plant (lease format %d)", r.Format)
	}
	return r, true, nil
}

// live returns the records of all leases that are held, but one. With tidy, which
// needs the gate locked, it removes the files of those whose process has died.
func (g *Gate) live(except string, tidy bool) (records []record, _ error) {
	files, err := os.ReadDir(filepath.Dir(g.project))
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		id, isLease := strings.CutPrefix(file.Name(), filepath.Base(g.project)+leaseInfix)
		if !isLease || id == except || !isID(id) {
			continue
		}
		held, err := isLocked(g.path(id))
		if err != nil {
			return nil, err
		}
		if !held {
			if tidy {
				g.remove(id)
			}
			continue
		}
		if r, ok, err := g.read(id); err != nil {
			return nil, err
		} else if ok {
			records = append(records, r)
		}
	}
	return records, nil
}

// isID reports whether s is as rand.Text makes it, so that no file of a user's is taken for a lease.
func isID(s string) bool {
	const length = 26
	return len(s) >= length && strings.Trim(s, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
}

func isLocked(path string) (bool, error) {
	lock := flock.New(path, flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err != nil:
		return false, err
	case free:
		return false, lock.Unlock()
	}
	return true, nil
}
