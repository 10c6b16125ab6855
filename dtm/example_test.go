package dtm_test

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// The bus of this thermometer carries text: "T?" reads, and "D=2" writes.
var thermometer = dtm.Table{
	Name: "acme-t1", Label: "Acme T1 thermometer",
	Requires: dtm.Category{ID: "5D0C7A0E-1F4B-4A57-9A39-0C1E6F8B2D44", Name: "Acme bus"},
	Matches:  []dtm.Match{{Manufacturer: "Acme", Type: "T1"}},
	Params: []dtm.Item{
		{ID: "temperature", Address: "T", Type: item.FloatType(), Unit: "°C", Role: item.PrimaryValue},
		{ID: "damping", Address: "D", Type: item.FloatType().Between(0, 60), Unit: "s", Access: item.Config},
		{ID: "offset", Address: "O", Type: item.FloatType(), Unit: "K", Access: item.Operating},
	},
	Get: func(ctx context.Context, conn *dtm.Conn, param dtm.Item) (dtm.Value, error) {
		response, err := conn.Transact(ctx, wrapperspb.String(param.Address+"?"))
		answer, _ := response.(*wrapperspb.StringValue)
		return item.Text(answer.GetValue()), err
	},
	Set: func(ctx context.Context, conn *dtm.Conn, param dtm.Item, value dtm.Value) error {
		_, err := conn.Transact(ctx, wrapperspb.String(param.Address+"="+value.String()))
		return err
	},
	Health: func(ctx context.Context, device *dtm.TableDevice) ([]dtm.Finding, error) {
		if temperature, err := device.Get(ctx, "temperature"); err != nil || temperature.Float() <= 400 {
			return nil, err
		}
		return []dtm.Finding{{Code: "too-hot", Status: dtm.OutOfSpecification, Text: "the sensor is rated for 400 °C"}}, nil
	},
	Procedures: []dtm.TableProcedure{{
		Name: "clear-offset", Label: "Undo the one-point calibration",
		Run: func(ctx context.Context, device *dtm.TableDevice, _ dtm.Call) (dtm.Value, error) {
			return dtm.Value{}, device.Set(ctx, "offset", item.Float(0))
		},
	}},
}

// A device's DTM is a table and two functions. Its main function would pass the
// plugin to dtm.Serve.
func ExampleTable() {
	plugin := dtm.Plugin{Name: "acme", Version: "1.0.0", Types: []dtm.Type{thermometer.DTM()}}
	fmt.Println(plugin.Types[0].Label, "on", plugin.Types[0].Requires[0].Name, thermometer.Check())
	// Output: Acme T1 thermometer on Acme bus <nil>
}

// Release 2 keeps the damping in seconds, where release 1 had milliseconds.
func ExampleType_upgrade() {
	release2 := dtm.Type{Name: "acme-t1", Format: 2, Upgrade: func(_ context.Context, old dtm.DataSet) (dtm.DataSet, error) {
		for i, setting := range old.Values {
			if setting.Item == "damping_ms" {
				old.Values[i] = dtm.Setting{Item: "damping", Value: item.Float(setting.Value.Float() / 1000)}
			}
		}
		return old, nil
	}}

	stored := dtm.DataSet{Format: 1, Values: []dtm.Setting{{Item: "damping_ms", Value: item.Int(2500)}}}
	upgraded, err := release2.Upgrade(context.Background(), stored)
	fmt.Println(upgraded.Values, err)
	// Output: [{damping 2.5}] <nil>
}
