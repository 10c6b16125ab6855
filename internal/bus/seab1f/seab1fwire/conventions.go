package seab1fwire

// Everything in this file is the project's own convention, or derived where it
// says so. None of it has been compared with a real station.

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"time"
)

// BusCategory is the FDT bus category of a SEAB 1F channel.
const BusCategory = "b3f1a6d2-7c45-4e8b-9a10-5eab1f0c62d7"

// The line.
const (
	Baud            = 1200
	CharacterFormat = "8O1"
	// Timeout is when the first character of an answer is due.
	Timeout = 500 * time.Millisecond

	quietCharacters = 3
	shortestQuiet   = 50 * time.Millisecond
)

// Quiet returns the silence after which a receiver starts afresh.
func Quiet(character time.Duration) time.Duration {
	return max(quietCharacters*character, shortestQuiet)
}

// Polling.
const (
	// Burst is the most telegrams that the master takes from one station in a row.
	Burst = 8
	// Failures in a row make a station offline.
	Failures = 3
	// RetryRounds is how often an offline station is tried.
	RetryRounds = 10
)

// Stations have the addresses between these. A short telegram is shortBit plus the address.
const (
	FirstStation = 1
	LastStation  = 126
	shortBit     = 0x80
)

// A long telegram is A F A1, for a block F1 F2, the data, and S.
const (
	atFunction = 1
	atWord     = 2
	atLength   = 3
	atBlock    = 4
	plainHead  = 3
	blockHead  = 5
	// MaxBlock is the most data octets in a block, which has at least one.
	MaxBlock = 255
)

// security returns S, which makes every bit column odd. It is derived from the stated Hamming distance.
func security(octets []byte) byte {
	s := byte(0xFF)
	for _, octet := range octets {
		s ^= octet
	}
	return s
}

var order = binary.BigEndian

// Point 16 × A1 + b is bit b of a word; 8-bit measurand 2 × A1 is its high octet.
const (
	PointsPerWord = 16
	BytesPerWord  = 2
)

// Point returns the state of bit b.
func Point(word uint16, b int) bool { return word>>b&1 != 0 }

// ByteMeasurand returns the first or second 8-bit measurand of a word.
func ByteMeasurand(word uint16, i int) uint8 { return order.AppendUint16(nil, word)[i] }

// Signed returns a 16-bit measurand or a setpoint.
func Signed(word uint16) int16 { return int16(word) }

// ImpulseWord returns the word of an impulse on bit b.
func ImpulseWord(b int) uint16 { return 1 << b }

// ImpulseBit is the inverse of ImpulseWord. A word without exactly one bit is no impulse.
func ImpulseBit(word uint16) (int, bool) {
	return bits.TrailingZeros16(word), bits.OnesCount16(word) == 1
}

// A time is milliseconds since 1970 in 48 bits. A time-tagged block is states, changed bits and time.
const (
	timeSize   = 6
	taggedSize = 2 + 2 + timeSize
)

func packTime(t time.Time) []byte { return order.AppendUint64(nil, uint64(t.UnixMilli()))[8-timeSize:] }

func unpackTime(data []byte) time.Time {
	return time.UnixMilli(int64(order.Uint64(append(make([]byte, 8-timeSize), data...)))).UTC()
}

// Datum is one word of process data.
type Datum struct {
	Kind  Kind
	Word  uint8
	Value uint16
	// Changed and Time come with time-tagged indications.
	Changed uint16
	Time    time.Time
}

// Telegram returns the datum as a station sends it.
func (d Datum) Telegram(station uint8, spontaneous bool) Telegram {
	t := withWord(station, monitoring(uint8(d.Kind), TwoOctets), d.Word, d.Value)
	if d.Kind == TimeTagged {
		t.Function, t.Data = monitoring(uint8(d.Kind), Block), slices.Concat(order.AppendUint16(t.Data, d.Changed), packTime(d.Time))
	}
	if spontaneous {
		t.Function |= spontaneousBit
	}
	return t
}

// Datum returns the process data in a station's telegram.
func (t Telegram) Datum() (Datum, bool) {
	kind, ok := t.Function.Kind()
	d := Datum{Kind: kind, Word: t.Word, Value: t.Value()}
	switch {
	case !ok || t.Function.Control():
		return Datum{}, false
	case len(t.Data) == taggedSize:
		d.Changed, d.Time = order.Uint16(t.Data[2:]), unpackTime(t.Data[4:])
		return d, true
	}
	return d, t.Function.Format() == TwoOctets
}

// Value returns the data word D1 D2.
func (t Telegram) Value() uint16 {
	if len(t.Data) < 2 {
		return 0
	}
	return order.Uint16(t.Data)
}

func withWord(station uint8, f Function, word uint8, value uint16) Telegram {
	return Telegram{Station: station, Function: f, Word: word, Data: order.AppendUint16(nil, value)}
}

// Request asks for one word.
func Request(station uint8, kind Kind, word uint8) Telegram {
	return withWord(station, kind.Request(), word, 0)
}

// Telegram returns the command for one word of outputs, or one setpoint.
func (c Command) Telegram(station, word uint8, value uint16) Telegram {
	return withWord(station, c.Function(), word, value)
}

// Administration is an administration command or message.
type Administration struct {
	function Function
	word     uint8
}

// The administration commands and messages, by F and A1.
var (
	Interrogate = Administration{0xF9, 0}
	SetClock    = Administration{0xFD, 1}
	Repeat      = Administration{0xF9, 2}

	Finished   = Administration{0xFA, 0}
	Restarted  = Administration{0xFA, 1}
	Overflowed = Administration{0xFA, 2}
	Refused    = Administration{0xFA, 3}
)

var administrationNames = map[Administration]string{
	Interrogate: "general interrogation", SetClock: "set clock", Repeat: "repeat",
	Finished: "interrogation finished", Restarted: "station restarted", Overflowed: "event queue overflowed", Refused: "refused",
}

// Is reports whether the telegram is that command or message.
func (t Telegram) Is(a Administration) bool { return a == Administration{t.Function, t.Word} }

// Telegram returns a command or message that has no content. See also ClockTelegram and Refusal.
func (a Administration) Telegram(station uint8) Telegram {
	if a.function.Format() == TwoOctets {
		return withWord(station, a.function, a.word, 0)
	}
	return Telegram{Station: station, Function: a.function, Word: a.word}
}

// ClockTelegram sets a station's clock.
func ClockTelegram(station uint8, now time.Time) Telegram {
	t := SetClock.Telegram(station)
	t.Data = packTime(now)
	return t
}

// Clock returns the time in a ClockTelegram.
func (t Telegram) Clock() (time.Time, bool) {
	if !t.Is(SetClock) || len(t.Data) != timeSize {
		return time.Time{}, false
	}
	return unpackTime(t.Data), true
}

// Refusal returns the station's "refused" for a telegram.
func (t Telegram) Refusal() Telegram {
	refusal := Refused.Telegram(t.Station)
	refusal.Data = []byte{byte(t.Function), t.Word}
	return refusal
}

func (t Telegram) refused() (f Function, word uint8) { return Function(t.Data[0]), t.Data[1] }
