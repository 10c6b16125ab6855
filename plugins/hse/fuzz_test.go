package hse

import (
	"encoding/hex"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
)

func FuzzDecode(f *testing.F) {
	read, _ := hex.DecodeString("01400c821001000c00000014000001fb0000000f")
	f.Add(read)
	f.Add(append(read, read...))
	f.Fuzz(func(t *testing.T, octets []byte) {
		if advance, _, _ := split(octets, false); advance > len(octets) {
			t.Errorf("split takes %d of %d octets", advance, len(octets))
		}
		if messages, err := decode(t.Context(), dtm.Packet{Octets: octets}); (err == nil) == (len(messages) == 0) {
			t.Errorf("%d messages and %v", len(messages), err)
		}
	})
}
