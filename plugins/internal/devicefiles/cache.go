// Package devicefiles spares the devices of a plugin from each reading every installed file.
package devicefiles

import (
	"slices"
	"sync"
	"time"
)

// life is how soon a running server notices a newly installed file.
const life = time.Minute

// Cache keeps a library of device files for a while. The zero value is ready.
type Cache[Library any] struct {
	mu      sync.Mutex
	folders []string
	library Library
	expires time.Time
}

// Get returns the library of the folders, and calls load if it has none or an old one.
func (c *Cache[Library]) Get(folders []string, load func(folders ...string) Library) Library {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Now().After(c.expires) || !slices.Equal(c.folders, folders) {
		c.library = load(folders...)
		c.folders, c.expires = folders, time.Now().Add(life)
	}
	return c.library
}
