package commission

import (
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/proto/data"
)

const (
	// dryRunTime is how long a dry run counts as the review of a write that follows it.
	dryRunTime = time.Hour
	maxDryRuns = 1000
)

// dryRuns remembers the units in which users were shown single writes. It holds a
// caller who passes no digest to the unit of the dry run that they have just made.
type dryRuns struct {
	mu    sync.Mutex
	shown map[dryRun]shownUnit
}

type dryRun struct{ user, path, value string }

type shownUnit struct {
	unit string
	at   time.Time
}

func dryRunOf(user string, change *data.Change) dryRun {
	return dryRun{user, change.GetItem(), show(change.GetTo())}
}

func (d *dryRuns) note(user string, changes []*data.Change) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.shown == nil || len(d.shown) >= maxDryRuns {
		d.shown = map[dryRun]shownUnit{}
	}
	for _, change := range changes {
		d.shown[dryRunOf(user, change)] = shownUnit{change.GetUnit(), time.Now()}
	}
}

// check fails, once, if a change was last shown to the user in another unit.
func (d *dryRuns) check(user string, changes []*data.Change) (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, change := range changes {
		key := dryRunOf(user, change)
		if shown, ok := d.shown[key]; ok && shown.unit != change.GetUnit() && time.Since(shown.at) < dryRunTime {
			err = unitChanged(change.GetItem(), shown.unit, change.GetUnit())
		}
		delete(d.shown, key)
	}
	return err
}
