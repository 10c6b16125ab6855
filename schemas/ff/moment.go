package ff

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"time"
)

// The fields of Date and the epoch of TimeOfDay are recalled, not confirmed.
const (
	summerTimeBit    = 0x80
	weekdayShift     = 5
	firstDateYear    = 1972 // a Date has two digits for the year
	timeOfDayEpoch   = 441763200
	secondsPerDay    = 24 * 60 * 60
	summerTimeSuffix = " DST"
	localLayout      = "2006-01-02T15:04:05.999999999"
)

// formatMoment shows a Date, TimeOfDay or TimeValue. Octets that are no moment,
// such as a date that was never set, show as hexadecimal.
func formatMoment(kind Kind, octets []byte) string {
	var text string
	same := bytes.Clone(octets)
	switch kind {
	case KindDate:
		year := firstDateYear + (int(octets[6])+100-firstDateYear%100)%100
		t := time.Date(year, time.Month(octets[5]), int(octets[4]&(1<<weekdayShift-1)), int(octets[3]&^summerTimeBit),
			int(octets[2]), 0, 0, time.UTC).Add(time.Duration(Uint(octets[:2])) * time.Millisecond)
		if text = t.Format(localLayout); octets[3]&summerTimeBit != 0 {
			text += summerTimeSuffix
		}
		same[4] = same[4]&(1<<weekdayShift-1) | weekday(t)
	case KindTimeOfDay:
		midnight := time.Unix(timeOfDayEpoch+secondsPerDay*int64(Uint(octets[4:])), 0).UTC()
		text = midnight.Add(time.Duration(Uint(octets[:4])) * time.Millisecond).Format(localLayout)
	default:
		text = DecodeTime(octets).Format(time.RFC3339Nano)
	}
	if again, err := encodeMoment(kind, text); err != nil || !bytes.Equal(again, same) {
		return "0x" + hex.EncodeToString(octets)
	}
	return text
}

func weekday(t time.Time) byte { return byte((t.Weekday()+6)%7+1) << weekdayShift }

func parseMoment(t *Type, text string) ([]byte, error) {
	digits, isHex := strings.CutPrefix(text, "0x")
	if !isHex {
		return encodeMoment(t.Kind, text)
	}
	if octets, err := hex.DecodeString(digits); err == nil && len(octets) == t.Size {
		return octets, nil
	}
	return nil, fmt.Errorf("%q is not %d octets in hexadecimal", text, t.Size)
}

func encodeMoment(kind Kind, text string) ([]byte, error) {
	plain, summer := strings.CutSuffix(strings.TrimSpace(text), summerTimeSuffix)
	t, ok := parseTime(strings.Replace(plain, " ", "T", 1))
	if !ok || summer && kind != KindDate {
		return nil, fmt.Errorf("%q is not a time such as 2024-05-31 or 2024-05-31T14:30:00", text)
	}
	if kind == KindTimeValue {
		return EncodeTime(t), nil
	}
	ms := t.Second()*1000 + t.Nanosecond()/1e6
	if kind == KindDate {
		if t.Year() < firstDateYear || t.Year() >= firstDateYear+100 {
			return nil, fmt.Errorf("%q is outside the years %d to %d", text, firstDateYear, firstDateYear+99)
		}
		hour := byte(t.Hour())
		if summer {
			hour |= summerTimeBit
		}
		return []byte{byte(ms >> 8), byte(ms), byte(t.Minute()), hour, byte(t.Day()) | weekday(t), byte(t.Month()), byte(t.Year() % 100)}, nil
	}
	seconds := time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC).Unix() - timeOfDayEpoch
	if seconds < 0 || seconds/secondsPerDay > 0xFFFF {
		return nil, fmt.Errorf("%q is outside the years 1984 to 2162", text)
	}
	octets := make([]byte, TimeOfDay.Size)
	PutUint(octets[:4], uint64((t.Hour()*60+t.Minute())*60000+ms))
	PutUint(octets[4:], uint64(seconds/secondsPerDay))
	return octets, nil
}

func parseTime(text string) (time.Time, bool) {
	for _, layout := range []string{time.RFC3339Nano, localLayout, "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
