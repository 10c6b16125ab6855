package hsewire

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"
	"sync"
)

// Body is a message body or a management record. Its one method lists the
// fields in wire order, and serves encoding, decoding and explaining alike.
type Body interface {
	fields(c *codec)
}

type direction bool

const (
	encoding direction = false
	decoding direction = true
)

// codec moves fields to or from a buffer, and remembers its first error.
type codec struct {
	direction direction
	buf       []byte
	pos       int
	err       error
	explained *[]Field // collects the decoded fields when not nil
	service   Service
	address   Address
	// pad is how many octets at the end of buf are no part of a field without a length; open says that there was one.
	pad  int
	open bool
	// nulFill is asked for when encoding, and found when decoding.
	nulFill bool
}

var codecs = sync.Pool{New: func() any { return new(codec) }}

func newCodec(d direction, buf []byte, m *Message) *codec {
	c := codecs.Get().(*codec)
	*c = codec{direction: d, buf: buf, service: m.Service, address: m.Address, nulFill: d == encoding && m.NULFill}
	return c
}

func (c *codec) release() {
	*c = codec{}
	codecs.Put(c)
}

func (c *codec) fail(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

func (c *codec) take(name string, size int) ([]byte, bool) {
	if c.err == nil && size > len(c.buf)-c.pos {
		c.fail("the data ends within %s", name)
	}
	if c.err != nil {
		return nil, false
	}
	c.pos += size
	return c.buf[c.pos-size : c.pos], true
}

func (c *codec) finish() {
	if extra := len(c.buf) - c.pos; extra > 0 {
		c.fail("%d octets too many", extra)
	}
}

func (c *codec) note(name string, size int, value any) {
	*c.explained = append(*c.explained, Field{Name: name, Offset: c.pos - size, Size: size, Value: value})
}

func integer[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int16 | ~int32](c *codec, name string, v *T, size int) {
	if c.direction == encoding {
		for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
			c.buf = append(c.buf, byte(uint64(*v)>>shift))
		}
		return
	}
	octets, ok := c.take(name, size)
	var n uint64
	for _, octet := range octets {
		n = n<<8 | uint64(octet)
	}
	*v = T(n)
	switch signed := ^T(0) < 0; {
	case !ok || c.explained == nil:
	case signed:
		c.note(name, size, int64(*v))
	default:
		c.note(name, size, n)
	}
}

func (c *codec) u8(name string, v *uint8)   { integer(c, name, v, 1) }
func (c *codec) u16(name string, v *uint16) { integer(c, name, v, 2) }
func (c *codec) u32(name string, v *uint32) { integer(c, name, v, 4) }
func (c *codec) i16(name string, v *int16)  { integer(c, name, v, 2) }

func (c *codec) flag(name string, v *bool) {
	if c.direction == encoding {
		c.buf = append(c.buf, flagOctet(*v))
	} else if octets, ok := c.take(name, 1); ok {
		if *v = octets[0] != 0; c.explained != nil {
			c.note(name, 1, *v)
		}
	}
}

func (c *codec) reserved(size int) {
	if c.direction == encoding {
		c.buf = append(c.buf, make([]byte, size)...)
		return
	}
	c.take("reserved octets", size)
}

// text is a VisibleString of fixed size. A NUL ends it, as trailing fill does.
func (c *codec) text(name string, v *string, size int) {
	if c.direction == encoding {
		if err := CheckText(*v, size); err != nil {
			c.fail("%s %w", name, err)
			return
		}
		c.buf = append(c.buf, *v...)
		fill := byte(textFill)
		if c.nulFill {
			fill = 0
		}
		for range size - len(*v) {
			c.buf = append(c.buf, fill)
		}
	} else if octets, ok := c.take(name, size); ok {
		octets, _, ended := bytes.Cut(octets, []byte{0})
		c.nulFill = c.nulFill || ended
		if *v = visible(bytes.TrimRight(octets, " ")); c.explained != nil {
			c.note(name, size, *v)
		}
	}
}

// CheckText tells whether text fits a VisibleString of the given size.
func CheckText(text string, size int) error {
	if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return fmt.Errorf("%q is not printable ASCII", text)
	}
	if len(text) > size {
		return fmt.Errorf("%q is longer than %d characters", text, size)
	}
	return nil
}

func visible(octets []byte) string {
	text := bytes.Clone(octets)
	for i, octet := range text {
		if octet < ' ' || octet > '~' {
			text[i] = '?'
		}
	}
	return string(text)
}

func (c *codec) octets(name string, v []byte) {
	if c.direction == encoding {
		c.buf = append(c.buf, v...)
	} else if octets, ok := c.take(name, len(v)); ok {
		if copy(v, octets); c.explained != nil {
			c.note(name, len(v), bytes.Clone(v))
		}
	}
}

// rest is whatever remains of the body.
func (c *codec) rest(name string, v *[]byte) {
	c.open = true
	if size := len(c.buf) - c.pad - c.pos; c.direction == decoding && size > 0 {
		*v = make([]byte, size)
	}
	c.octets(name, *v)
}

func (c *codec) ip(name string, v *netip.Addr) {
	if c.direction == encoding {
		octets := encodeIP(*v)
		c.buf = append(c.buf, octets[:]...)
	} else if octets, ok := c.take(name, 16); ok {
		if *v = decodeIP([16]byte(octets)); c.explained != nil {
			c.note(name, 16, *v)
		}
	}
}

// count is a list's length field. A decoded length is bounded by the octets
// that remain, so no message can make the decoder allocate more than its own size.
func (c *codec) count(name string, length, size, elementSize int) int {
	n := uint64(length)
	if n>>(8*size) != 0 {
		c.fail("%s cannot count %d elements", name, n)
	}
	integer(c, name, &n, size)
	if c.direction == decoding && n*uint64(elementSize) > uint64(len(c.buf)-c.pos) {
		c.fail("%s is %d, which is more than the message holds", name, n)
	}
	if c.err != nil {
		return 0
	}
	return int(n)
}

func list[T uint16 | uint32](c *codec, name string, v *[]T, length, size int) {
	if c.direction == decoding && length > 0 {
		*v = make([]T, length)
	}
	if len(*v) != length {
		c.fail("%s has %d elements instead of %d", name, len(*v), length)
		return
	}
	for i := range *v {
		integer(c, name, &(*v)[i], size)
	}
}

// name looks a code up in a list that starts at code 0.
func name[T ~uint8 | ~uint64](code T, names ...string) string {
	if uint64(code) < uint64(len(names)) && names[code] != "" {
		return names[code]
	}
	return fmt.Sprintf("unknown (%d)", uint64(code))
}
