package store

import (
	"context"
	"math"
	"time"
)

// DataSet is what a DTM instance keeps in the project.
type DataSet struct {
	Node    uint64
	Format  uint32 // the DTM's own number for the layout; 0 until it has one
	Private []byte
	Offline []byte // values engineered offline or uploaded
	Saved   time.Time
}

func (d *DataSet) fields() []any {
	return []any{&d.Node, &d.Format, &d.Private, &d.Offline, stamp{&d.Saved}}
}

// DataSet returns a node's data set, or ErrNotFound.
func (s *Store) DataSet(ctx context.Context, node uint64) (DataSet, error) {
	return first(list(ctx, s, (*DataSet).fields, `SELECT * FROM data_sets WHERE node = ?`, node))
}

// KeptDataSet returns the latest copy, in a format up to the given one, that the
// node's present DTM has left behind, or ErrNotFound.
func (s *Store) KeptDataSet(ctx context.Context, node uint64, format uint32) (DataSet, error) {
	return first(list(ctx, s, (*DataSet).fields, `SELECT node, format, private, offline, saved FROM old_data_sets
		WHERE node = ?1 AND format <= ?2 AND rowid > (SELECT coalesce(max(rowid), 0) FROM old_data_sets WHERE node = ?1 AND retired)
		ORDER BY rowid DESC LIMIT 1`, node, format))
}

// RestoreDataSet puts a kept copy back, and keeps the data set that it replaces.
func (tx *Tx) RestoreDataSet(kept DataSet) error {
	if err := tx.PutPrivate(kept.Node, kept.Format, kept.Private); err != nil {
		return err
	}
	return tx.EditOffline(kept.Node, kept.Format, func([]byte) ([]byte, error) { return kept.Offline, nil })
}

// PutPrivate stores a DTM's own state and leaves the offline values alone. When
// the format changes, the old data set is kept.
func (tx *Tx) PutPrivate(node uint64, format uint32, private []byte) error {
	err := tx.exec(`INSERT INTO old_data_sets SELECT *, 0 FROM data_sets WHERE node = ? AND format != ? AND format != 0`, node, format)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO data_sets VALUES (?1, ?2, ?3, NULL, ?4)
		ON CONFLICT DO UPDATE SET format = ?2, private = ?3, saved = ?4`, node, format, private, nanos(time.Now()))
}

// EditOffline replaces a node's offline values by what edit makes of them, so
// that concurrent edits do not undo each other. The format is for a new data set.
func (tx *Tx) EditOffline(node uint64, format uint32, edit func(old []byte) ([]byte, error)) error {
	var old []byte
	if err := tx.scan(`SELECT (SELECT offline FROM data_sets WHERE node = ?)`, []any{node}, &old); err != nil {
		return err
	}
	offline, err := edit(old)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO data_sets VALUES (?1, ?4, NULL, ?2, ?3)
		ON CONFLICT DO UPDATE SET offline = ?2, saved = ?3, format = iif(format = 0, ?4, format)`, node, offline, nanos(time.Now()), format)
}

// RetireDataSet keeps a copy of a node's data set and clears its private state,
// for when another DTM takes the node over.
func (tx *Tx) RetireDataSet(node uint64) error {
	if err := tx.exec(`INSERT INTO old_data_sets SELECT *, 1 FROM data_sets WHERE node = ? AND format != 0`, node); err != nil {
		return err
	}
	return tx.exec(`UPDATE data_sets SET format = 0, private = NULL WHERE node = ?`, node)
}

// Snapshot is the configuration read from a node at some time.
type Snapshot struct {
	Node      uint64
	Taken     time.Time // when these values were first seen
	Confirmed time.Time // when they were last seen; set by the store
	Content   []byte    // equal values must give equal bytes
}

func (s *Snapshot) fields() []any {
	return []any{&s.Node, stamp{&s.Taken}, stamp{&s.Confirmed}, &s.Content}
}

// AddSnapshot records values read from a node. If they equal the latest, that
// one is confirmed instead.
func (tx *Tx) AddSnapshot(s Snapshot) error {
	n, err := tx.count(`UPDATE snapshots SET confirmed = ?
		WHERE id = (SELECT max(id) FROM snapshots WHERE node = ?) AND content IS ?`, nanos(s.Taken), s.Node, s.Content)
	if err != nil || n > 0 {
		return err
	}
	return tx.exec(`INSERT INTO snapshots VALUES (NULL, ?1, ?2, ?2, ?3)`, s.Node, nanos(s.Taken), s.Content)
}

// Snapshot returns what a node held at a time, or its latest snapshot for the
// zero time. It returns ErrNotFound if there is none that old.
func (s *Store) Snapshot(ctx context.Context, node uint64, at time.Time) (Snapshot, error) {
	return first(list(ctx, s, (*Snapshot).fields,
		`SELECT node, taken, confirmed, content FROM snapshots WHERE node = ? AND taken <= ? ORDER BY id DESC LIMIT 1`, node, upTo(at)))
}

// upTo makes an upper bound of a time, where the zero time is none.
func upTo(t time.Time) int64 {
	if t.IsZero() || t.After(time.Unix(0, math.MaxInt64)) {
		return math.MaxInt64
	}
	return from(t)
}

// from makes a lower bound of a time, which may lie beyond what int64 holds.
func from(t time.Time) int64 {
	switch {
	case t.Before(time.Unix(0, 0)):
		return 0
	case t.After(time.Unix(0, math.MaxInt64)):
		return math.MaxInt64
	}
	return t.UnixNano()
}
