package type28sim

import (
	"math"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/schemas/item"
)

type values map[string]item.Value

// model is a kind of device.
type model struct {
	// name is empty for a node that does not describe itself.
	name    string
	objects []object
	// process works out the inputs.
	process func(v values, age time.Duration)
}

type object struct {
	wire.Object
	initial item.Value
	// most limits a number, from 0 up, unless it is 0.
	most float64
}

func entry(number uint16, name string, class wire.Class, t wire.DataType, use wire.Use, unit string) wire.Object {
	return wire.Object{ObjectHead: wire.ObjectHead{Number: number, Class: class, Type: t, Use: use}, Name: name, Unit: unit}
}

var models = map[string]model{
	"sensor": {
		name: "SIM-TEMP",
		objects: []object{
			{Object: entry(1, "TEMPERATURE", wire.RTC, wire.Float32, wire.Input, "°C")},
			{Object: entry(2, "HIGH_ALARM", wire.RTC, wire.Bool, wire.Input, "")},
			{entry(7, "HIGH_LIMIT", wire.RTA, wire.Float32, wire.Setting, "°C"), item.Float(100), 850},
			{entry(8, "OFFSET", wire.RTA, wire.Float32, wire.Setting, "K"), item.Float(0), 0},
			{entry(20, "LOCATION", wire.NRT, wire.Text, wire.Setting, ""), item.Text("tank 1"), 0},
		},
		process: func(v values, age time.Duration) {
			temperature := 60 + 2*math.Sin(age.Seconds()/10) + v["OFFSET"].Float()
			v["TEMPERATURE"], v["HIGH_ALARM"] = item.Float32(float32(temperature)), item.Bool(temperature > v["HIGH_LIMIT"].Float())
		},
	},
	"io": {
		name: "SIM-IO16",
		objects: []object{
			{Object: entry(1, "INPUTS", wire.RTC, wire.Uint16, wire.Input, "")},
			{entry(2, "OUTPUTS", wire.RTC, wire.Uint16, wire.Output, ""), item.Int(0), 0},
			{entry(7, "FILTER_TIME", wire.RTA, wire.Uint16, wire.Setting, "ms"), item.Int(3), 100},
		},
		process: func(v values, _ time.Duration) { v["INPUTS"] = v["OUTPUTS"] },
	},
	"drive": {
		name: "SIM-SERVO",
		objects: []object{
			{Object: entry(1, "SPEED", wire.RTC, wire.Int32, wire.Input, "rpm")},
			{entry(2, "SPEED_SETPOINT", wire.RTC, wire.Int32, wire.Output, "rpm"), item.Int(0), 6000},
			{entry(3, "RUN", wire.RTC, wire.Bool, wire.Output, ""), item.Bool(false), 0},
			{entry(7, "RAMP_TIME", wire.RTA, wire.Uint32, wire.Setting, "ms"), item.Int(1000), 60000},
			{entry(20, "MOTOR_DATA", wire.NRT, wire.Octets, wire.Setting, ""), item.Octets([]byte{4, 0, 0x0B, 0xB8}), 0},
		},
		process: func(v values, _ time.Duration) {
			if v["SPEED"] = item.Int(0); v["RUN"].Bool() {
				v["SPEED"] = v["SPEED_SETPOINT"]
			}
		},
	},
	"plain": {
		objects: []object{
			{Object: entry(1, "SECONDS", wire.RTC, wire.Uint32, wire.Input, "")},
			{entry(7, "WORD", wire.RTA, wire.Uint16, wire.Setting, ""), item.Int(0), 0},
		},
		process: func(v values, age time.Duration) { v["SECONDS"] = item.Int(int64(age.Seconds())) },
	},
}
