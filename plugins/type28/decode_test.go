package type28_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/type28"
)

func TestDecode(t *testing.T) {
	for text, want := range map[string]string{
		"1024 00000005 00000000 01 00000801 00040000 00010007":              "RTA read from the management node to node 5 {stf: 0x1024, did: 5, sid: 0, priority: 1, units: [{kind: request, invoke: 1, object: 7}]}",
		"2410 05000000 00000000 01 01080000 04000000 00010007":              "RTA read from the management node to node 5, low octet first",
		"0105 00000000 000000FE 02 00000E01 0001000A 020028000001 00000005": "{mac: 02:00:28:00:00:01, node: 5}",
		"0411 00000005 00000000 02 00000C01 00010008 00000002 C0000201":     "{node: 2, address: 192.0.2.1}",
		"0602 00000000 00000005 02 00000501 02010001 05":                    "error: wrong state",
		"0200 00000005 00000000 00 00000D01 0104000001 000000003B9ACA00":    "2000-01-01T00:00:01Z",
		"7777 00000005 00000000 02 00000101 AB":                             "unknown service 0x7777",
		"1024 00000005 00000000 01 00000801 00040000 000100":                "announces 8 octets, but 7 follow",
	} {
		octets, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		messages, err := type28.Plugin().Types[0].Decode(t.Context(), dtm.Packet{Octets: octets})
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%s %s %s", messages[0].Name, messages[0].Summary, messages[0].Fields)
		}
		if !strings.Contains(strings.ReplaceAll(got, `"`, ""), want) {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}
