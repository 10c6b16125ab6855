// Package type18wire is the data-link codec of IEC 61158 Type 18 (CC-Link and
// CC-Link/LT): bits, frames, sizes, configuration rules and scan times. It does no I/O.
package type18wire

import (
	"fmt"
	"strings"
	"time"
)

// MaxSlots is the number of slots on a line, and the highest station number.
const MaxSlots = 64

// Class is the access method of a line.
type Class uint8

const (
	Polled Class = iota // CC-Link
	Packed              // CC-Link/LT
)

func (c Class) String() string {
	if c == Packed {
		return "packed"
	}
	return "polled"
}

// Level says which data a station carries.
type Level uint8

const (
	LevelA Level = iota // RX and RY
	LevelB              // also RWr and RWw
	LevelC              // also transient messages
)

func (l Level) String() string { return string(rune('A' + l)) }

// StationType is the product name for the level.
func (l Level) StationType() string {
	switch l {
	case LevelA:
		return "remote I/O"
	case LevelB:
		return "remote device"
	default:
		return "intelligent device"
	}
}

// Rate is a line speed in bits per second.
type Rate uint32

const (
	Rate156k Rate = 156_250
	Rate625k Rate = 625_000
	Rate2M5  Rate = 2_500_000
	Rate5M   Rate = 5_000_000
	Rate10M  Rate = 10_000_000
)

var rates = map[Rate]struct {
	name                       string
	polledMetres, packedMetres int
}{
	Rate156k: {"156k", 1200, 500},
	Rate625k: {"625k", 900, 100},
	Rate2M5:  {"2.5M", 400, 35},
	Rate5M:   {"5M", 160, 0},
	Rate10M:  {"10M", 100, 0},
}

// ParseRate reads a rate by its usual name or in bits per second.
func ParseRate(text string) (Rate, error) {
	for rate, facts := range rates {
		if strings.EqualFold(text, facts.name) || text == fmt.Sprint(uint32(rate)) {
			return rate, nil
		}
	}
	return 0, fmt.Errorf("rate %q is not one of 156k, 625k, 2.5M, 5M, 10M", text)
}

func (r Rate) String() string {
	if facts, ok := rates[r]; ok {
		return facts.name
	}
	return fmt.Sprint(uint32(r))
}

// LongestBus is the longest trunk in metres, or 0 if the class lacks the rate.
func (r Rate) LongestBus(c Class) int {
	if c == Packed {
		return rates[r].packedMetres
	}
	return rates[r].polledMetres
}

// Time is how long the given number of bits occupies the line.
func (r Rate) Time(bits int) time.Duration {
	return time.Duration(bits) * time.Second / time.Duration(r)
}

// ReplyTimeout is how long a master waits for a reply.
func (r Rate) ReplyTimeout() time.Duration { return timeouts[r].reply }

// SlaveTimeout is how long a slave waits for the next poll.
func (r Rate) SlaveTimeout() time.Duration { return timeouts[r].slave }

// Station is a slave's place and size on the line.
type Station struct {
	Number int
	Level  Level
	Slots  int
	// Multiplier is the extended cyclic setting of a Ver.2 station (1, 2, 4 or 8), and 0 for Ver.1.
	Multiplier int
	// Points is the line's point mode for a packed station (4, 8 or 16), and 0 for a polled one.
	Points int
}

// headerBits is what extended cyclic takes from each scan's bits.
const headerBits = 16

// Scans is the number of scans that carry one whole image.
func (s Station) Scans() int { return max(s.Multiplier, 1) }

// LastSlot is the highest slot that the station holds.
func (s Station) LastSlot() int { return s.Number + s.Slots - 1 }

// Bits is the number of RX points, and of RY points.
func (s Station) Bits() int {
	if s.Scans() == 1 {
		return s.scanBits()
	}
	return (s.scanBits() - headerBits) * s.Scans()
}

// Words is the number of RWr words, and of RWw words.
func (s Station) Words() int { return s.scanWords() * s.Scans() }

func (s Station) scanBits() int {
	if s.Points != 0 {
		return s.Points * s.Slots
	}
	return 32 * s.Slots
}

func (s Station) scanWords() int {
	if s.Level == LevelA {
		return 0
	}
	return 4 * s.Slots
}

// String gives the form that ParseStations reads, such as 3:B2x4.
func (s Station) String() string {
	text := fmt.Sprintf("%d:%s%d", s.Number, s.Level, s.Slots)
	if s.Multiplier != 0 {
		text += fmt.Sprintf("x%d", s.Multiplier)
	}
	return text
}

// Identity is what a polled station says about its make.
type Identity struct {
	Vendor   uint16
	Model    uint8
	Software uint8
}

// The signals of the remote device handshake, counted from Station.SystemArea.
const (
	InitialProcessing = 8  // RX: request; RY: complete
	InitialSetting    = 9  // RX: complete; RY: request
	ErrorSignal       = 10 // RX: error status; RY: reset request
	RemoteReady       = 11 // RX only
)

// SystemArea is the first of the last 16 points. Only remote device stations have one.
func (s Station) SystemArea() (first int, ok bool) {
	return s.Bits() - 16, s.Level == LevelB
}
