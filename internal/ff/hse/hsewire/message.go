// Package hsewire encodes and decodes the Field Device Access messages of
// FOUNDATION Fieldbus HSE. The layouts agree with Wireshark's dissector;
// whatever that does not settle is in conventions.go and management.go.
package hsewire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	// HeaderSize is the size of the header, and of the shortest message.
	HeaderSize = 12
	// MaxMessageSize is the longest message that is encoded or decoded.
	MaxMessageSize = 1 << 16
)

// Registered ports.
const (
	PortAnnunciation  = 1089
	PortFMS           = 1090
	PortSM            = 1091
	PortLANRedundancy = 3622
)

// ErrMalformed is wrapped by every decoding error.
var ErrMalformed = errors.New("malformed HSE message")

// Kind tells a request from its two possible answers. Unconfirmed services are requests.
type Kind uint8

const (
	Request Kind = iota
	Response
	Failure
)

func (k Kind) String() string {
	return name(k, "request", "response", "error")
}

// Options says which trailer fields a message carries. The low three bits count pad octets.
type Options uint8

const (
	WithNumber          Options = 0x80
	WithInvokeID        Options = 0x40
	WithTimeStamp       Options = 0x20
	WithExtendedControl Options = 0x08
	padMask             Options = 0x07
)

func (o Options) trailerSize() int {
	return int(o>>7&1*4 + o>>6&1*4 + o>>5&1*8 + o>>3&1*4)
}

// Address is an FDA address: a link id, then a 16-bit selector.
type Address uint32

// Link is the H1 link, or 0 for the HSE device itself.
func (a Address) Link() uint16 { return uint16(a >> 16) }

// Node is the H1 node of an address made by NodeAddress.
func (a Address) Node() uint8 { return uint8(a >> 8) }

// Selector is the H1 selector of an address made by NodeAddress.
func (a Address) Selector() uint8 { return uint8(a) }

func (a Address) String() string { return fmt.Sprintf("0x%08x", uint32(a)) }

// Message is one FDA message.
type Message struct {
	Version uint8 // zero is sent as DefaultVersion
	Options Options
	Service Service
	Kind    Kind
	Address Address
	// Body is a pointer to the type that the service table names, or nil where
	// the body is empty. Every Failure has an *Error, an unknown service a *Data.
	Body Body

	Number          uint32
	InvokeID        uint32
	TimeStamp       uint64
	ExtendedControl uint32

	// NULFill says that texts are filled with NULs instead of spaces.
	NULFill bool
	// Doubt is set by a Decoder, for a body that ends in a field without a length.
	Doubt Doubt
}

// Reply is the answer to a request: a Failure if body is an *Error, else a Response.
func (m *Message) Reply(body Body) Message {
	kind := Response
	if _, failed := body.(*Error); failed {
		kind = Failure
	}
	return Message{
		Options: m.Options & WithInvokeID, Service: m.Service, Kind: kind,
		Address: m.Address, Body: body, InvokeID: m.InvokeID,
	}
}

// Append adds the encoded message to dst, which it returns unchanged on an error.
func (m *Message) Append(dst []byte) ([]byte, error) {
	return m.append(dst, int(m.Options&padMask))
}

func (m *Message) append(dst []byte, pad int) ([]byte, error) {
	if m.Kind > Failure || !m.Service.layout(m.Kind).accepts(m.Body) {
		return dst, fmt.Errorf("a %s %s cannot carry %T", m.Service, m.Kind, m.Body)
	}
	version := m.Version
	if version == 0 {
		version = DefaultVersion
	}
	c := newCodec(encoding, dst, m)
	defer c.release()
	c.buf = append(c.buf, version, byte(m.Options), byte(m.Service>>8)<<2|byte(m.Kind), byte(m.Service))
	c.buf = binary.BigEndian.AppendUint64(c.buf, uint64(m.Address)<<32)
	if m.Body != nil {
		m.Body.fields(c)
	}
	c.reserved(pad)
	m.trailer(c)
	size := len(c.buf) - len(dst)
	if size > MaxMessageSize {
		c.fail("%d octets exceed the limit of %d", size, MaxMessageSize)
	}
	if c.err != nil {
		return dst, fmt.Errorf("%s %s: %w", m.Service, m.Kind, c.err)
	}
	binary.BigEndian.PutUint32(c.buf[len(dst)+8:], uint32(size))
	return c.buf, nil
}

