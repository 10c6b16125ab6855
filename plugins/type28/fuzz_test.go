package type28_test

import (
	"encoding/hex"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/type28"
)

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"1024000000050000000001000008010004000000010007", "2410050000000000000001010800000400000000010007"} {
		octets, _ := hex.DecodeString(seed)
		f.Add(octets)
	}
	decode := type28.Plugin().Types[0].Decode
	f.Fuzz(func(t *testing.T, octets []byte) {
		if messages, err := decode(t.Context(), dtm.Packet{Octets: octets}); (err == nil) == (len(messages) == 0) {
			t.Errorf("%d messages and %v", len(messages), err)
		}
	})
}
