package store

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
)

// TagHistory says which device had a tag when, as far as the trail's assign and
// replace entries show. It is for what was recorded without a device's id.
type TagHistory struct {
	// turns are by tag in lower case, oldest first.
	turns map[string][]turn
	// named holds the ids that assign and replace entries give in their text, by entry.
	named map[int64]string
	// spares holds the id of the device that a run of replace wrote to.
	spares map[int64]string
}

// turn is an entry that says something of a tag.
type turn struct {
	seq  int64
	time time.Time
	// before and after are the ids that had the tag, where the entry shows that.
	before, after string
	// taker is the id that an assignment was to give the tag to.
	taker string
	// seen is an id that was found with the tag. It proves nothing of earlier
	// entries, but overturns what an earlier turn says of another id.
	seen string
}

// TagHistory reads the history of all tags.
func (s *Store) TagHistory(ctx context.Context) (*TagHistory, error) {
	entries, err := list(ctx, s, func(e *Entry) []any {
		return []any{&e.Seq, stamp{&e.Time}, &e.Action, &e.Device, &e.Old, &e.New, &e.Outcome, &e.Detail, &e.Run, &e.DeviceID}
	}, s.withDetails(`
		SELECT a.seq, a.time, a.action, a.device, a.old, a.new, ifnull(o.outcome, a.outcome), a.detail, a.run, ifnull(d.device_id, '')
		FROM audit a LEFT JOIN audit o ON o.intent = a.seq AND o.intent > 0 LEFT JOIN audit_details d ON d.seq = a.seq
		WHERE a.action IN ('assign', 'replace') OR a.seq IN (
			SELECT min(seq) FROM audit JOIN audit_details USING (seq) WHERE device_id != '' GROUP BY device, device_id)
		ORDER BY a.seq`))
	h := &TagHistory{turns: map[string][]turn{}, named: map[int64]string{}, spares: map[int64]string{}}
	for _, e := range entries {
		switch {
		case e.Action == "assign":
			h.addAssignment(e)
		case e.Action == "replace" && e.Outcome == Done:
			h.addReplacement(e)
		case e.DeviceID != "":
			h.add(e.Device, e, turn{seen: e.DeviceID})
		}
	}
	return h, err
}

func (h *TagHistory) add(tag string, e Entry, t turn) {
	if t.seq, t.time = e.Seq, e.Time; tag != "" {
		h.turns[strings.ToLower(tag)] = append(h.turns[strings.ToLower(tag)], t)
	}
}

func (h *TagHistory) addAssignment(e Entry) {
	// Format 1 has the id only in the detail.
	id := cmp.Or(e.DeviceID, strings.TrimSuffix(strings.TrimPrefix(e.Detail, "id "), " is of another model"))
	h.named[e.Seq] = id
	from, to := AuditValue(e.Old).Member("tag").Text(), AuditValue(e.New).Member("tag").Text()
	switch {
	case e.Outcome == Refused:
	case strings.EqualFold(from, to):
		h.add(to, e, turn{before: id, after: id})
	case e.Outcome == Done:
		h.add(from, e, turn{before: id})
		h.add(to, e, turn{after: id, taker: id})
	default:
		h.add(from, e, turn{before: id})
		h.add(to, e, turn{taker: id})
	}
}

// addReplacement takes the entry that ends a replacement. The tag was the old
// device's only until the spare's first assignment.
func (h *TagHistory) addReplacement(e Entry) {
	old, spare := AuditValue(e.Old).Text(), AuditValue(e.New).Text()
	h.named[e.Seq], h.spares[e.Run] = spare, spare
	turns := h.turns[strings.ToLower(e.Device)]
	first := -1
	for i, t := range slices.Backward(turns) {
		if t.taker == spare {
			first = i
		} else if t.before != spare && t.seen != spare {
			break
		}
	}
	if first >= 0 {
		turns[first].before = old
	}
	h.add(e.Device, e, turn{after: spare, seen: spare})
}

// DeviceOf returns the id of an entry's device, or "" if nothing shows it.
// inferred says that it follows from other entries.
func (h *TagHistory) DeviceOf(e Entry) (id string, inferred bool) {
	if id = cmp.Or(e.DeviceID, h.named[e.Seq]); id != "" || e.Action == "add-device" {
		return id, false
	}
	if id = h.spares[e.Run]; id == "" || e.Run == 0 {
		id = h.holder(e.Device, func(t turn) bool { return t.seq > e.Seq })
	}
	return id, id != ""
}

// HolderAt returns the id of the device that had a tag at a time, or "".
func (h *TagHistory) HolderAt(tag string, at time.Time) string {
	return h.holder(tag, func(t turn) bool { return t.time.After(at) })
}

// MovedSince reports whether a tag has been given or taken after a time.
func (h *TagHistory) MovedSince(tag string, since time.Time) bool {
	return slices.ContainsFunc(h.turns[strings.ToLower(tag)], func(t turn) bool { return t.before != t.after && t.time.After(since) })
}

// holder goes by the turns on both sides of a moment. If they disagree, the tag changed hands unrecorded.
func (h *TagHistory) holder(tag string, later func(turn) bool) string {
	var earlier string
	for _, t := range h.turns[strings.ToLower(tag)] {
		if !later(t) {
			if t.seen != earlier || t.after != "" || t.seen == "" {
				earlier = t.after
			}
			continue
		}
		if next := cmp.Or(t.before, t.seen); earlier != "" && next != "" && !strings.EqualFold(earlier, next) {
			return ""
		}
		return cmp.Or(earlier, t.before)
	}
	return earlier
}
