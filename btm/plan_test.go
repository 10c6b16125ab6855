package btm_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/btm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

const kPa = "{EU_100: 100, EU_0: 0, UNITS_INDEX: kPa, DECIMAL: 1}"

func pairs(text string) []string {
	return strings.FieldsFunc(strings.ReplaceAll(text, "; ", "="), func(r rune) bool { return r == '=' })
}

func TestPlanOrdersStepsUnderTheModeGuard(t *testing.T) {
	for _, c := range []struct{ name, block, found, wanted, steps string }{
		{"no mode limit", "AI", "", "HI_LIM=8.5", "HI_LIM=8.5"},
		{"least disturbing mode", "AI", "", "L_TYPE=direct", "TARGET=Man!; L_TYPE=direct; TARGET=Auto"},
		{"Man not permitted", "AI", "MODE_BLK={PERMITTED: [OOS, Auto]}", "L_TYPE=direct", "TARGET=OOS!; L_TYPE=direct; TARGET=Auto"},
		{"channel, scale, limit, priority", "AI", "XD_SCALE=" + kPa, "HI_PRI=3; HI_LIM=8; XD_SCALE={EU_100: 10, UNITS_INDEX: BAR}; CHANNEL=2",
			"TARGET=OOS!; CHANNEL=2; XD_SCALE={EU_100: 10, EU_0: 0, UNITS_INDEX: bar, DECIMAL: 1}; HI_LIM=8; HI_PRI=3; TARGET=Auto"},
		{"found in OOS", "AI", "MODE_BLK={TARGET: OOS, ACTUAL: OOS}", "tag=PT-1", "BLOCK.BLOCK_TAG=PT-1"},
		{"wanted mode last", "AI", "MODE_BLK={TARGET: OOS, ACTUAL: OOS}", "MODE_BLK.TARGET=auto; CHANNEL=1", "CHANNEL=1; TARGET=Auto"},
		{"not running anyway", "AI", "MODE_BLK={ACTUAL: OOS}", "CHANNEL=1", "TARGET=OOS; CHANNEL=1; TARGET=Auto"},
		{"stopping interrupts", "AI", "", "MODE_BLK.TARGET=Man", "TARGET=Man!"},
		{"setpoint of a cascade", "PID", "MODE_BLK={TARGET: Cas, ACTUAL: Cas}", "SP.VALUE=5; SP_HI_LIM=9", "TARGET=Auto!; SP_HI_LIM=9; SP.VALUE=5; TARGET=Cas"},
		{"retained target", "PID", "MODE_BLK={TARGET: 56, ACTUAL: Man}", "CONTROL_OPTS=direct acting", "TARGET=OOS!; CONTROL_OPTS=[direct acting]; TARGET=56?"},
		{"mode newly permitted", "PID", "", "MODE_BLK={TARGET: RCas, PERMITTED: [OOS, Auto, RCas]}", "PERMITTED=[RCas, Auto, OOS]; TARGET=RCas"},
		{"present mode no longer permitted", "PID", "", "MODE_BLK={TARGET: Man, PERMITTED: [OOS, Man]}", "TARGET=Man!; PERMITTED=[Man, OOS]"},
		{"output by hand", "AI", "", "OUT.VALUE=0.1; MODE_BLK.TARGET=Man", "TARGET=Man!; OUT.VALUE=0.1; TARGET=Man"},
		{"simulation in one write", "AI", "", "SIMULATE={ENABLE_DISABLE: on, SIMULATE_VALUE: 4}", "SIMULATE={SIMULATE_VALUE: 4, ENABLE_DISABLE: on}"},
		{"simulated value while off", "AI", "", "SIMULATE.SIMULATE_VALUE=4", "SIMULATE.SIMULATE_VALUE=4?"},
		{"lock released first", "RB", "WRITE_LOCK=locked", "tag=R; WRITE_LOCK=unlocked", "WRITE_LOCK=unlocked; TARGET=OOS!; BLOCK.BLOCK_TAG=R; TARGET=Auto"},
		{"lock set last", "RB", "WRITE_LOCK=unlocked", "WRITE_LOCK=locked; WRITE_PRI=2", "WRITE_PRI=2; WRITE_LOCK=locked"},
		{"date as it reads back", "TB", "", "SENSOR_CAL_DATE=2024-05-31", "TARGET=OOS!; SENSOR_CAL_DATE=2024-05-31T00:00:00; TARGET=Auto"},
		{"by address", "AI", "", "VFD:2.INDEX:515=3", "TARGET=OOS!; CHANNEL=3; TARGET=Auto"},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := standard(t, c.block, pairs(c.found)...)
			plan := d.plan(false, pairs(c.wanted)...)
			if got := stepsOf(plan); got != c.steps {
				t.Fatalf("got  %s\nwant %s\n%v", got, c.steps, plan.Problems)
			}
			if err := d.Apply(pairs(c.wanted)...); err != nil {
				t.Fatal(err)
			}
			if again := d.plan(true, pairs(c.wanted)...); len(again.Changes)+len(again.Steps)+len(again.Problems) > 0 {
				t.Errorf("afterwards the plan is %+v", again)
			}
		})
	}
}

