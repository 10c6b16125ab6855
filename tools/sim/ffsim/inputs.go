package ffsim

import (
	"math"

	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Values of L_TYPE.
const (
	lTypeDirect = iota + 1
	lTypeIndirect
	lTypeSquareRoot
)

// switchOn is "on" in SIMULATE and BYPASS, "locked" in WRITE_LOCK and "active" in FAULT_STATE.
const switchOff, switchOn = 1, 2

// Bits of IO_OPTS.
const (
	optionInvert          = 0
	optionIncreaseToClose = 5
	optionFaultToValue    = 6
	optionLowCutoff       = 10
)

func hasChannel(b *block) bool { return b.channel() != nil }

func analogInputConfigured(b *block) bool {
	return analogChannelFits(b) && b.uint("L_TYPE") != 0 && b.scale("OUT_SCALE").span() != 0
}

func analogChannelFits(b *block) bool {
	xd := b.scale("XD_SCALE")
	return hasChannel(b) && b.channel().measuresIn(xd.unit) && xd.span() != 0
}

func (b *block) simulateRecord() []byte {
	if record := b.get("SIMULATE"); record != nil {
		return record
	}
	return b.get("SIMULATE_D")
}

func (b *block) simulating() bool {
	record := b.simulateRecord()
	return record != nil && record[len(record)-1] == switchOn
}

func noteSimulation(b *block) {
	if b.simulating() {
		b.fail(ff.BlockErrSimulation)
	}
}

// throughSimulate shows the transducer's signal in SIMULATE, and returns the one to use.
func (b *block) throughSimulate(transducer signal) signal {
	record := b.simulateRecord()
	size := len(record) / 2
	transducer.encode(record[size : 2*size])
	if b.simulating() {
		return decodeSignal(record[:size])
	}
	return transducer
}

func runAnalogInput(b *block, target ff.Mode, dt float64) ff.Mode {
	xd, out := b.scale("XD_SCALE"), b.scale("OUT_SCALE")
	in := b.throughSimulate(b.device.measure(b.channel(), xd.unit))
	fraction := xd.fraction(in.value)
	b.setSignal("FIELD_VAL", signal{in.status, 100 * fraction})

	value := in.value
	switch b.uint("L_TYPE") {
	case lTypeIndirect:
		value = out.at(fraction)
	case lTypeSquareRoot:
		value = out.at(math.Sqrt(max(fraction, 0)))
	}
	if b.option("IO_OPTS", optionLowCutoff) && value < b.float("LOW_CUT") {
		value = 0
	}
	if last := b.signal("PV"); !last.bad() {
		value = lag(last.value, value, b.float("PV_FTIME"), dt)
	}
	b.deliver("PV", "OUT", signal{in.status, value}, target)
	b.watchLimits(b.signal("OUT").value, out)
	return target
}

func runDiscreteInput(b *block, target ff.Mode, _ float64) ff.Mode {
	in := b.throughSimulate(b.device.sense(b.channel()))
	b.setSignal("FIELD_VAL_D", in)
	b.deliver("PV_D", "OUT_D", b.inverted(in), target)
	state := b.signal("OUT_D").value
	b.setAlarm(discreteAlarm, state == float64(b.uint("DISC_LIM")), 0, state)
	return target
}

func (b *block) inverted(s signal) signal {
	switch {
	case !b.option("IO_OPTS", optionInvert):
	case s.value == 0:
		s.value = 1
	default:
		s.value = 0
	}
	return s
}

// deliver sets the process value of an input block, and its output unless that is set by hand.
func (b *block) deliver(pv, out string, s signal, target ff.Mode) {
	if s.bad() {
		b.fail(ff.BlockErrInput)
	}
	b.setSignal(pv, s)
	if target == ff.ModeMan {
		s = signal{ff.StatusGood | limitedConstant, b.signal(out).value}
	}
	b.setSignal(out, s)
}

// XD_ERROR for a failed sensor.
const xdErrorIO = 22

func runTransducer(b *block, target ff.Mode, _ float64) ff.Mode {
	d := b.device
	b.setNumber("XD_ERROR", 0)
	if d.troubles[SensorFailure] {
		b.setNumber("XD_ERROR", xdErrorIO)
		b.fail(ff.BlockErrInput)
	}
	if b.has("PRIMARY_VALUE") {
		b.setSignal("PRIMARY_VALUE", d.measure(&d.channels[0], b.scale("PRIMARY_VALUE_RANGE").unit))
		b.setSignal("SECONDARY_VALUE", d.measure(&housingTemperature, ff.Unit(b.uint("SECONDARY_VALUE_UNIT"))))
	}
	return target
}
