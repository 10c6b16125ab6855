// Package heap sets the garbage collector's pace for the frame and for plugins.
package heap

import (
	"os"
	"runtime/debug"
)

// ballast counts as live, and is never touched, so it takes no memory.
var ballast []byte

// Tune lets the heap grow by 16 MiB and by a third of what is live between collections,
// unless the user has set GOGC. Go's own rule, to let it double, collects too often
// in a plugin that only passes requests on, and wastes too much on a large plant.
func Tune() {
	if os.Getenv("GOGC") == "" && ballast == nil {
		ballast = make([]byte, 48<<20)
		debug.SetGCPercent(33)
	}
}
