package store

import (
	"encoding/json"
	"errors"
	"slices"
	"testing"
	"time"
)

// trail holds rows 1 to 4: an intent, its outcome, an open intent and a refusal.
func trail(t *testing.T) *Store {
	s := fresh(t)
	update(t, s, func(tx *Tx) error {
		intent, err := tx.Audit(Entry{User: "ann", Device: "PT-101", Old: "1", New: "2", Run: 7, DeviceID: "A", Reason: "why"})
		err = errors.Join(err, tx.AuditOutcome(intent, Done, "read back"))
		_, err2 := tx.Audit(Entry{User: "bob", Device: "PT-102"})
		_, err3 := tx.Audit(Entry{User: "Ann", Device: "FV[1]", Outcome: Refused})
		return errors.Join(err, err2, err3)
	})
	return s
}

func TestAuditJoinsIntentAndOutcome(t *testing.T) {
	s := trail(t)
	got, err := s.Audit(t.Context(), AuditFilter{})
	must(t, err)
	if len(got) != 3 || got[0].Outcome != Done || got[0].Detail != "read back" || got[0].New != "2" || got[1].Outcome != Pending {
		t.Errorf("entries %+v", got)
	}
	for _, intent := range []int64{1, 4, 99} {
		if s.Update(func(tx *Tx) error { return tx.AuditOutcome(intent, Failed, "") }) == nil {
			t.Errorf("entry %d, which is no open intent, took an outcome", intent)
		}
	}
}

func TestAuditFilters(t *testing.T) {
	s := trail(t)
	for _, tt := range []struct {
		filter AuditFilter
		want   []int64
	}{
		{AuditFilter{Keep: func(e Entry) bool { return e.Device != "PT-101" }, Limit: 1}, []int64{3}},
		{AuditFilter{User: "ANN"}, []int64{1, 4}},
		{AuditFilter{Run: 7}, []int64{1}},
		{AuditFilter{Limit: 2, NewestFirst: true}, []int64{4, 3}},
		{AuditFilter{After: 3, NewestFirst: true}, []int64{1}},
		{AuditFilter{After: 3}, []int64{4}},
		{AuditFilter{Since: time.Now().Add(time.Hour)}, nil},
		{AuditFilter{Until: time.Now().Add(-time.Hour)}, nil},
	} {
		entries, err := s.Audit(t.Context(), tt.filter)
		must(t, err)
		var got []int64
		for _, e := range entries {
			got = append(got, e.Seq)
		}
		if !slices.Equal(got, tt.want) {
			t.Errorf("%+v selects %v, want %v", tt.filter, got, tt.want)
		}
	}
}

func TestVerifyFindsEditsAndDeletions(t *testing.T) {
	for tamper, want := range map[string]string{
		`SELECT 1`: "",
		`UPDATE audit_details SET device_id = 'B'`:            "audit entry 1 was edited",
		`UPDATE audit_details SET units = '[]'`:               "audit entry 1 was edited",
		`UPDATE audit_details SET reason = ''`:                "audit entry 1 was edited",
		`DELETE FROM audit_details`:                           "audit entry 1 was edited",
		`INSERT INTO audit_details VALUES (3, 'B', '', '')`:   "audit entry 3 was edited",
		`UPDATE audit SET new = '3' WHERE seq = 1`:            "audit entry 1 was edited",
		`UPDATE audit SET old = '12', new = '' WHERE seq = 1`: "audit entry 1 was edited",
		`UPDATE audit SET outcome = 'failed' WHERE seq = 2`:   "audit entry 2 was edited",
		`UPDATE audit SET time = time + 1 WHERE seq = 4`:      "audit entry 4 was edited",
		`DELETE FROM audit WHERE seq = 3`:                     "audit entry 3 was deleted",
		`DELETE FROM audit WHERE seq = 4`:                     "audit entry 4 was deleted",
		`DELETE FROM audit`:                                   "audit entry 1 was deleted",
	} {
		s := trail(t)
		rawSQL(t, s.Path(), tamper)
		// Later entries must not heal the chain.
		for range 2 {
			if v, err := s.VerifyAudit(t.Context()); err != nil || v.Problem != want {
				t.Errorf("after %s: %q, %v; want %q", tamper, v.Problem, err, want)
			}
			update(t, s, func(tx *Tx) error { _, err := tx.Audit(Entry{Outcome: Done}); return err })
		}
	}
}

func FuzzAuditValue(f *testing.F) {
	const record = `{"EU_100":0.1,"EU_0":-3,"bits":["a",true],"empty":[]}`
	if got := AuditText(AuditValue(record)); got != record {
		f.Errorf("got %s, want %s", got, record)
	}
	f.Add(record)
	f.Add("not JSON")
	f.Fuzz(func(t *testing.T, text string) {
		if kept := AuditText(AuditValue(text)); kept != "" && !json.Valid([]byte(kept)) {
			t.Errorf("%q is kept as %q", text, kept)
		}
	})
}
