package slmpwire

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Code names a kind of PLC device.
type Code uint16

const (
	X  Code = 0x9C
	Y  Code = 0x9D
	B  Code = 0xA0
	SB Code = 0xA1
	W  Code = 0xB4
	SW Code = 0xB5
	M  Code = 0x90
	L  Code = 0x92
	SM Code = 0x91
	D  Code = 0xA8
	R  Code = 0xAF
	ZR Code = 0xB0
	SD Code = 0xA9
	// G is the buffer memory of a module.
	G Code = 0xAB
)

var codes = map[Code]struct {
	name  string
	radix int
	bit   bool
}{
	X: {"X", 16, true}, Y: {"Y", 16, true}, B: {"B", 16, true}, SB: {"SB", 16, true},
	W: {"W", 16, false}, SW: {"SW", 16, false},
	M: {"M", 10, true}, L: {"L", 10, true}, SM: {"SM", 10, true},
	D: {"D", 10, false}, R: {"R", 10, false}, ZR: {"ZR", 10, false}, SD: {"SD", 10, false}, G: {"G", 10, false},
}

// IsBit tells bit devices from word devices.
func (c Code) IsBit() bool { return codes[c].bit }

// Device is one address in a PLC.
type Device struct {
	Code   Code
	Number uint32
	// Module is the start I/O number / 16 of the module whose buffer memory G means.
	Module uint16
}

// maxNumber is the most that the short device field holds.
const maxNumber = 1<<24 - 1

var (
	devicePattern = regexp.MustCompile(`^(SB|SW|SM|SD|ZR|[XYBWMLDR])([0-9A-F]+)$`)
	bufferPattern = regexp.MustCompile(`^U([0-9A-F]{1,3})[\\/]?G([0-9]+)$`)
)

// ParseDevice reads X1000, D100 or U1\G22 (also U1G22), each in its own radix.
func ParseDevice(text string) (Device, error) {
	var d Device
	upper, digits := strings.ToUpper(strings.TrimSpace(text)), ""
	if m := bufferPattern.FindStringSubmatch(upper); m != nil {
		module, _ := strconv.ParseUint(m[1], 16, 16) // the pattern allows three hexadecimal digits
		d.Code, d.Module, digits = G, uint16(module), m[2]
	} else if m := devicePattern.FindStringSubmatch(upper); m != nil {
		for code, facts := range codes {
			if facts.name == m[1] {
				d.Code, digits = code, m[2]
			}
		}
	} else {
		return Device{}, fmt.Errorf(`%q is not a PLC device such as X1000, W100, D200 or U0\G224`, text)
	}
	number, err := strconv.ParseUint(digits, codes[d.Code].radix, 32)
	if err != nil || number > maxNumber {
		return Device{}, fmt.Errorf("%q: %s is numbered in base %d, up to %d", text, codes[d.Code].name, codes[d.Code].radix, maxNumber)
	}
	d.Number = uint32(number)
	return d, nil
}

func (d Device) String() string {
	facts, known := codes[d.Code]
	switch {
	case !known:
		return fmt.Sprintf("device 0x%02X number %d", uint16(d.Code), d.Number)
	case d.Code == G:
		return fmt.Sprintf(`U%X\G%d`, d.Module, d.Number)
	default:
		return facts.name + strings.ToUpper(strconv.FormatUint(uint64(d.Number), facts.radix))
	}
}

// Plus is the device n points (of a bit device) or n words further on.
func (d Device) Plus(n int) Device {
	d.Number += uint32(n)
	return d
}

// PlusWords is the device n words further on; a word of a bit device is 16 points.
func (d Device) PlusWords(n int) Device {
	if d.Code.IsBit() {
		n *= 16
	}
	return d.Plus(n)
}
