// Package numeral reads whole numbers in decimal or after 0x. Unlike with
// strconv's base 0, a leading zero does not mean octal: station 010 is station 10.
package numeral

import "strconv"

// Uint reads an unsigned number that fits the given number of bits.
func Uint(text string, bits int) (uint64, bool) {
	digits, base := cutBase(text)
	n, err := strconv.ParseUint(digits, base, bits)
	return n, err == nil
}

// Int reads a number that may have a sign, and fits the given number of bits.
func Int(text string, bits int) (int64, bool) {
	digits, base := cutBase(text)
	n, err := strconv.ParseInt(digits, base, bits)
	return n, err == nil
}

func cutBase(text string) (digits string, base int) {
	if len(text) > 2 && text[0] == '0' && (text[1] == 'x' || text[1] == 'X') {
		return text[2:], 16
	}
	return text, 10
}
