package type18wire

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Image is a station's cyclic data in one direction: RX and RWr, or RY and RWw.
type Image struct {
	Bits  []bool
	Words []uint16
}

// NewImage is the station's image with everything off.
func (s Station) NewImage() Image {
	return Image{make([]bool, s.Bits()), make([]uint16, s.Words())}
}

func (im Image) Clone() Image { return Image{slices.Clone(im.Bits), slices.Clone(im.Words)} }

func (im Image) Equal(other Image) bool {
	return slices.Equal(im.Bits, other.Bits) && slices.Equal(im.Words, other.Words)
}

// Register is one of the four kinds of cyclic data.
type Register uint8

const (
	RX Register = iota
	RY
	RWr
	RWw
)

var registerNames = []string{"RX", "RY", "RWr", "RWw"}

func (r Register) String() string { return registerNames[r] }

// IsWord tells RWr and RWw from RX and RY.
func (r Register) IsWord() bool { return r >= RWr }

// IsOutput tells what the master sends from what it receives.
func (r Register) IsOutput() bool { return r == RY || r == RWw }

// Size is the number of points or words that the station has in a register.
func (s Station) Size(r Register) int {
	if r.IsWord() {
		return s.Words()
	}
	return s.Bits()
}

// Point is a bit or word of a station, counted from the station's first.
type Point struct {
	Register Register
	Number   int
}

func (p Point) String() string { return fmt.Sprintf("%s%X", p.Register, p.Number) }

var pointPattern = regexp.MustCompile(`^(?i)(RX|RY|RWr|RWw)([0-9A-F]{1,4})$`)

// ParsePoint reads a name such as RX1F or RWw2. The number is hexadecimal.
func ParsePoint(text string) (Point, bool) {
	m := pointPattern.FindStringSubmatch(text)
	if m == nil {
		return Point{}, false
	}
	register := slices.IndexFunc(registerNames, func(name string) bool { return strings.EqualFold(name, m[1]) })
	number, err := strconv.ParseUint(m[2], 16, 16)
	return Point{Register(register), int(number)}, err == nil
}

// Change sets a run of a station's RY points and a run of its RWw words.
type Change struct {
	FirstBit  int
	Bits      []bool
	FirstWord int
	Words     []uint16
}

// Check says why the change does not fit the station.
func (c Change) Check(s Station) error {
	if len(c.Bits)+len(c.Words) == 0 {
		return fmt.Errorf("the write to station %d holds no value", s.Number)
	}
	if c.FirstBit < 0 || c.FirstBit+len(c.Bits) > s.Bits() {
		return fmt.Errorf("station %d has %d RY points, so no %s", s.Number, s.Bits(), Point{RY, c.FirstBit + len(c.Bits) - 1})
	}
	if c.FirstWord < 0 || c.FirstWord+len(c.Words) > s.Words() {
		return fmt.Errorf("station %d has %d RWw words, so no %s", s.Number, s.Words(), Point{RWw, c.FirstWord + len(c.Words) - 1})
	}
	return nil
}

// Apply makes a checked change and returns the change that undoes it.
func (c Change) Apply(im Image) (undo Change) {
	bits, words := im.Bits[c.FirstBit:][:len(c.Bits)], im.Words[c.FirstWord:][:len(c.Words)]
	undo = Change{c.FirstBit, slices.Clone(bits), c.FirstWord, slices.Clone(words)}
	copy(bits, c.Bits)
	copy(words, c.Words)
	return undo
}

// PackBits puts point 0 in bit 0 of the first octet and pads with zeros.
func PackBits(bits []bool) []byte {
	octets := make([]byte, (len(bits)+7)/8)
	for i, on := range bits {
		if on {
			octets[i/8] |= 1 << (i % 8)
		}
	}
	return octets
}

// UnpackBits is the reverse of PackBits.
func UnpackBits(octets []byte) []bool {
	bits := make([]bool, 8*len(octets))
	for i := range bits {
		bits[i] = octets[i/8]>>(i%8)&1 != 0
	}
	return bits
}

// PackWords puts each word low octet first.
func PackWords(words []uint16) []byte {
	octets := make([]byte, 0, 2*len(words))
	for _, w := range words {
		octets = binary.LittleEndian.AppendUint16(octets, w)
	}
	return octets
}

// UnpackWords is the reverse of PackWords. It ignores an odd last octet.
func UnpackWords(octets []byte) []uint16 {
	words := make([]uint16, len(octets)/2)
	for i := range words {
		words[i] = binary.LittleEndian.Uint16(octets[2*i:])
	}
	return words
}
