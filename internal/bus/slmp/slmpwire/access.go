package slmpwire

import (
	"fmt"
	"slices"
)

const (
	// MaxWords and MaxBits are the most that one request moves.
	MaxWords = 960
	MaxBits  = 7168

	subBitUnits = 0x0001
	subLong     = 0x0002
	subBuffer   = 0x0080
	// moduleAccess ends the device field of a module's buffer memory.
	moduleAccess = 0xF8
	typeNameSize = 16
)

// Access is a batch read or write.
type Access struct {
	Device Device
	Count  int
	// BitUnits counts single points of a bit device, not words.
	BitUnits bool
	// Long uses the wider device field of the iQ-R series.
	Long bool
	// Values is the encoded data of a write, and nil for a read.
	Values []byte
}

// Size is the number of octets that the values take.
func (a Access) Size() int {
	if a.BitUnits {
		return (a.Count + 1) / 2
	}
	return 2 * a.Count
}

// Operation encodes the access.
func (a Access) Operation() Operation {
	op := Operation{Command: Read}
	if a.Values != nil {
		op.Command = Write
	}
	field := append(le.AppendUint32(nil, a.Device.Number)[:3], byte(a.Device.Code))
	if a.Long {
		op.Subcommand |= subLong
		field = appendWords(le.AppendUint32(nil, a.Device.Number), uint16(a.Device.Code))
	}
	if a.BitUnits {
		op.Subcommand |= subBitUnits
	}
	if a.Device.Code == G {
		op.Subcommand |= subBuffer
		field = slices.Concat([]byte{0, 0}, field, appendWords(nil, 0, a.Device.Module), []byte{moduleAccess})
	}
	op.Data = append(appendWords(field, uint16(a.Count)), a.Values...)
	return op
}

// Access decodes a read or a write, or gives the end code with which a PLC refuses it.
func (op Operation) Access() (Access, EndCode) {
	if op.Command != Read && op.Command != Write || op.Subcommand&^(subBitUnits|subLong|subBuffer) != 0 {
		return Access{}, NotSupported
	}
	a := Access{BitUnits: op.Subcommand&subBitUnits != 0, Long: op.Subcommand&subLong != 0}
	rest, code := a.decodeDevice(op.Data, op.Subcommand&subBuffer != 0)
	if code != 0 {
		return a, code
	}
	a.Count = int(le.Uint16(rest))
	if op.Command == Write {
		a.Values = rest[2:]
	}
	switch {
	case a.BitUnits && !a.Device.Code.IsBit():
		return a, BadContent
	case a.BitUnits && (a.Count == 0 || a.Count > MaxBits):
		return a, TooManyBits
	case !a.BitUnits && (a.Count == 0 || a.Count > MaxWords):
		return a, TooManyWords
	case op.Command == Write && len(a.Values) != a.Size(), op.Command == Read && len(rest) != 2:
		return a, BadLength
	}
	return a, 0
}

// decodeDevice returns what follows the device field, which is at least the count.
func (a *Access) decodeDevice(data []byte, buffer bool) ([]byte, EndCode) {
	before, size, after := 0, 4, 0
	if a.Long {
		size = 6
	}
	if buffer {
		before, after = 2, 5
	}
	if len(data) < before+size+after+2 {
		return nil, BadLength
	}
	field, rest := data[before:], data[before+size:]
	a.Device = Device{Code: Code(field[3]), Number: le.Uint32(field) & maxNumber}
	if a.Long {
		a.Device = Device{Code: Code(le.Uint16(field[4:])), Number: le.Uint32(field)}
	}
	if _, known := codes[a.Device.Code]; !known || buffer != (a.Device.Code == G) || buffer && rest[4] != moduleAccess {
		return nil, NotAccessible
	}
	if buffer {
		a.Device.Module = le.Uint16(rest[2:])
	}
	return rest[after:], 0
}

// PackPoints encodes values in bit units: two to an octet, the first in the high nibble.
func PackPoints(points []bool) []byte {
	octets := make([]byte, (len(points)+1)/2)
	for i, on := range points {
		if on {
			octets[i/2] |= 0x10 >> (i % 2 * 4)
		}
	}
	return octets
}

// UnpackPoints is the reverse of PackPoints.
func UnpackPoints(octets []byte) []bool {
	points := make([]bool, 0, 2*len(octets))
	for _, octet := range octets {
		points = append(points, octet&0xF0 != 0, octet&0x0F != 0)
	}
	return points
}

// EncodeTypeName gives the data that answers TypeName.
func EncodeTypeName(name string, model uint16) []byte {
	return appendWords(fmt.Appendf(nil, "%-*.*s", typeNameSize, typeNameSize, name), model)
}

// CheckRange says why no request can hold the access.
func (a Access) CheckRange() error {
	most := MaxWords
	if a.BitUnits {
		most = MaxBits
	}
	if a.Count < 1 || a.Count > most {
		return fmt.Errorf("one request moves 1 to %d values, not %d", most, a.Count)
	}
	if a.Device.Number > maxNumber {
		return fmt.Errorf("%s is past the highest device number", a.Device)
	}
	return nil
}
