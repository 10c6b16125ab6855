package ffsim_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// simulated runs a test on a clock of its own, where sleeping takes no time.
func simulated(t *testing.T, config ffsim.DeviceConfig, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) { test(newRig(t, config)) })
}

func TestAnalogInput(t *testing.T) {
	simulated(t, ffsim.DeviceConfig{Hold: map[int]float64{1: 250}}, func(r *rig) {
		r.set("AI1/XD_SCALE", "{EU_0: 0, EU_100: 10, UNITS_INDEX: bar}")
		r.near("AI1/SIMULATE.TRANSDUCER_VALUE", 2.5, 1e-6)
		r.near("AI1/OUT.VALUE", 25, 1e-4)
		r.set("AI1/L_TYPE", "indirect square root")
		r.near("AI1/OUT.VALUE", 50, 1e-4)
		r.set("AI1/L_TYPE", "direct")
		r.near("AI1/OUT.VALUE", 2.5, 1e-6)

		r.write("AI1/SIMULATE", 0, "4040e00000"+"0000000000"+"02")
		r.expect("AI1/OUT", "{STATUS: Uncertain, VALUE: 7}")
		r.expect("AI1/BLOCK_ERR", "[simulation active]")

		r.set("AI1/PV_FTIME", "10")
		r.write("AI1/SIMULATE", 2, f0)
		time.Sleep(10 * time.Second)
		r.near("AI1/OUT.VALUE", 7*0.3679, 0.01)
	})
}

func TestValuesMove(t *testing.T) {
	for model, path := range map[string]string{ffsim.Pressure: "AI2/OUT", ffsim.Temperature: "TB1/PRIMARY_VALUE", ffsim.Discrete: "DI1/OUT_D"} {
		simulated(t, ffsim.DeviceConfig{Model: model}, func(r *rig) {
			before := must(r.Peek(path))
			time.Sleep(5 * time.Second)
			if before.Equal(must(r.Peek(path))) {
				t.Errorf("%s of %s stays at %s", path, model, before)
			}
		})
	}
}

func TestFlowLoopReachesItsSetpoint(t *testing.T) {
	simulated(t, ffsim.DeviceConfig{Model: ffsim.Valve}, func(r *rig) {
		r.expect("PID1/MODE_BLK.ACTUAL", "Auto")
		r.expect("AO1/MODE_BLK.ACTUAL", "Cas")
		r.write("PID1/SP", 2, "428c0000")
		time.Sleep(time.Hour)
		r.near("AI1/OUT.VALUE", 70, 0.1)

		r.write("AO1/MODE_BLK", 1, auto)
		r.write("AO1/SP", 2, f50)
		time.Sleep(time.Minute)
		r.expect("PID1/MODE_BLK.ACTUAL", "IMan")
		r.near("PID1/OUT.VALUE", 50, 0.01)
		r.near("AO1/READBACK.VALUE", 50, 0.01)

		r.set("AO1/IO_OPTS", "[fault state to value]")
		r.write("RB/SET_FSTATE", 0, "02")
		r.expect("AO1/MODE_BLK.ACTUAL", "LO")
		r.expect("AO1/OUT.VALUE", "0")
	})
}

func TestControllerReturnsToServiceAtOnce(t *testing.T) {
	for _, model := range []string{ffsim.Pressure, ffsim.Valve} {
		simulated(t, ffsim.DeviceConfig{Model: model}, func(r *rig) {
			r.write("PID1/MODE_BLK", 1, oos)
			r.write("PID1/MODE_BLK", 1, auto)
			r.expect("PID1/MODE_BLK.ACTUAL", "Auto")
		})
	}
}

func TestDiscreteOutput(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{Model: ffsim.Discrete})
	r.write("DO1/SP_D", 2, "01")
	r.expect("DO1/READBACK_D.VALUE", "1")
	r.expect("DO2/READBACK_D.VALUE", "0")
	r.set("DO1/IO_OPTS", "[invert]")
	r.expect("DO1/OUT_D.VALUE", "0")
	r.expect("DO1/PV_D.VALUE", "1")
	r.write("DO1/MODE_BLK", 1, cas)
	r.expect("DO1/MODE_BLK.ACTUAL", "Auto")
}

func TestSlowModesWaitForTheMacrocycle(t *testing.T) {
	simulated(t, ffsim.DeviceConfig{Troubles: []ffsim.Trouble{ffsim.SlowModes}}, func(r *rig) {
		r.write("AI1/MODE_BLK", 1, oos)
		r.expect("AI1/MODE_BLK.ACTUAL", "Auto")
		time.Sleep(ffsim.DefaultMacrocycle)
		r.expect("AI1/MODE_BLK.ACTUAL", "OOS")
		r.expect("AI1/OUT.STATUS", "Bad: out of service")
	})
}

func TestTroublesShow(t *testing.T) {
	const misconfigured = "[block configuration, out of service]"
	for trouble, want := range map[ffsim.Trouble][2]string{
		ffsim.ChannelUnset:         {"AI1/BLOCK_ERR", misconfigured},
		ffsim.LTypeUnset:           {"AI1/BLOCK_ERR", misconfigured},
		ffsim.UnitMismatch:         {"AI1/BLOCK_ERR", misconfigured},
		ffsim.NotScheduled:         {"AI1/BLOCK_ERR", "[power-up, out of service]"},
		ffsim.ResourceOutOfService: {"AI2/MODE_BLK.ACTUAL", "OOS"},
		ffsim.SimulationOn:         {"AI1/BLOCK_ERR", "[simulation active]"},
		ffsim.SensorFailure:        {"AI1/OUT.STATUS", "Bad: sensor failure"},
		ffsim.Failure:              {"RB/FD_FAIL_ACTIVE", "[1]"},
		ffsim.OffSpecification:     {"RB/FD_OFFSPEC_ACTIVE", "[8]"},
		ffsim.MaintenanceRequired:  {"RB/FD_MAINT_ACTIVE", "[16]"},
		ffsim.FunctionCheck:        {"RB/FD_CHECK_ACTIVE", "[check function]"},
		ffsim.OtherRevision:        {"RB/DEV_REV", "11"},
	} {
		r := newRig(t, ffsim.DeviceConfig{})
		if must(r.Peek(want[0])).String() == want[1] {
			t.Errorf("%s shows before it is staged", trouble)
		}
		r.ok(r.Stage(trouble))
		r.expect(want[0], want[1])
		r.expect("AI1/MODE_BLK.TARGET", "Auto")
	}
}

func TestCommissionedDevicesAreHealthy(t *testing.T) {
	for _, model := range []string{ffsim.Pressure, ffsim.PressureRevision2, ffsim.Temperature, ffsim.Valve, ffsim.Discrete} {
		r := newRig(t, ffsim.DeviceConfig{Model: model})
		_, blocks := r.discover()
		for _, b := range blocks {
			r.expect(b.Tag+"/BLOCK_ERR", "[]")
			r.expect(b.Tag+"/MODE_BLK.ACTUAL", must(r.Peek(b.Tag+"/MODE_BLK.TARGET")).String())
		}
	}
}
