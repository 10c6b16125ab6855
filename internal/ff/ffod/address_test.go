package ffod

import (
	"errors"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

var addresses = map[string]string{
	"VFD:2.INDEX:508.SUBINDEX:2":    "VFD:2.INDEX:508.SUBINDEX:2",
	"VFD:2.INDEX:4294967295":        "VFD:2.INDEX:4294967295",
	"vfd:02.index:0508.subindex:02": "VFD:2.INDEX:508.SUBINDEX:2",
	"VFD:2.INDEX:508.SUBINDEX:0":    "VFD:2.INDEX:508",
	"VFD:0 Fb.v2.INDEX:1":           "VFD:0 Fb.v2.INDEX:1",
}

func TestADR_4_ADR_5_ADR_6_AddressesAreDecimalAndComeBackWithoutZeros(t *testing.T) {
	for text, want := range addresses {
		if got, err := ParseAddress(text); err != nil || got.String() != want {
			t.Errorf("%s: got %v, %v; want %s", text, got, err, want)
		}
	}
	for text, want := range map[string]fault.Kind{
		"HI_LIM": fault.NotFound, "VFD:2": fault.Invalid, "VFD:2.INDEX:0x1FC": fault.Invalid, "VFD:0.INDEX:1": fault.Invalid,
		"VFD:2.INDEX:4294967296": fault.Invalid, "VFD:2.INDEX:1.SUBINDEX:-1": fault.Invalid,
	} {
		if _, err := ParseAddress(text); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", text, err, want)
		}
	}
}

func FuzzParseAddress(f *testing.F) {
	for text := range addresses {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if address, err := ParseAddress(text); err == nil {
			if again, err := ParseAddress(address.String()); err != nil || again != address {
				t.Errorf("%v came back as %v, %v", address, again, err)
			}
		}
	})
}
