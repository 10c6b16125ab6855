package hsewire

import (
	"bytes"
	"slices"
	"sync/atomic"
)

// Padding is a reading of the header's pad length, which the dissector names but does not use.
type Padding uint8

const (
	// PadUnknown leaves it to a Decoder to find the reading out.
	PadUnknown Padding = iota
	// PadCounted means that the field counts the pad octets.
	PadCounted
	// PadAligned means that the values 3 and 7 only name a boundary, of 4 or 8 octets. A field
	// without a length, such as a value that was read, then ends in an unknown number of them.
	PadAligned
)

func namesBoundary(padLength int) bool { return padLength == 3 || padLength == 7 }

// Doubt is what padding leaves open about the end of a value: its last Slack octets may be
// padding if they are zero, and the first octets of Padding may belong to it.
type Doubt struct {
	Slack   int
	Padding []byte
	// MayCount says that Slack may yet turn out to be a count, of pad octets that are not zero.
	MayCount bool
}

// IsZero tells whether the value ends where it seems to.
func (d Doubt) IsZero() bool { return d.Slack == 0 && len(d.Padding) == 0 }

// Fit returns the shortest value that data may stand for and that fits, or else data.
func (d Doubt) Fit(data []byte, fits func([]byte) bool) []byte {
	if d.IsZero() {
		return data
	}
	whole := slices.Concat(data, d.Padding)
	for size := len(data) - min(d.Slack, trailingZeros(data)); size <= len(whole); size++ {
		if fits(whole[:size]) {
			return whole[:size:size]
		}
	}
	if size := len(data) - d.Slack; d.MayCount && size >= 0 && fits(data[:size]) {
		return data[:size:size]
	}
	return data
}

// AppendPadded is Append for a message whose length is to be a multiple of boundary, which is 4 or 8.
func (m *Message) AppendPadded(dst []byte, boundary int, reading Padding) ([]byte, error) {
	padded := *m
	padded.Options &^= padMask
	bare, err := padded.Append(dst)
	if err != nil {
		return dst, err
	}
	pad := -(len(bare) - len(dst)) & (boundary - 1)
	if reading == PadAligned {
		padded.Options |= Options(boundary - 1)
	} else {
		padded.Options |= Options(pad)
	}
	return padded.append(dst, pad)
}

// Decoder reads the messages of one device, and learns from them how it pads and how it fills texts.
// It is safe for concurrent use.
type Decoder struct {
	given     Padding
	counts    atomic.Bool // a pad length was seen that names no boundary, which settles it
	aligns    atomic.Bool // a pad length was seen that was more than the padding, which settles it too
	suspect   atomic.Bool // what a pad length would have counted as padding was not zero
	nulFilled atomic.Bool
}

// NewDecoder returns a Decoder that keeps to the given reading, or finds it out.
func NewDecoder(reading Padding) *Decoder { return &Decoder{given: reading} }

// Padding is the reading as far as it is known.
func (d *Decoder) Padding() Padding {
	switch {
	case d.given != PadUnknown:
		return d.given
	case d.counts.Load():
		return PadCounted
	case d.aligns.Load() || d.suspect.Load():
		return PadAligned
	}
	return PadUnknown
}

// NULFilled tells whether the device has sent a text that is filled with NULs.
func (d *Decoder) NULFilled() bool { return d.nulFilled.Load() }

// Decode is the package's Decode under the device's reading. Where that leaves
// the end of a value in doubt, the message says so.
func (d *Decoder) Decode(data []byte) (m Message, rest []byte, err error) {
	reading := d.Padding()
	read, err := m.decode(data, reading, nil)
	if err != nil {
		return m, nil, err
	}
	if read.nulFilled {
		d.nulFilled.Store(true)
	}
	stated := int(m.Options & padMask)
	if !namesBoundary(stated) {
		if stated != 0 {
			d.counts.Store(true)
		}
		return m, read.rest, nil
	}
	short := len(read.padding) < stated && (!read.open || reading == PadUnknown)
	if short {
		d.aligns.Store(true)
	}
	if reading == PadUnknown && read.open && (short || trailingZeros(read.padding) < stated) {
		d.suspect.Store(true)
		reading = PadAligned
		if read, err = m.decode(data, reading, nil); err != nil {
			return m, nil, err
		}
	}
	if read.open && reading == PadAligned {
		m.Doubt = Doubt{Slack: stated, MayCount: d.given == PadUnknown && !d.aligns.Load()}
	} else if read.open && reading == PadUnknown {
		m.Doubt.Padding = bytes.Clone(read.padding)
	}
	return m, read.rest, nil
}

func trailingZeros(data []byte) int { return len(data) - len(bytes.TrimRight(data, "\x00")) }
