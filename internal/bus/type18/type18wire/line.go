package type18wire

import (
	"encoding/binary"
	"fmt"
	"time"
)

// Burst is the line levels between a start and an end of activity.
type Burst struct {
	Rate Rate
	// After is the pause between the request and this answer: a packed station's time slice.
	After  time.Duration
	Levels []bool
}

// LineMessage travels on the TCP connection that stands for a station's place
// on the simulated line: length of the rest (2), signal (1), rate (4), time in
// nanoseconds (4), number of levels (2), levels. Numbers go low octet first.
// The time is a burst's pause, or how long to idle or listen.
type LineMessage struct {
	Signal Signal
	Burst
}

const (
	lineHeader = 13
	// MaxLineMessage has room for the longest frame with the most stuffing.
	MaxLineMessage = lineHeader + 1200
)

func (m LineMessage) Encode() []byte {
	levels := PackBits(m.Levels)
	out := binary.LittleEndian.AppendUint16(nil, uint16(lineHeader-2+len(levels)))
	out = binary.LittleEndian.AppendUint32(append(out, byte(m.Signal)), uint32(m.Rate))
	out = binary.LittleEndian.AppendUint32(out, uint32(m.After))
	return append(binary.LittleEndian.AppendUint16(out, uint16(len(m.Levels))), levels...)
}

// SplitLine is a bufio.SplitFunc that cuts a stream into line messages.
func SplitLine(stream []byte, _ bool) (int, []byte, error) {
	if len(stream) < 2 {
		return 0, nil, nil
	}
	size := 2 + int(binary.LittleEndian.Uint16(stream))
	if size < lineHeader || size > MaxLineMessage {
		return 0, nil, fmt.Errorf("a message of %d octets is not from a simulated Type 18 line", size)
	}
	if len(stream) < size {
		return 0, nil, nil
	}
	return size, stream[:size], nil
}

func DecodeLineMessage(octets []byte) (LineMessage, error) {
	if size, _, err := SplitLine(octets, true); err != nil || size == 0 || size != len(octets) {
		return LineMessage{}, fmt.Errorf("%d octets are not one line message", len(octets))
	}
	m := LineMessage{Signal(octets[2]), Burst{
		Rate:  Rate(binary.LittleEndian.Uint32(octets[3:])),
		After: time.Duration(binary.LittleEndian.Uint32(octets[7:])),
	}}
	count := int(binary.LittleEndian.Uint16(octets[11:]))
	if m.Signal < SignalReset || m.Signal > SignalLeave || (count+7)/8 != len(octets)-lineHeader {
		return LineMessage{}, fmt.Errorf("line message with signal %d and %d levels in %d octets", m.Signal, count, len(octets))
	}
	if _, known := rates[m.Rate]; !known && (m.Signal == SignalBurst || m.Signal == SignalReset) {
		return LineMessage{}, fmt.Errorf("line message at the unknown rate %s", m.Rate)
	}
	m.Levels = UnpackBits(octets[lineHeader:])[:count]
	return m, nil
}

func (s Signal) String() string {
	return [...]string{"none", "reset", "burst", "quiet", "idle", "listen", "leave"}[s]
}
