package ffdevice_test

import (
	"context"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
)

// A transmitter's DTM, which wins the match over the generic one.
func ExampleNewType() {
	const calPointLo = 17 // relative index in the transducer block
	transmitter := ffdevice.NewType(ffdevice.Spec{
		Name:            "acme-pt",
		Matches:         []dtm.Match{{Manufacturer: "0x0000AA", Type: "0x0002"}},
		BlockCategories: []dtm.Category{{ID: "5B0C1F6E-8D0A-4C55-9B57-3E1A7C2D4F10", Name: "Acme sensor block"}},
		Procedures: func(device ffdevice.Device) []dtm.Procedure {
			return []dtm.Procedure{{Name: "zero-trim", Run: func(ctx context.Context, _ dtm.Call) (dtm.Value, error) {
				return dtm.Value{}, device.Write(ctx, "TB1", calPointLo, 0, []byte{0, 0, 0, 0})
			}}}
		},
	})
	dtm.Serve(dtm.Plugin{Name: "acme", Version: "1.0.0", Types: []dtm.Type{transmitter}})
}