func TestUndoingStepsRestoresEveryOctet(t *testing.T) {
	d := standard(t, "PID", pairs("MODE_BLK={TARGET: 56, ACTUAL: Man}; PV_SCALE="+kPa+"; GAIN=0.1; HI_LIM=+Inf; tag_desc=Überdruck")...)
	before := func() (all string) {
		d.with(func() {
			for _, index := range slices.Sorted(maps.Keys(d.values))[ff.IndexTagDesc:] {
				all += fmt.Sprintf("%x ", d.values[index])
			}
		})
		return all
	}
	found := before()
	plan := d.plan(false, pairs("PV_SCALE.EU_0=1; GAIN=2; HI_LIM=5; TAG_DESC=x; BYPASS=off; MODE_BLK={TARGET: Auto, PERMITTED: [OOS, Auto]}")...)
	for _, step := range plan.Steps {
		if err := d.Write(step.Item, step.Value.String()); err != nil {
			t.Fatal(err)
		}
	}
	if before() == found {
		t.Fatal("nothing was written")
	}
	for _, step := range slices.Backward(plan.Steps) {
		if err := d.Write(step.Item, step.Old.String()); err != nil {
			t.Fatal(err)
		}
	}
	if got := before(); got != found {
		t.Errorf("got  %s\nwant %s", got, found)
	}
}

func TestLimitsStayInOrderAfterEveryWrite(t *testing.T) {
	names := []string{"LO_LO_LIM", "LO_LIM", "HI_LIM", "HI_HI_LIM"}
	random := rand.New(rand.NewPCG(1, 2))
	draw := func() (limits []float64, settings []string) {
		for i, n := range slices.Sorted(slices.Values(random.Perm(20)[:4])) {
			limits, settings = append(limits, float64(n)), append(settings, names[i], fmt.Sprint(n))
		}
		return limits, settings
	}
	d := standard(t, "AI")
	for range 100 {
		limits, found := draw()
		goal, wanted := draw()
		d.set(found...)
		plan := d.plan(true, wanted...)
		for _, step := range plan.Steps {
			if limits[slices.Index(names, step.Item)] = step.Value.Float(); !slices.IsSorted(limits) {
				t.Fatalf("from %v, %s passes through %v", found, stepsOf(plan), limits)
			}
		}
		if !slices.Equal(limits, goal) {
			t.Fatalf("from %v, %s does not reach %v", found, stepsOf(plan), goal)
		}
	}
}

func TestPlanRefusesBeforeAnythingIsWritten(t *testing.T) {
	for _, c := range []struct{ block, found, wanted, problem string }{
		{"AI", "", "MODE_BLK.TARGET=RCas", "not among its permitted modes"},
		{"AI", "", "MODE_BLK.TARGET=4", "not one of OOS"},
		{"AI", "", "MODE_BLK.PERMITTED=[OOS]", "would end in Auto"},
		{"AI", "", "MODE_BLK.ACTUAL=Auto", "read-only"},
		{"AI", "MODE_BLK={PERMITTED: [Auto]}", "CHANNEL=1", "needs the block in OOS"},
		{"AI", "ALERT_KEY=1", "ALERT_KEY=0", "not initialised"},
		{"AI", "L_TYPE=direct", "L_TYPE=0", "not initialised"},
		{"AI", "", "IO_OPTS=invert", "does not apply to AI"},
		{"AI", "", "HI_LIM=NaN", "NaN"},
		{"AI", "", "HI_LIM=1; VFD:2.INDEX:528=2", "both as 1 and as 2"},
		{"AI", "XD_SCALE=" + kPa, "XD_SCALE.EU_0=100", "no span"},
		{"PID", "SP_HI_LIM=10", "SP_LO_LIM=20", "SP_HI_LIM 10 would be below SP_LO_LIM 20"},
		{"RB", "WRITE_LOCK=locked", "STRATEGY=1", "write-locked"},
	} {
		d := standard(t, c.block, pairs(c.found)...)
		plan := d.plan(false, pairs(c.wanted)...)
		if !strings.Contains(fmt.Sprint(plan.Problems), c.problem) || len(plan.Steps) > 0 {
			t.Errorf("%s: problems %v and steps %s, want %q", c.wanted, plan.Problems, stepsOf(plan), c.problem)
		}
	}
}

