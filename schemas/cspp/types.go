package cspp

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/internal/text/numeral"
)

// Kind is how a value's bits are to be read.
type Kind string

// The kinds. Unsigned also covers the BIN and bit string types.
const (
	Bool     Kind = "bool"
	Unsigned Kind = "unsigned"
	Signed   Kind = "signed"
	BCD      Kind = "bcd"
	Float    Kind = "float"
	Text     Kind = "text"
)

// Type is a CSP+ data type.
type Type struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
	Bits int    `json:"bits"`
}

const maxText = 2048

var (
	fixedTypes = map[string]Type{
		"BOOL": {Kind: Bool, Bits: 1}, "BYTE": {Kind: Unsigned, Bits: 8}, "WORD": {Kind: Unsigned, Bits: 16},
		"DWORD": {Kind: Unsigned, Bits: 32}, "REAL": {Kind: Float, Bits: 32}, "LREAL": {Kind: Float, Bits: 64},
	}
	sizedKinds  = map[string]Kind{"BIN": Unsigned, "BIT_STRING": Unsigned, "UINT": Unsigned, "INT": Signed, "BCD": BCD}
	sizedType   = regexp.MustCompile(`^(BIN|BIT_STRING|UINT|INT|BCD)([1-9]|1[0-6]|32)$`)
	textType    = regexp.MustCompile(`^STRING(_U)?\((\d{1,4})\)$`)
	closedRange = regexp.MustCompile(`^\[\s*([^,\s]+)\s*,\s*([^,\s]+)\s*\]$`)
)

func parseType(name string) (Type, bool) {
	name = strings.TrimSuffix(strings.ToUpper(strings.ReplaceAll(name, " ", "")), "()")
	if t, ok := fixedTypes[name]; ok {
		return Type{name, t.Kind, t.Bits}, true
	}
	if m := sizedType.FindStringSubmatch(name); m != nil {
		bits, _ := strconv.Atoi(m[2]) // the pattern allows only digits
		return Type{name, sizedKinds[m[1]], bits}, m[1] != "BCD" || bits%4 == 0
	}
	if m := textType.FindStringSubmatch(name); m != nil {
		length, _ := strconv.Atoi(m[2]) // the pattern allows only digits
		return Type{name, Text, 8 * length}, length >= 1 && length <= maxText
	}
	return Type{}, false
}

func parseNumber(text string) (int64, bool) { return numeral.Int(text, 64) }

// parseRange reads [LOW,HIGH].
func parseRange(text string) (low, high *float64) {
	m := closedRange.FindStringSubmatch(text)
	if m == nil {
		return nil, nil
	}
	var ends [2]float64
	for i, end := range m[1:] {
		var err error
		if n, ok := parseNumber(end); ok {
			ends[i] = float64(n)
		} else if ends[i], err = strconv.ParseFloat(end, 64); err != nil || strings.ContainsAny(end, "nN") { // no Inf or NaN
			return nil, nil
		}
	}
	if ends[0] > ends[1] {
		return nil, nil
	}
	return &ends[0], &ends[1]
}
