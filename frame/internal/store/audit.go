package store

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"time"
)

// Outcome is how an audited action ended.
type Outcome string

const (
	Pending Outcome = "pending" // an intent; if no outcome follows, the write may or may not have happened
	Done    Outcome = "ok"
	Refused Outcome = "refused" // by the device or the frame; nothing changed
	Failed  Outcome = "failed"
	Unknown Outcome = "unknown" // the answer was lost
)

// Entry is one action of the audit trail.
type Entry struct {
	Seq     int64     // set by the store
	Time    time.Time // set by the store
	User    string
	Level   string
	Action  string
	Device  string // its tag at the time
	Path    string
	Old     string // see AuditText
	New     string
	Outcome Outcome
	Detail  string
	Run     int64  // 0 outside a run
	Hash    string // set by the store

	// These three are empty in the entries of format 1.
	DeviceID string
	Units    string // see UnitsText
	Reason   string

	intent int64 // the entry whose outcome this row is
}

func (e *Entry) fields() []any {
	return []any{&e.Seq, stamp{&e.Time}, &e.User, &e.Level, &e.Action, &e.Device, &e.Path, &e.Old, &e.New,
		&e.Outcome, &e.Detail, &e.Run, &e.intent, &e.Hash, &e.DeviceID, &e.Units, &e.Reason}
}

const detailColumns = `ifnull(d.device_id, ''), ifnull(d.units, ''), ifnull(d.reason, '')`

func (e *Entry) hasDetails() bool { return e.DeviceID != "" || e.Units != "" || e.Reason != "" }

// digest chains an entry to the one before. Lengths keep the fields apart.
// An entry without details has the hash that it had in format 1.
func (e *Entry) digest(previous string) string {
	var b []byte
	for _, n := range []int64{e.Seq, nanos(e.Time), e.Run, e.intent} {
		b = binary.BigEndian.AppendUint64(b, uint64(n))
	}
	texts := []string{previous, e.User, e.Level, e.Action, e.Device, e.Path, e.Old, e.New, string(e.Outcome), e.Detail}
	if e.hasDetails() {
		texts = append(texts, e.DeviceID, e.Units, e.Reason)
	}
	for _, s := range texts {
		b = append(binary.BigEndian.AppendUint64(b, uint64(len(s))), s...)
	}
	sum := sha256.Sum256(b)
	return hex.EncodeToString(sum[:])
}

