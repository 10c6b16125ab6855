package seab1f

import (
	"testing"

	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
)

func FuzzParseAddresses(f *testing.F) {
	f.Add("1-4,9+126 2")
	f.Fuzz(func(t *testing.T, text string) {
		for _, address := range parseAddresses(text) {
			if !wire.IsStation(int(address)) {
				t.Errorf("%q names %d", text, address)
			}
		}
	})
}
