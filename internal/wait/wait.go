// Package wait holds the ways of waiting that a context can end: a sleep, a lock
// and the pauses between retries.
package wait

import (
	"context"
	"time"
)

// Sleep waits for d or until ctx ends, and returns ctx's error.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Turn is a lock that a caller can give up waiting for. Callers get it in the
// order in which they asked.
type Turn chan struct{}

// NewTurn returns a turn that nobody has.
func NewTurn() Turn { return make(Turn, 1) }

// Take waits for the turn. After an error the caller does not have it. A context
// that has ended already never gets it.
func (t Turn) Take(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// TryTake takes the turn if it is free, and reports whether it was.
func (t Turn) TryTake() bool {
	select {
	case t <- struct{}{}:
		return true
	default:
		return false
	}
}

// Release passes the turn on.
func (t Turn) Release() { <-t }

// Do runs work while it has the turn.
func (t Turn) Do(ctx context.Context, work func() error) error {
	if err := t.Take(ctx); err != nil {
		return err
	}
	defer t.Release()
	return work()
}

// Backoff gives the pauses between the tries of one loop: First, and then twice
// the last, up to Longest.
type Backoff struct {
	First, Longest time.Duration
	// StableAfter, unless zero, is how long a try must have worked for the pauses to start over.
	StableAfter time.Duration

	last time.Duration
}

// Next returns the pause after a try that worked for so long before it failed.
func (b *Backoff) Next(worked time.Duration) time.Duration {
	if b.last == 0 || b.StableAfter > 0 && worked > b.StableAfter {
		b.last = b.First
	} else {
		b.last = min(2*b.last, b.Longest)
	}
	return b.last
}

// Sleep waits for the next pause or until ctx ends, and returns ctx's error.
func (b *Backoff) Sleep(ctx context.Context, worked time.Duration) error {
	return Sleep(ctx, b.Next(worked))
}
