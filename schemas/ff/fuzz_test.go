package ff

import (
	"testing"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// What a user types for any standard parameter is refused, or makes octets that can be read.
func FuzzEncode(f *testing.F) {
	types := []*Type{Date, TimeOfDay, TimeValue}
	for _, block := range Blocks() {
		for _, p := range block.Params {
			types = append(types, p.Type)
		}
	}
	for which, typ := range types[:60] {
		if value, err := typ.Decode(make([]byte, typ.Size)); err == nil {
			f.Add(uint16(which), value.String())
		}
	}
	f.Add(uint16(0), "2024-05-31 14:30:00.5 DST")
	f.Fuzz(func(t *testing.T, which uint16, text string) {
		typ := types[int(which)%len(types)]
		octets, err := typ.Encode(item.Text(text), make([]byte, typ.Size))
		if err != nil {
			return
		}
		value, err := typ.Decode(octets)
		if err != nil {
			t.Fatalf("%s: %q became % X: %v", typ.Name, text, octets, err)
		}
		if again, err := typ.Encode(value, octets); err == nil {
			if back, err := typ.Decode(again); err != nil || !back.Equal(value) {
				t.Errorf("%s: %s comes back as %s, %v", typ.Name, value, back, err)
			}
		}
	})
}
