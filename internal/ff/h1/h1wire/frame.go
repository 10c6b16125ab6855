// Package h1wire encodes FOUNDATION Fieldbus H1: frames with their check
// sequence, their form on a stream of octets, and the FMS and system management
// messages inside. What is not known for sure is in conventions.go.
package h1wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// OctetTime is how long an octet takes at 31.25 kbit/s.
const OctetTime = 256 * time.Microsecond

// The node addresses of hosts, and of visitors up to 0xFF.
const (
	FirstNode    = 0x10
	LastHost     = 0x13
	FirstVisitor = 0xFC
)

// The timers of address assignment.
const (
	T2 = 60 * time.Second // the whole sequence
	T3 = 15 * time.Second // the wait for a device at its new address
)

// Kind is a kind of data link PDU.
type Kind string

const (
	KindEC, KindDC, KindCD, KindDT Kind = "EC", "DC", "CD", "DT"
	KindPT, KindRT, KindRI         Kind = "PT", "RT", "RI"
	KindPN, KindPR, KindCL, KindTL Kind = "PN", "PR", "CL", "TL"
	KindCT, KindTD, KindRQ, KindRR Kind = "CT", "TD", "RQ", "RR"
	KindIdle, KindMark             Kind = "IDLE", "mark"
)

// Schedules tells whether only a link active scheduler sends this kind.
func (k Kind) Schedules() bool {
	return k == KindPT || k == KindPN || k == KindTD || k == KindCL || k == KindIdle
}

// Control is the frame control octet.
type Control uint8

type form struct {
	kind     Kind
	pattern  string
	to, from bool
}

var formOf = func() (table [256]form) {
	for c := range table {
		for _, f := range forms {
			if f.matches(Control(c)) {
				table[c] = f
			}
		}
	}
	return table
}()

func (f form) matches(c Control) bool {
	for i, symbol := range f.pattern {
		if set := c&(0x80>>i) != 0; symbol == '0' && set || symbol == '1' && !set {
			return false
		}
	}
	return f.pattern[7] != 'P' || c&priorityBits != 0
}

// Kind is empty for an octet that stands for no PDU.
func (c Control) Kind() Kind { return formOf[c].kind }

// EndsToken tells whether the sender gives the token back with this frame.
func (c Control) EndsToken() bool {
	kind := c.Kind()
	return kind == KindRT || c&finalBit != 0 && !kind.Schedules() && kind != "" && formOf[c].pattern[5] == 'F'
}

// Address is a data link address. Only a long one has a link.
type Address struct {
	Link           uint16
	Node, Selector uint8
}

func (a Address) String() string {
	if a.Link != 0 {
		return fmt.Sprintf("%04X.%02X.%02X", a.Link, a.Node, a.Selector)
	}
	return fmt.Sprintf("%02X.%02X", a.Node, a.Selector)
}

// Frame is a data link PDU. Control says which addresses count.
type Frame struct {
	Control  Control
	To, From Address
	// Data is the user data, or the parameters of a scheduler's frame.
	Data []byte
}

func (f *Frame) addresses() []*Address {
	switch shape := formOf[f.Control]; {
	case shape.to && shape.from:
		return []*Address{&f.To, &f.From}
	case shape.to:
		return []*Address{&f.To}
	case shape.from:
		return []*Address{&f.From}
	}
	return nil
}

// Encode returns the octets from the frame control to the check sequence.
func (f Frame) Encode() []byte {
	out := append(make([]byte, 0, 11+len(f.Data)), byte(f.Control))
	for _, a := range f.addresses() {
		if f.Control&longBit != 0 {
			out = binary.BigEndian.AppendUint16(out, a.Link)
		}
		out = append(out, a.Node, a.Selector)
	}
	out = append(out, f.Data...)
	return binary.BigEndian.AppendUint16(out, FCS(out))
}

// Duration is how long the frame and the gap after it occupy the wire.
func (f Frame) Duration() time.Duration {
	return time.Duration(len(f.Encode())+physicalOverhead+interPDUDelay) * OctetTime
}

// DecodeFrame is the inverse of Encode. The frame's data is part of octets.
func DecodeFrame(octets []byte) (Frame, error) {
	if len(octets) < 3 {
		return Frame{}, errors.New("a frame has at least a control octet and a check sequence")
	}
	body := octets[:len(octets)-2]
	if got, want := binary.BigEndian.Uint16(octets[len(body):]), FCS(body); got != want {
		return Frame{}, fmt.Errorf("the check sequence is %04X, and should be %04X", got, want)
	}
	f := Frame{Control: Control(body[0]), Data: body[1:]}
	kind, long := f.Control.Kind(), f.Control&longBit != 0
	for _, a := range f.addresses() {
		if len(f.Data) < 2 || long && len(f.Data) < 4 {
			return Frame{}, fmt.Errorf("the %s frame ends within an address", kind)
		}
		if long {
			a.Link, f.Data = binary.BigEndian.Uint16(f.Data), f.Data[2:]
		}
		a.Node, a.Selector, f.Data = f.Data[0], f.Data[1], f.Data[2:]
	}
	switch size, fixed := parameterSizes[kind]; {
	case kind == "":
		return Frame{}, fmt.Errorf("%02X is no frame control octet", body[0])
	case fixed && len(f.Data) != size:
		return Frame{}, fmt.Errorf("the %s frame has %d octets of parameters, not %d", kind, len(f.Data), size)
	case len(f.Data) > dataLimits[f.Control&priorityBits]:
		return Frame{}, fmt.Errorf("%d octets of data are too many for the frame's priority", len(f.Data))
	}
	return f, nil
}

var fcsTable = func() (table [256]uint16) {
	const polynomial = 0x1DCF
	for i := range table {
		register := uint16(i) << 8
		for range 8 {
			register = register<<1 ^ polynomial*(register>>15)
		}
		table[i] = register
	}
	return table
}()

// FCS is the frame check sequence of IEC 61158-2.
func FCS(data []byte) uint16 {
	register := uint16(0xFFFF)
	for _, octet := range data {
		register = register<<8 ^ fcsTable[byte(register>>8)^octet]
	}
	return ^register
}