// Audit appends an entry and returns its number. Without an Outcome it is an
// intent: commit it before the write, and follow it with AuditOutcome.
func (tx *Tx) Audit(e Entry) (int64, error) {
	var previous string
	if err := tx.scan(`SELECT seq + 1, hash FROM audit_head`, nil, &e.Seq, &previous); err != nil {
		return 0, fmt.Errorf("end of the audit trail: %w", err)
	}
	if e.Outcome == "" {
		e.Outcome = Pending
	}
	e.Time = time.Now()
	e.Hash = e.digest(previous)
	err := tx.exec(`INSERT INTO audit VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		e.Seq, nanos(e.Time), e.User, e.Level, e.Action, e.Device, e.Path, e.Old, e.New, string(e.Outcome), e.Detail, e.Run, e.intent, e.Hash)
	if err == nil && e.hasDetails() {
		err = tx.exec(`INSERT INTO audit_details VALUES (?, ?, ?, ?)`, e.Seq, e.DeviceID, e.Units, e.Reason)
	}
	if err != nil {
		return 0, err
	}
	return e.Seq, tx.exec(`UPDATE audit_head SET seq = ?, hash = ?`, e.Seq, e.Hash)
}

// AuditOutcome appends the one outcome of an intent, whose row stays as it is.
func (tx *Tx) AuditOutcome(intent int64, outcome Outcome, detail string) error {
	var open bool
	if err := tx.scan(`SELECT EXISTS (SELECT 1 FROM audit WHERE seq = ? AND outcome = ?)`, []any{intent, string(Pending)}, &open); err != nil {
		return err
	}
	if !open {
		return fmt.Errorf("audit intent %d: %w", intent, ErrNotFound)
	}
	_, err := tx.Audit(Entry{intent: intent, Outcome: outcome, Detail: detail})
	return err
}

// AuditFilter selects entries. Its zero value selects all.
type AuditFilter struct {
	Keep         func(Entry) bool // is asked last, and must not use the store
	User         string           // in any letter case
	Run          int64
	Since, Until time.Time // both included
	After        int64     // continues after the entry of this number
	NewestFirst  bool
	Limit        int
}

// Audit returns entries, each intent with the outcome that followed it.
func (s *Store) Audit(ctx context.Context, f AuditFilter) ([]Entry, error) {
	order, beyond := "ASC", ">"
	if f.NewestFirst {
		order, beyond = "DESC", "<"
	}
	rows, err := s.db.QueryContext(ctx, s.withDetails(`
		SELECT a.seq, a.time, a.user, a.level, a.action, a.device, a.path, a.old, a.new,
			ifnull(o.outcome, a.outcome), ifnull(nullif(o.detail, ''), a.detail), a.run, a.intent, a.hash, `+detailColumns+`
		FROM audit a LEFT JOIN audit o ON o.intent = a.seq AND o.intent > 0 LEFT JOIN audit_details d ON d.seq = a.seq
		WHERE a.intent = 0 AND lower(?1) IN ('', lower(a.user)) AND ?2 IN (0, a.run) AND a.time BETWEEN ?3 AND ?4
			AND (?5 = 0 OR a.seq `+beyond+` ?5)
		ORDER BY a.seq `+order), f.User, f.Run, from(f.Since), upTo(f.Until), f.After)
	if err != nil {
		return nil, s.explain(err)
	}
	defer rows.Close()
	var entries []Entry
	for (f.Limit <= 0 || len(entries) < f.Limit) && rows.Next() {
		var e Entry
		if err := rows.Scan(e.fields()...); err != nil {
			return nil, s.explain(err)
		}
		if f.Keep == nil || f.Keep(e) {
			entries = append(entries, e)
		}
	}
	return entries, s.explain(rows.Err())
}

// Verdict is the result of checking the audit trail.
type Verdict struct {
	Rows    int64  // that were found intact
	Actions int64  // among them; the others are outcomes
	Head    string // hash of the last of them; noted elsewhere, it shows a rewrite of the whole chain
	Broken  int64  // number of the first bad row, or 0
	Problem string
}

// VerifyAudit follows the hash chain and finds the first edited or deleted row.
func (s *Store) VerifyAudit(ctx context.Context) (Verdict, error) {
	// One transaction, so that entries added meanwhile do not look like forgeries.
	tx, err := s.db.BeginTx(ctx, &sql.TxOptions{ReadOnly: true})
	if err != nil {
		return Verdict{}, s.explain(err)
	}
	defer func() { _ = tx.Rollback() }()
	v, err := s.followChain(ctx, tx)
	if err != nil || v.Broken != 0 {
		return v, s.explain(err)
	}
	var last int64
	var head string
	err = tx.QueryRowContext(ctx, `SELECT seq, hash FROM audit_head`).Scan(&last, &head)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return v.broken(v.Rows+1, "may have been deleted: the record of the trail's end is gone"), nil
	case err != nil:
		return v, s.explain(err)
	case last > v.Rows:
		return v.broken(v.Rows+1, "was deleted"), nil
	case last < v.Rows:
		return v.broken(max(last, 0)+1, "was not added by fdtframe"), nil
	case head != v.Head:
		return v.broken(max(last, 1), "was edited"), nil
	}
	return v, nil
}

func (s *Store) followChain(ctx context.Context, tx *sql.Tx) (Verdict, error) {
	var v Verdict
	rows, err := tx.QueryContext(ctx, s.withDetails(`SELECT a.*, `+detailColumns+` FROM audit a LEFT JOIN audit_details d ON d.seq = a.seq ORDER BY a.seq`))
	if err != nil {
		return v, err
	}
	defer rows.Close()
	for rows.Next() {
		var e Entry
		if err := rows.Scan(e.fields()...); err != nil {
			return v, err
		}
		if e.Seq > v.Rows+1 {
			return v.broken(v.Rows+1, "was deleted"), nil
		}
		if e.Hash != e.digest(v.Head) {
			return v.broken(v.Rows+1, "was edited"), nil
		}
		v.Rows, v.Head = e.Seq, e.Hash
		if e.intent == 0 {
			v.Actions++
		}
	}
	return v, rows.Err()
}

func (v Verdict) broken(seq int64, how string) Verdict {
	v.Broken, v.Problem = seq, fmt.Sprintf("audit entry %d %s", seq, how)
	return v
}
