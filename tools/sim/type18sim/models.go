package type18sim

import (
	"math"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

// vendorCode stands for the simulator, and was not assigned by anyone.
const vendorCode = 0xFDF0

// model is a kind of simulated device.
type model struct {
	code  uint8
	level wire.Level
	slots int
	// needsStart is a device that asks for initial processing before it is ready.
	needsStart bool
	// fill works the inputs out. The system area is written afterwards.
	fill func(d *Device, inputs wire.Image)
}

var models = map[string]model{
	"io":     {0x10, wire.LevelA, 1, false, mirror},
	"drive":  {0x20, wire.LevelB, 2, true, drive},
	"analog": {0x30, wire.LevelB, 1, false, analog},
	"memory": {0x40, wire.LevelC, 1, false, mirror},
}

// mirror has each output wired to the input of the same number.
func mirror(d *Device, inputs wire.Image) {
	copy(inputs.Bits, d.outputs.Bits)
	copy(inputs.Words, d.outputs.Words)
}

// analog has inputs that swing by 500 round 1000, 2000 and so on, once a minute.
func analog(d *Device, inputs wire.Image) {
	swing := 500 * math.Sin(2*math.Pi*time.Since(d.started).Minutes())
	for i := range inputs.Words {
		inputs.Words[i] = uint16(1000*(i%60+1) + int(swing))
	}
}

// drive is the device of the SIM-DRIVE profile in examples/profiles.
func drive(d *Device, inputs wire.Image) {
	const stopped, forward, reverse, tripped = 0, 1, 2, 3
	var speed int16
	if d.outputs.Bits[0] && d.initialized && !d.tripped {
		speed = int16(d.outputs.Words[0])
	}
	state := uint16(stopped)
	switch {
	case d.tripped:
		state = tripped
	case speed > 0:
		state = forward
	case speed < 0:
		state = reverse
	}
	temperature := math.Float32bits(float32(21.5 + math.Abs(float64(speed))/100))
	inputs.Bits[0] = speed != 0
	copy(inputs.Words, []uint16{uint16(speed), state, uint16(temperature), uint16(temperature >> 16), d.settings[1]})
}
