package btm_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

func TestPlanNamesWhatARerangeLeavesDoubtful(t *testing.T) {
	const (
		off     = "HI_HI_LIM=+Inf; LO_LIM=-Inf; LO_LO_LIM=-Inf; "
		input   = off + "L_TYPE=indirect; XD_SCALE=" + kPa + "; OUT_SCALE=" + kPa + "; HI_LIM=80"
		toBar   = "OUT_SCALE={EU_100: 1, UNITS_INDEX: bar}"
		celsius = off + "PV_SCALE={EU_100: 100, UNITS_INDEX: degC}; HI_LIM=+Inf; SP={VALUE: 50}; SP_HI_LIM=100; DV_HI_LIM=5; SP_RATE_UP=10"
	)
	for _, c := range []struct{ name, block, found, wanted, cautions string }{
		{"converted", "AI", input, toBar, "unit-changed HI_LIM 0.8"},
		{"same number in the file", "AI", input, toBar + "; HI_LIM=80", "unit-changed HI_LIM 0.8"},
		{"converted in the file", "AI", input, toBar + "; HI_LIM=0.8", ""},
		{"another quantity", "AI", input, "OUT_SCALE={EU_0: 2, EU_100: 12, UNITS_INDEX: m}", "unit-changed HI_LIM 10"},
		{"the unit alone", "AI", input, "XD_SCALE.UNITS_INDEX=bar", "unit-changed XD_SCALE.EU_100 1"},
		{"output by hand", "AI", input + "; OUT={VALUE: 20}; MODE_BLK={TARGET: Man}", toBar + "; HI_LIM=1", "unit-changed OUT.VALUE 0.2"},
		{"narrower range", "AI", input, "OUT_SCALE.EU_100=10", "outside-scale HI_LIM"},
		{"limit on the margin", "AI", input, "HI_LIM=110", ""},
		{"limit past the margin", "AI", input, "HI_LIM=800", "outside-scale HI_LIM"},
		{"other settings", "AI", input + "; HI_LIM=800", "HI_PRI=3", ""},
		{"direct with two units", "AI", input + "; HI_LIM=+Inf", "L_TYPE=direct; OUT_SCALE={EU_100: 1000, UNITS_INDEX: mbar}", "units-differ L_TYPE"},
		{"direct with one", "AI", input, "L_TYPE=direct", ""},
		{"zeros and differences", "PID", celsius, "PV_SCALE={EU_0: 32, EU_100: 212, UNITS_INDEX: degF}",
			"unit-changed SP.VALUE 122, unit-changed SP_RATE_UP 18, unit-changed SP_HI_LIM 212, unit-changed SP_LO_LIM 32, unit-changed DV_HI_LIM 9"},
		{"no trim is suggested", "TB", "CAL_UNIT=kPa; CAL_POINT_HI=100", "CAL_UNIT=bar", ""},
	} {
		var got []string
		for _, caution := range standard(t, c.block, pairs(c.found)...).plan(false, pairs(c.wanted)...).Cautions {
			got = append(got, strings.TrimSpace(fmt.Sprint(caution.Code, " ", caution.Item, " ", caution.Suggested)))
		}
		if strings.Join(got, ", ") != c.cautions {
			t.Errorf("%s: got %q, want %q", c.name, got, c.cautions)
		}
	}
}

func TestCommandsThatStopBlocksSaySo(t *testing.T) {
	for _, c := range []struct {
		id, value           string
		interrupts, lasting bool
	}{
		{"RESTART", "1", false, false}, {"RESTART", "2", true, false}, {"RESTART", "3", true, true}, {"RESTART", "4", true, false},
		{"SET_FSTATE", "1", false, false}, {"SET_FSTATE", "2", true, true}, {"CLR_FSTATE", "2", false, false},
	} {
		step := standard(t, "RB").plan(false, c.id, c.value).Steps[0]
		if step.Interrupts != c.interrupts || c.interrupts && (!step.Stops.AllBlocks || step.Stops.Lasting != c.lasting) {
			t.Errorf("%s %s: interrupts %t, %+v", c.id, c.value, step.Interrupts, step.Stops)
		}
	}
	stopped := standard(t, "RB", "MODE_BLK", "{TARGET: OOS, ACTUAL: OOS}").plan(false, "RESTART", "3")
	if stopped.Steps[0].Interrupts || !strings.Contains(fmt.Sprint(stopped.Warnings), "loses its settings") {
		t.Errorf("with nothing running: %+v", stopped)
	}
}

func TestATrimIsSentOnRequestAndNeverUndone(t *testing.T) {
	d := standard(t, "TB")
	if plan := d.plan(false, "CAL_POINT_LO", "0"); len(plan.Steps) > 0 {
		t.Errorf("a plant file would trim: %s", stepsOf(plan))
	}
	plan, err := d.PlanWith(dtm.PlanRequest{Resend: true}, "CAL_POINT_HI", "9", "CAL_POINT_LO", "0", "CAL_UNIT", "bar", "STRATEGY", "0")
	if got := stepsOf(plan); err != nil || got != "TARGET=OOS!; CAL_UNIT=bar; CAL_POINT_LO=0?; CAL_POINT_HI=9?; TARGET=Auto" {
		t.Fatalf("%s, %v", got, err)
	}
	if !plan.Steps[2].Old.IsZero() || !plan.Steps[3].Old.IsZero() {
		t.Errorf("a roll-back would trim again: %+v", plan.Steps)
	}
}

func TestARefusalForTheModeLeadsToAStricterPlan(t *testing.T) {
	for _, refusal := range []*ff.ServiceError{ff.ErrStateConflict, {Class: ff.ClassOther, AdditionalCode: 3}} {
		d := standard(t, "INT")
		d.refuse = func(int, int) *ff.ServiceError { return refusal }
		if err := d.Write("PULSE_VAL1", "2"); !fault.IsWrongMode(err) || !errors.Is(err, fault.Refused) || ff.AsServiceError(err).Class != refusal.Class {
			t.Errorf("in Auto: %#v", err)
		}
		plan, err := d.PlanWith(dtm.PlanRequest{StricterMode: true}, "PULSE_VAL1", "2")
		if got := stepsOf(plan); err != nil || got != "TARGET=OOS!; PULSE_VAL1=2; TARGET=Auto" {
			t.Errorf("%s, %v", got, err)
		}
		d.set("MODE_BLK", "{TARGET: OOS, ACTUAL: OOS}")
		if err := d.Write("PULSE_VAL1", "2"); err == nil || fault.IsWrongMode(err) {
			t.Errorf("no mode is stricter than OOS: %v", err)
		}
	}
}

func TestAValueAndItsUnitAreReadAtOneRevision(t *testing.T) {
	d := standard(t, "AI", "OUT_SCALE", kPa, "OUT", "{VALUE: 61}")
	d.onRead = func() {
		if d.reads == 2 { // between the value and its scale
			d.setLocked("OUT_SCALE", "{UNITS_INDEX: bar}", "OUT", "{VALUE: 0.61}")
		}
	}
	d.expect("OUT.VALUE", "0.61 bar")
}
