// Package ffod encodes and decodes the objects of a FOUNDATION Fieldbus object
// dictionary that describe the device itself: descriptions, directories,
// management records and the block, link, trend, alert and action objects.
//
// Every value that no public source confirms is in conventions.go.
package ffod

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
)

// TagSize is the length of a device id and of a device, VFD or block tag.
const TagSize = 32

// A codec walks the members of a record in wire order, either reading or
// writing them, so that each layout is stated once.
type codec struct {
	data     []byte
	decoding bool
	short    bool // a read ran past the end of data
}

type record interface{ members(c *codec) }

func encode(r record) []byte {
	var c codec
	r.members(&c)
	return c.data
}

// decode fills r from data, which must have exactly the record's length.
func decode(what string, data []byte, r record) error {
	c := codec{data: data, decoding: true}
	r.members(&c)
	if c.short || len(c.data) > 0 {
		return fmt.Errorf("%s has %d octets, want %d", what, len(data), len(encode(r)))
	}
	return nil
}

// octets reads into b or writes it.
func (c *codec) octets(b []byte) {
	switch {
	case !c.decoding:
		c.data = append(c.data, b...)
	case len(c.data) < len(b):
		c.short, c.data = true, nil
		clear(b)
	default:
		c.data = c.data[copy(b, c.data):]
	}
}

func number[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int64](c *codec, size int, v *T) {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], uint64(*v))
	clear(b[:8-size])
	c.octets(b[8-size:])
	if c.decoding {
		*v = T(binary.BigEndian.Uint64(b[:]))
	}
}

func (c *codec) u8(v *uint8)   { number(c, 1, v) }
func (c *codec) u16(v *uint16) { number(c, 2, v) }
func (c *codec) u32(v *uint32) { number(c, 4, v) }

// index handles an OD index, which has 16 bits on H1 and 32 on HSE.
func (c *codec) index(v *uint32, hse bool) {
	if hse {
		number(c, 4, v)
	} else {
		number(c, 2, v)
	}
}

func (c *codec) float(v *float32) {
	bits := math.Float32bits(*v)
	c.u32(&bits)
	if c.decoding {
		*v = math.Float32frombits(bits)
	}
}

func (c *codec) boolean(v *bool) {
	var b uint8
	if *v {
		b = 0xFF
	}
	c.u8(&b)
	if c.decoding {
		*v = b != 0
	}
}

func (c *codec) tag(v *string) {
	b := EncodeTag(*v)
	c.octets(b)
	if c.decoding {
		*v = DecodeTag(b)
	}
}

// list handles a count octet followed by that many elements. Elements past the
// 255th are not written.
func list[T any](c *codec, v *[]T, element func(*T)) {
	count := uint8(min(len(*v), math.MaxUint8))
	c.u8(&count)
	if c.decoding && count > 0 {
		*v = make([]T, count)
	}
	for i := range count {
		element(&(*v)[i])
	}
}

// EncodeTag pads tag with spaces, or cuts it, to TagSize octets.
func EncodeTag(tag string) []byte {
	b := []byte(strings.Repeat(" ", TagSize))
	copy(b, tag)
	return b
}

// DecodeTag drops the padding of a visible string, keeps its leading spaces
// and shows what cannot be printed as '?'.
func DecodeTag(data []byte) string {
	text := []byte(strings.TrimRight(string(data), " \x00"))
	for i, b := range text {
		if b < ' ' || b > '~' {
			text[i] = '?'
		}
	}
	return string(text)
}