func (m *Message) trailer(c *codec) {
	if m.Options&WithNumber != 0 {
		c.u32("msg_num", &m.Number)
	}
	if m.Options&WithInvokeID != 0 {
		c.u32("invoke_id", &m.InvokeID)
	}
	if m.Options&WithTimeStamp != 0 {
		integer(c, "time_stamp", &m.TimeStamp, 8)
	}
	if m.Options&WithExtendedControl != 0 {
		c.u32("extended_control_field", &m.ExtendedControl)
	}
}

// Size is the length that a header announces. A stream is cut into messages by it.
func Size(header []byte) (int, error) {
	if len(header) < HeaderSize {
		return 0, fmt.Errorf("%w: %d octets are less than a header", ErrMalformed, len(header))
	}
	size := binary.BigEndian.Uint32(header[8:])
	if size < HeaderSize || size > MaxMessageSize {
		return 0, fmt.Errorf("%w: length %d is outside %d to %d", ErrMalformed, size, HeaderSize, MaxMessageSize)
	}
	return int(size), nil
}

// Decode reads the first message of data and returns what follows it.
// The message shares no memory with data.
func Decode(data []byte) (m Message, rest []byte, err error) {
	read, err := m.decode(data, PadCounted, nil)
	return m, read.rest, err
}

// decoded is what decoding finds beside the message.
type decoded struct {
	// rest follows the message, and padding lies between its body and its trailer.
	rest, padding []byte
	// open says that the body ends in a field without a length.
	open      bool
	nulFilled bool
}

func (m *Message) decode(data []byte, reading Padding, explained *[]Field) (decoded, error) {
	size, err := Size(data)
	if err != nil {
		return decoded{}, err
	}
	if size > len(data) {
		return decoded{}, fmt.Errorf("%w: length is %d, but only %d octets are there", ErrMalformed, size, len(data))
	}
	m.Version, m.Options, m.Kind = data[0], Options(data[1]), Kind(data[2]&3)
	m.Service = Service(data[2]>>2)<<8 | Service(data[3])
	m.Address = Address(binary.BigEndian.Uint32(data[4:]))
	trailerStart := size - m.Options.trailerSize()
	if m.Kind > Failure {
		return decoded{}, fmt.Errorf("%w: message type 3 is undefined", ErrMalformed)
	}
	if trailerStart < HeaderSize {
		return decoded{}, fmt.Errorf("%w: length %d leaves no room for the trailer and padding", ErrMalformed, size)
	}

	c := newCodec(decoding, data[:trailerStart], m)
	defer c.release()
	c.explained, c.pos = explained, HeaderSize
	stated := int(m.Options & padMask)
	if reading != PadAligned || !namesBoundary(stated) {
		c.pad = stated
	}
	if m.Body = m.Service.layout(m.Kind).create(); m.Body != nil {
		m.Body.fields(c)
	}
	read := decoded{rest: data[size:], padding: data[c.pos:trailerStart], open: c.open, nulFilled: c.nulFill}
	switch found := len(read.padding); {
	case found > stated:
		c.fail("%d octets too many", found-stated)
	case found < stated && !namesBoundary(stated):
		c.fail("length %d leaves no room for the trailer and padding", size)
	}
	c.buf, c.pos = data[:size], trailerStart
	m.trailer(c)
	if c.err != nil {
		return decoded{}, fmt.Errorf("%w: %s %s: %w", ErrMalformed, m.Service, m.Kind, c.err)
	}
	return read, nil
}
