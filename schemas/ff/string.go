package ff

import (
	"bytes"
	"fmt"
	"strings"
)

// EncodeString pads printable ASCII text with spaces to size octets.
// Size 0 adds no padding.
func EncodeString(text string, size int) ([]byte, error) {
	for _, r := range text {
		if r < ' ' || r > '~' {
			return nil, fmt.Errorf("%q holds %q, and only printable ASCII is allowed", text, r)
		}
	}
	return pad(text, size)
}

func pad(text string, size int) ([]byte, error) {
	if size > 0 && len(text) > size {
		return nil, fmt.Errorf("%q takes %d octets, and only %d fit", text, len(text), size)
	}
	return []byte(text + strings.Repeat(" ", max(size-len(text), 0))), nil
}

// DecodeString drops the padding, keeps leading spaces and turns every
// non-printing character into '?'. Trailing zeros count as padding, since
// devices leave them in strings that were never written.
func DecodeString(octets []byte) string {
	text := bytes.Clone(bytes.TrimRight(octets, " \x00"))
	for i, b := range text {
		if b < ' ' || b > '~' {
			text[i] = '?'
		}
	}
	return string(text)
}
