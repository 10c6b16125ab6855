package dtm

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
)

// cleanupTime bounds the release of a connection or subscription whose client has gone.
const cleanupTime = 30 * time.Second

func cleanupContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), cleanupTime)
}

// addTo makes a set on first use, since most instances never need theirs.
func addTo[K comparable](set *map[K]struct{}, member K) {
	if *set == nil {
		*set = map[K]struct{}{}
	}
	(*set)[member] = struct{}{}
}

func snapshot[K comparable](mu *sync.Mutex, set *map[K]struct{}) []K {
	mu.Lock()
	defer mu.Unlock()
	return slices.Collect(maps.Keys(*set))
}

// await reports whether done came before ctx ended.
func await(ctx context.Context, done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	case <-ctx.Done():
		return false
	}
}
