package seab1fsim

import (
	"slices"

	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
)

// queue holds a station's spontaneous telegrams until they are acknowledged.
type queue struct {
	// limit bounds the changes. An interrogation has room of its own.
	limit   int
	waiting []entry
	// sent has gone out, and is not acknowledged yet.
	sent *wire.Telegram
}

type entry struct {
	wire.Telegram
	interrogated bool
}

// add queues a change, or the news that there was no room for it.
func (q *queue) add(t wire.Telegram) {
	changes := 0
	for _, e := range q.waiting {
		if !e.interrogated {
			changes++
		}
	}
	if changes >= q.limit {
		t = wire.Overflowed.Telegram(t.Station)
		q.supersede(t)
	}
	q.waiting = append(q.waiting, entry{Telegram: t})
}

// supersede drops the waiting change of the same word.
func (q *queue) supersede(t wire.Telegram) {
	q.waiting = slices.DeleteFunc(q.waiting, func(e entry) bool { return !e.interrogated && e.Function == t.Function && e.Word == t.Word })
}

// interrogation takes the place of what is left of an earlier one.
func (q *queue) interrogation(telegrams []wire.Telegram) {
	q.waiting = slices.DeleteFunc(q.waiting, func(e entry) bool { return e.interrogated })
	for _, t := range telegrams {
		q.waiting = append(q.waiting, entry{t, true})
	}
}

// advance sends the oldest telegram, if there is one.
func (q *queue) advance() {
	if len(q.waiting) > 0 {
		oldest := q.waiting[0].Telegram
		q.sent, q.waiting = &oldest, q.waiting[1:]
	}
}
