package commdtm

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	// keptReasons is how many of the latest drops can still be told apart.
	keptReasons = 256
	// toldReasons is how many different reasons a message gives.
	toldReasons = 3
)

// Drops counts what has arrived on a bus and could not be used, so that a wait
// that brought only such input is not reported as silence. The bottom layers
// count what Split passes over; the top layer adds what it cannot decode. The
// zero value is ready and safe for concurrent use, and nil counts nothing.
type Drops struct {
	mu      sync.Mutex
	count   uint64
	reasons [keptReasons]string
	// unfinished is the length of a frame that has begun on a stream, and reads counts the times that it was set.
	unfinished int
	reads      uint64
}

// Add counts one packet. The reason completes "it was dropped because ...".
func (d *Drops) Add(reason string) {
	if d == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.reasons[d.count%keptReasons] = reason
	d.count++
}

func (d *Drops) setUnfinished(octets int) {
	if d == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.unfinished = octets
	d.reads++
}

// Watch returns a function that says what has been dropped since Watch was called, such as
// "3 packets arrived and were dropped: the check sum is wrong". It returns "" if nothing was.
func (d *Drops) Watch() func() string {
	if d == nil {
		return func() string { return "" }
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	count, reads := d.count, d.reads
	return func() string { return d.since(count, reads) }
}

func (d *Drops) since(count, reads uint64) string {
	d.mu.Lock()
	defer d.mu.Unlock()
	var parts []string
	switch n := d.count - count; {
	case n == 1:
		parts = append(parts, "1 packet arrived and was dropped: "+d.latestReasons(n))
	case n > 1:
		parts = append(parts, fmt.Sprintf("%d packets arrived and were dropped: %s", n, d.latestReasons(n)))
	}
	if d.unfinished > 0 && d.reads != reads {
		parts = append(parts, fmt.Sprintf("%d octets arrived that are not a whole frame", d.unfinished))
	}
	return strings.Join(parts, "; ")
}

// latestReasons gives the commonest reasons among the last n drops.
func (d *Drops) latestReasons(n uint64) string {
	counts := map[string]int{}
	for i := range min(n, keptReasons) {
		counts[d.reasons[(d.count-1-i)%keptReasons]]++
	}
	reasons := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	if len(reasons) == 1 {
		return reasons[0]
	}
	var told []string
	for _, reason := range reasons[:min(len(reasons), toldReasons)] {
		told = append(told, fmt.Sprintf("%s (%d)", reason, counts[reason]))
	}
	if len(reasons) > toldReasons {
		told = append(told, "and for other reasons")
	}
	return strings.Join(told, "; ")
}

// Drops returns the count of what has arrived on any opening of the stack and could not be used.
func (s *Stack) Drops() *Drops { return &s.drops }

// WatchScan is called before a scan, and its result with the number of devices
// that were found. If input was dropped meanwhile, a device may be missing from the
// list: that is then a warning to the user, or an error if the list is empty.
func (b *Bus) WatchScan() func(found int) error {
	dropped := b.Drops().Watch()
	return func(found int) error {
		switch why := dropped(); {
		case why == "":
		case found == 0:
			return fault.New(fault.NoConnection, "no device gave a usable answer: %s", why)
		default:
			b.env.Logger().Warn("the scan of " + b.env.Identity().Address + " may have missed a device: " + why)
		}
		return nil
	}
}
