package store

import "context"

// Tally is how often an audited action has had an outcome.
type Tally struct {
	Action  string
	Outcome Outcome
	Count   int64
	// Last is the number of the newest entry counted.
	Last int64
}

// Tallies counts the outcomes recorded after the entry of a number.
func (s *Store) Tallies(ctx context.Context, after int64) ([]Tally, error) {
	return list(ctx, s, func(t *Tally) []any { return []any{&t.Action, &t.Outcome, &t.Count, &t.Last} }, `
		SELECT ifnull(i.action, a.action), a.outcome, count(*), max(a.seq)
		FROM audit a LEFT JOIN audit i ON i.seq = a.intent
		WHERE a.seq > ? AND a.outcome != ? GROUP BY 1, 2`, after, string(Pending))
}
