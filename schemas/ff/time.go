package ff

import "time"

// Tick is the unit of time values and of durations held in an Unsigned32.
const Tick = time.Millisecond / 32

const (
	ticksPerSecond = int64(time.Second / Tick)
	// timeValueEpoch is 1972-01-01 in Unix time. It is recalled, not confirmed.
	timeValueEpoch = 63072000
)

// DecodeTime reads the eight octets of a TimeValue as UTC.
func DecodeTime(octets []byte) time.Time {
	ticks := int64(Uint(octets))
	return time.Unix(timeValueEpoch+ticks/ticksPerSecond, ticks%ticksPerSecond*int64(Tick)).UTC()
}

// EncodeTime gives the TimeValue of t, rounded down to a tick.
func EncodeTime(t time.Time) []byte {
	octets := make([]byte, TimeValue.Size)
	PutUint(octets, uint64((t.Unix()-timeValueEpoch)*ticksPerSecond+int64(t.Nanosecond())/int64(Tick)))
	return octets
}
