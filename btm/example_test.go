package btm_test

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/btm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

var acmeInput = btm.Type{
	Name: "acme-ai", Label: "Acme analog input", Extends: ff.BlockByName("AI"),
	Matches:  []dtm.Match{{Manufacturer: "0x00ACE1", Profile: "0x0101"}},
	Category: dtm.Category{ID: "6F1D2C54-8B0E-4A77-9C35-2E5A41B7D903", Name: "Acme block"},
	Params: []ff.Param{
		{Index: 37, Name: "ZERO", Type: ff.Float, Access: ff.WriteOOS, Views: ff.View4, UnitFrom: "XD_SCALE", Calibration: true, Trim: true},
		{Index: 38, Name: "FILTER", Type: ff.Unsigned8.Named(ff.NamesFrom(1, "50 Hz", "60 Hz")), Access: ff.Writable, Views: ff.View4},
		{Index: 39, Name: "WEAR", Type: ff.Float, Storage: ff.Dynamic, Unit: "%"},
	},
	Validate: func(wanted []dtm.Setting) (problems []dtm.Problem) {
		for _, w := range wanted {
			if w.Item == "PV_FTIME" && w.Value.Float() > 60 {
				problems = append(problems, dtm.Problem{Item: w.Item, Text: "at most 60 s"})
			}
		}
		return problems
	},
	Health: func(ctx context.Context, block *btm.Block) ([]dtm.Finding, error) {
		wear, err := block.Get(ctx, "WEAR")
		if err != nil || wear.Float() < 80 {
			return nil, err
		}
		return []dtm.Finding{{Code: "worn", Status: dtm.MaintenanceRequired, Text: "replace the diaphragm"}}, nil
	},
	Procedures: []btm.Procedure{{
		Name: "clear-zero", Label: "Clear the zero trim",
		Run: func(ctx context.Context, block *btm.Block, _ dtm.Call) (dtm.Value, error) {
			return dtm.Value{}, block.Set(ctx, "ZERO", item.Float(0))
		},
	}},
}

// A vendor's block is a table and a few hooks. Its main function would pass the
// plugin to dtm.Serve.
func ExampleType() {
	plugin := dtm.Plugin{Name: "acme", Version: "1.0.0", Types: []dtm.Type{acmeInput.DTM()}}
	fmt.Println(plugin.Types[0].Place, plugin.Types[0].Requires[0].Name, acmeInput.Check())
	// Output: AI Acme block <nil>
}
