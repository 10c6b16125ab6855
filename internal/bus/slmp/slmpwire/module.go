package slmpwire

import (
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

// The published map of a master module's buffer memory, in words.
const (
	// SpecialRelays is where SB0 is, and SpecialRegisters SW0.
	SpecialRelays    = 0x5E0
	SpecialRegisters = 0x600
	// LinkErrorMap is the first of four link special registers with a bit for each station.
	LinkErrorMap = 0x80
	// StandbyInControl is a link special relay.
	StandbyInControl = 0x70
)

// The module's inputs, as bits of the word at its start I/O number.
const (
	ModuleError     = 1 << 0x0
	OwnLinkRunning  = 1 << 0x1
	OtherLinkFaulty = 1 << 0x3
	ModuleReady     = 1 << 0xF
)

var version1Areas = [4]uint32{type18wire.RX: 0x0E0, type18wire.RY: 0x160, type18wire.RWw: 0x1E0, type18wire.RWr: 0x2E0}

// Layout is the stations of one master module, in rising order. It says where their data is.
type Layout []type18wire.Station

// Version2 tells whether the module uses its Ver.2 areas.
func (l Layout) Version2() bool {
	return slices.ContainsFunc(l, func(s type18wire.Station) bool { return s.Multiplier != 0 })
}

// Area is where a register starts in the module's buffer memory.
func (l Layout) Area(module uint16, r type18wire.Register) Device {
	if l.Version2() {
		return Device{G, version2Areas[r], module}
	}
	return Device{G, version1Areas[r], module}
}

// Offset is the number of words from the start of a register's area to a station's part.
func (l Layout) Offset(station int, r type18wire.Register) int {
	if !l.Version2() {
		return (station - 1) * Words(type18wire.Station{Level: type18wire.LevelB, Slots: 1}, r)
	}
	offset := 0
	for _, s := range l {
		if s.Number < station {
			offset += Words(s, r)
		}
	}
	return offset
}

// Words is the number of words that a station's part of a register takes.
func Words(s type18wire.Station, r type18wire.Register) int {
	if r.IsWord() {
		return s.Words()
	}
	return s.Bits() / 16
}

// MapBit is a station's word and bit in a bit map such as LinkErrorMap.
func MapBit(station int) (word int, mask uint16) {
	return (station - 1) / 16, 1 << ((station - 1) % 16)
}

// EncodeStation gives a station's word in the station table, if it has a type there.
func EncodeStation(s type18wire.Station) (uint16, bool) {
	for code, kind := range stationTypes {
		if kind.Level == s.Level && kind.Multiplier == s.Multiplier && s.Points == 0 {
			return code<<12 | uint16(s.Slots)<<8 | uint16(s.Number), true
		}
	}
	return 0, false
}

// DecodeLayout reads and checks the station table.
func DecodeLayout(table []uint16) (Layout, error) {
	var layout Layout
	for _, word := range table {
		s, known := stationTypes[word>>12]
		if !known {
			return nil, fmt.Errorf("entry %04X has an unknown station type", word)
		}
		s.Slots, s.Number = int(word>>8&0xF), int(word&0xFF)
		layout = append(layout, s)
	}
	slices.SortFunc(layout, func(a, b type18wire.Station) int { return a.Number - b.Number })
	return layout, type18wire.CheckStations(layout)
}
