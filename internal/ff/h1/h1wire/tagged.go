package h1wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// identification starts a tagged item. Its length counts octets in a primitive, and components in a constructed one.
type identification struct {
	constructed bool
	tag         uint8
	length      int
}

const (
	constructedBit = 0x80
	extendedTag    = 7
	extendedLength = 15
)

func (id identification) append(out []byte) []byte {
	first := min(id.tag, extendedTag)<<4 | uint8(min(id.length, extendedLength))
	if id.constructed {
		first |= constructedBit
	}
	if out = append(out, first); id.tag >= extendedTag {
		out = append(out, id.tag)
	}
	if id.length >= extendedLength {
		out = append(out, uint8(id.length))
	}
	return out
}

// reader remembers its first error.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.err = nil, errors.New("the message is cut short")
		return make([]byte, n)
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) octet() uint8 { return r.take(1)[0] }

func (r *reader) identification() identification {
	first := r.octet()
	id := identification{first&constructedBit != 0, first >> 4 & extendedTag, int(first & extendedLength)}
	if id.tag == extendedTag {
		id.tag = r.octet()
	}
	if id.length == extendedLength {
		id.length = int(r.octet())
	}
	return id
}

func encodeValue(value any) ([]byte, error) {
	switch v := value.(type) {
	case *[]byte:
		return *v, nil
	case *string:
		return []byte(*v), nil
	case *padded:
		return ff.EncodeString(string(*v), ffod.TagSize)
	case *bool:
		if *v {
			return []byte{0xFF}, nil
		}
	}
	return binary.Append(nil, binary.BigEndian, fixedSize(value))
}

// fixedSize is a value as encoding/binary takes it.
func fixedSize(value any) any {
	if list, ok := value.(*[]uint16); ok {
		return *list
	}
	return value
}

func decodeValue(octets []byte, value any) error {
	switch v := value.(type) {
	case *[]byte:
		*v = bytes.Clone(octets)
		return nil
	case *string:
		*v = ffod.DecodeTag(octets)
		return nil
	case *padded:
		if len(octets) != ffod.TagSize {
			return fmt.Errorf("%d octets in place of %d", len(octets), ffod.TagSize)
		}
		*v = padded(ffod.DecodeTag(octets))
		return nil
	case *[]uint16:
		*v = make([]uint16, len(octets)/2)
	}
	if size := binary.Size(fixedSize(value)); size != len(octets) {
		return fmt.Errorf("%d octets in place of %d", len(octets), size)
	}
	_, err := binary.Decode(octets, binary.BigEndian, fixedSize(value))
	return err
}
