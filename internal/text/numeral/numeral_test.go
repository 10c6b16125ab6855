package numeral

import "testing"

func TestOneOctet(t *testing.T) {
	for text, want := range map[string]uint64{"0": 0, "010": 10, "0x20": 32, "0XfF": 255} {
		if got, ok := Uint(text, 8); !ok || got != want {
			t.Errorf("%q is %d, %v; want %d", text, got, ok, want)
		}
	}
	for _, text := range []string{"", "0x", "256", "0x100", "-1", "1_0", "0b1", "1F"} {
		if got, ok := Uint(text, 8); ok {
			t.Errorf("%q was taken for %d", text, got)
		}
	}
	if got, ok := Int("-010", 8); !ok || got != -10 {
		t.Errorf("-010 is %d, %v", got, ok)
	}
}