func TestResourceBlockPlans(t *testing.T) {
	d := standard(t, "RB", "RESTART", "run")
	if plan := d.plan(false, "tag", "R"); !strings.Contains(fmt.Sprint(plan.Warnings), "every block of the device stops") {
		t.Errorf("warnings: %v", plan.Warnings)
	}
	if steps := d.plan(false, "RESTART", "run").Steps; len(steps) != 1 || !steps[0].Unverified || !steps[0].Old.IsZero() {
		t.Errorf("a command is planned as %+v", steps)
	}
	if steps := d.plan(false, "WRITE_LOCK", "locked").Steps; steps[0].Role != dtm.Lock {
		t.Errorf("the lock is planned as %+v", steps)
	}
}

func TestChangesAreGivenInTheirNewUnit(t *testing.T) {
	d := standard(t, "AI", "OUT_SCALE", kPa)
	if unit := d.plan(false, "HI_LIM", "8").Changes[0].Unit; unit != "kPa" {
		t.Errorf("unit %q", unit)
	}
	if unit := d.plan(false, "HI_LIM", "8", "OUT_SCALE.UNITS_INDEX", "degC").Changes[1].Unit; unit != "°C" {
		t.Errorf("unit %q", unit)
	}
}

func TestMemberIsWrittenWholeWhereSubIndexesAreRefused(t *testing.T) {
	d := standard(t, "AI")
	d.refuse = func(_, subIndex int) *ff.ServiceError {
		return map[bool]*ff.ServiceError{true: ff.ErrNoElementAccess}[subIndex != 0]
	}
	if err := d.Apply("MODE_BLK.TARGET", "Man"); err != nil {
		t.Fatal(err)
	}
	d.expect("MODE_BLK", "{TARGET: Man, ACTUAL: Man, PERMITTED: [Cas, Auto, Man, OOS], NORMAL: Auto}")
}

func TestWriteWaitsForTheActualMode(t *testing.T) {
	d := standard(t, "AI", "MODE_BLK", "{TARGET: OOS}")
	actual := &d.values[ff.IndexModeBlk][1]
	d.refuse = func(int, int) *ff.ServiceError {
		return map[bool]*ff.ServiceError{true: ff.ErrStateConflict}[ff.Mode(*actual) != ff.ModeOOS]
	}
	d.onRead = func() {
		if d.reads == 2 {
			*actual = byte(ff.ModeOOS)
		}
	}
	if err := d.Write("CHANNEL", "1"); err != nil || d.writes != 2 {
		t.Errorf("%d writes, %v", d.writes, err)
	}
	d.with(func() { d.refuse = func(int, int) *ff.ServiceError { return ff.ErrIllegalParameter } })
	if err := d.Write("CHANNEL", "9"); !errors.Is(err, fault.Refused) || d.writes != 3 {
		t.Errorf("a plain refusal: %d writes, %v", d.writes, err)
	}
}

func TestUnansweredWriteIsNotRepeated(t *testing.T) {
	d := standard(t, "AI")
	d.refuse = func(int, int) *ff.ServiceError { return ff.ErrResponseTimeout }
	if err := d.Write("HI_LIM", "1"); !errors.Is(err, fault.OutcomeUnknown) || d.writes != 1 {
		t.Errorf("%d writes, %v", d.writes, err)
	}
}

func TestOfflineBlockListsAndValidates(t *testing.T) {
	d := newDevice(t, ff.BlockByName("PID"), btm.Type{Extends: ff.BlockByName("PID")})
	offline := d.frame.Root("block", dtm.Identity{Name: "PID1"})
	if items, err := offline.Instance.Items(t.Context()); err != nil || len(items) < 66 {
		t.Errorf("%d items, %v", len(items), err)
	}
	if plan, err := offline.Plan(false, "OUT_HI_LIM", "1", "OUT_LO_LIM", "2"); err != nil || len(plan.Problems) != 1 {
		t.Errorf("%+v, %v", plan, err)
	}
	if err := offline.Read("GAIN").Err; !errors.Is(err, fault.NoConnection) {
		t.Errorf("reading gives %v", err)
	}
}
