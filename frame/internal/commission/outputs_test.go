package commission

import (
	"testing"
)

func TestOutputsAreTakenOffEverySpelling(t *testing.T) {
	for address, want := range map[string]string{
		"slmp://plc:5007":                           "slmp://plc:5007",
		"slmp://[::1]:5007?outputs=on":              "slmp://[::1]:5007",
		"slmp://plc?series=q&OUTPUTS=1&ry=Y100":     "slmp://plc?series=q&ry=Y100",
		"slmp://plc?slmp.outputs=on&%6Futputs=on":   "slmp://plc",
		"slmp[series=q, Outputs = \"on\"].tcp[plc]": "slmp[series=q,].tcp[plc]",
		"slmp[outputs=on].tcp[plc]":                 "slmp[].tcp[plc]",
		"slmp[].tcp[plc]":                           "slmp[].tcp[plc]",
	} {
		if got, sure := withoutOutputs(address); got != want || !sure {
			t.Errorf("%s gives %s, %v; want %s", address, got, sure, want)
		}
	}
	for _, address := range []string{"slmp[,,on].tcp[plc]", "slmp[series=q, on].tcp[plc]", "slmp[on].tcp[plc]"} {
		if _, sure := withoutOutputs(address); sure {
			t.Errorf("%s is taken to have its outputs off", address)
		}
	}
}
