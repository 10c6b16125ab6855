package auth

import (
	"hash/maphash"
	"sync"
	"time"
)

// attempts allows each key a burst of tries, and then one per interval.
//
// Keys are hashed into a table of fixed size, so that strangers can neither
// make it grow nor push a key out of it. The rare keys that share a slot share
// their tries.
type attempts struct {
	burst    int
	interval time.Duration
	seed     maphash.Seed

	mu sync.Mutex
	// rested is when each slot has all its tries again.
	rested [1 << 14]time.Time
}

func newAttempts(burst int, interval time.Duration) *attempts {
	return &attempts{burst: burst, interval: interval, seed: maphash.MakeSeed()}
}

func (a *attempts) slot(key string) *time.Time {
	return &a.rested[maphash.String(a.seed, key)%uint64(len(a.rested))]
}

// take uses up a try, or returns how long it is until there is one.
func (a *attempts) take(key string, now time.Time) time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	rested := a.slot(key)
	owed := max(rested.Sub(now), 0) + a.interval
	if wait := owed - time.Duration(a.burst)*a.interval; wait > 0 {
		return wait
	}
	*rested = now.Add(owed)
	return 0
}

// refund gives back a try that was no wrong guess.
func (a *attempts) refund(key string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	rested := a.slot(key)
	*rested = rested.Add(-a.interval)
}
