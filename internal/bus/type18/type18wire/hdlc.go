package type18wire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	flag        = 0x7E
	polledFlags = 3
	packedFlags = 1
	// maxFrame is the longest frame without its flags: header, 918 octets of data, check sequence.
	maxFrame = 4 + 918 + 2
)

// ErrBadFrame marks what a station drops silently and counts.
var ErrBadFrame = errors.New("bad frame")

func badFrame(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrBadFrame, fmt.Sprintf(format, args...))
}

// CRC is the 16-bit frame check sequence, x^16 + x^12 + x^5 + 1.
func CRC(octets []byte) uint16 {
	crc := uint16(crcPreset)
	for _, octet := range octets {
		crc ^= uint16(octet)
		for range 8 {
			crc = crc>>1 ^ crc&1*crcReflected
		}
	}
	return ^crc
}

// Seal appends the check sequence to a frame's fields.
func Seal(fields []byte) []byte {
	return binary.LittleEndian.AppendUint16(fields[:len(fields):len(fields)], CRC(fields))
}

// Unseal checks and removes the check sequence.
func Unseal(frame []byte) ([]byte, error) {
	if len(frame) < 4 || len(frame) > maxFrame {
		return nil, badFrame("%d octets, not 4 to %d", len(frame), maxFrame)
	}
	fields := frame[:len(frame)-2]
	if got, want := binary.LittleEndian.Uint16(frame[len(fields):]), CRC(fields); got != want {
		return nil, badFrame("check sequence %04X, should be %04X", got, want)
	}
	return fields, nil
}

// Modulate turns a frame's fields into the line levels of one activity: check
// sequence, bit stuffing, flags and NRZI. The line rests at the low level.
func Modulate(class Class, fields []byte) []bool {
	opening, closing := polledFlags, polledFlags
	if class == Packed {
		opening, closing = packedFlags, packedClosingFlags
	}
	bits := appendFlags(make([]bool, 0, 10*(len(fields)+2+opening+closing)), opening)
	ones := 0
	for _, bit := range UnpackBits(Seal(fields)) {
		bits = append(bits, bit)
		if ones++; !bit {
			ones = 0
		} else if ones == stuffAfter {
			bits, ones = append(bits, false), 0
		}
	}
	bits = appendFlags(bits, closing)
	level := false
	for i, bit := range bits {
		level = level == bit
		bits[i] = level
	}
	return bits
}

func appendFlags(bits []bool, count int) []bool {
	for range count {
		bits = append(bits, UnpackBits([]byte{flag})...)
	}
	return bits
}

// Demodulate returns the checked fields of the frame in the line levels of one
// activity. That must be flags, one frame and flags: noise that forms a flag
// inside a frame could otherwise leave a part whose check sequence fits.
func Demodulate(levels []bool) ([]byte, error) {
	const flagPrefix = 7 // the bits of a flag that were taken for data before it showed
	var data, frame []bool
	ones, opened, previous := 0, false, false
	for _, level := range levels {
		bit := level == previous
		previous = level
		switch {
		case bit:
			data = append(data, true)
			if ones++; ones == abortOnes {
				return nil, badFrame("aborted")
			}
			continue
		case ones == stuffAfter+1:
			if len(data) > flagPrefix {
				if !opened || frame != nil {
					return nil, badFrame("bits outside the flags")
				}
				frame = data[:len(data)-flagPrefix]
			}
			opened, data = true, nil
		case ones != stuffAfter:
			data = append(data, false)
		}
		ones = 0
	}
	if frame == nil || len(data) > 0 {
		return nil, badFrame("no frame between flags")
	}
	return unsealBits(frame)
}

func unsealBits(bits []bool) ([]byte, error) {
	if len(bits)%8 != 0 {
		return nil, badFrame("%d bits are no whole number of octets", len(bits))
	}
	return Unseal(PackBits(bits))
}
