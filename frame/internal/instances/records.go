package instances

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"iter"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Record is a node's configuration as the project knew it for a time.
type Record struct {
	Values []item.Setting
	// Taken is when the values were first seen, and Confirmed when all of them were last read.
	Taken, Confirmed time.Time
}

// Records yields what the project has known of the node's configuration, the newest first.
func (d *DTM) Records(ctx context.Context) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		for at := (time.Time{}); ; {
			snapshot, err := d.host.store.Snapshot(ctx, d.id, at)
			if errors.Is(err, store.ErrNotFound) {
				return
			}
			var stored []*data.Setting
			if err == nil {
				stored, err = decodeValues(snapshot.Content)
			}
			if !yield(Record{pbconv.Map(stored, pbconv.SettingFrom), snapshot.Taken, snapshot.Confirmed}, err) || err != nil {
				return
			}
			at = snapshot.Taken.Add(-time.Nanosecond)
		}
	}
}

// Revise brings the newest record up to date with some values that were just read, so that
// a replacement never gets older ones. It adds nothing that the record lacks.
func (d *DTM) Revise(ctx context.Context, read []item.Setting) error {
	// Pages read the same values again and again, and that must not cost a look at the project.
	sum := fnv.New64a()
	fmt.Fprint(sum, read)
	if len(read) == 0 || d.lastRevised.Swap(sum.Sum64()) == sum.Sum64() {
		return nil
	}
	for record, err := range d.Records(ctx) {
		if err != nil || !revise(record.Values, read) {
			return err
		}
		content, err := encodeValues(pbconv.Map(record.Values, pbconv.SettingTo))
		if err != nil {
			return err
		}
		return d.host.record(func(tx *store.Tx) error {
			return tx.ReviseSnapshot(store.Snapshot{Node: d.id, Taken: time.Now(), Confirmed: record.Confirmed, Content: content})
		})
	}
	return nil
}

// revise puts newer values in the place of those in values, and reports whether any differed.
func revise(values, newer []item.Setting) (changed bool) {
	for _, setting := range newer {
		for _, leaf := range setting.Leaves() {
			at := slices.IndexFunc(values, func(s item.Setting) bool { return s.Item == leaf.Item })
			if at >= 0 && !leaf.Value.IsZero() && !values[at].Value.Equal(leaf.Value) {
				values[at].Value, changed = leaf.Value, true
			}
		}
	}
	return changed
}
