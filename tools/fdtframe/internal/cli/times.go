package cli

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

const timeHelp = `A time is 2026-03-01, "2026-03-01 14:30", an RFC 3339 time, or an age such as 90m or 7d.`

// parseTime returns the first and the last instant of what text names: a date
// stands for its whole day, and 14:30 for its whole minute.
func parseTime(text string, now time.Time) (start, end time.Time, _ error) {
	if days, err := strconv.ParseUint(strings.TrimSuffix(text, "d"), 10, 16); err == nil && strings.HasSuffix(text, "d") {
		start = now.AddDate(0, 0, -int(days))
		return start, start, nil
	}
	if age, err := time.ParseDuration(text); err == nil && age > 0 {
		return now.Add(-age), now.Add(-age), nil
	}
	text = strings.Replace(text, " ", "T", 1)
	if day, err := time.ParseInLocation(time.DateOnly, text, now.Location()); err == nil {
		return day, day.AddDate(0, 0, 1).Add(-1), nil
	}
	for layout, span := range map[string]time.Duration{time.RFC3339: time.Second, "2006-01-02T15:04:05": time.Second, "2006-01-02T15:04": time.Minute} {
		if t, err := time.ParseInLocation(layout, text, now.Location()); err == nil && t.Nanosecond() == 0 {
			return t, t.Add(span - 1), nil
		} else if err == nil {
			return t, t, nil
		}
	}
	return start, end, fmt.Errorf("%q is not a time. %s", text, timeHelp)
}
