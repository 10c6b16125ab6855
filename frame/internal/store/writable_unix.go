//go:build unix

package store

import (
	"path/filepath"

	"golang.org/x/sys/unix"
)

// writable asks without opening the file, because closing any descriptor drops
// the locks SQLite holds on it. The log needs the folder too.
func writable(path string) bool {
	return unix.Access(path, unix.W_OK) == nil && unix.Access(filepath.Dir(path), unix.W_OK) == nil
}
