package btm_test

import (
	"errors"
	"regexp"
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/btm"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func (d *device) item(id string) item.Item {
	d.t.Helper()
	items, _ := d.Instance.Items(d.t.Context())
	found, err := item.Find(items, id)
	if err != nil {
		d.t.Fatal(err)
	}
	return found
}

func TestACC_3_ACC_6_EveryStandardParameterIsReadable(t *testing.T) {
	for _, table := range ff.Blocks() {
		d := newDevice(t, table, btm.Type{Extends: table})
		for _, p := range table.Params {
			if p.Type.Size == 0 {
				d.with(func() { d.values[p.Index] = make([]byte, 8) })
			}
			if r := d.Read(p.Name); r.Err != nil || r.Value.IsZero() {
				t.Errorf("%s: %s: %v", table.Title, p.Name, r.Err)
			}
		}
	}
}

func TestADR_1_ADR_3_SEM_1_SEM_2_SEM_4_SEM_11_SEM_12_OBJ_5_ItemsAreDescribed(t *testing.T) {
	d := standard(t, "AI")
	out := d.item("out.value")
	if out.Address != "VFD:2.INDEX:508.SUBINDEX:2" || out.SemanticID != "OUT.VALUE" || out.Domain != "FDT_FFBlock" ||
		out.Mode != "Man" || out.UnitItem != "OUT_SCALE.UNITS_INDEX" || out.Role != item.PrimaryValue {
		t.Errorf("got %+v", out)
	}
	if limit := d.item("HI_LIM"); limit.SemanticID != "HI_LIM" || limit.Address != "VFD:2.INDEX:528" {
		t.Errorf("got %+v", limit)
	}
}

func TestSEM_3_SEM_4_SEM_12_EveryIdIsItsMnemonicInCapitalsWithoutSpaces(t *testing.T) {
	wellFormed := regexp.MustCompile(`^[A-Z0-9_]+(\.[A-Z0-9_]+(\[\d+])?)*$`)
	for _, table := range ff.Blocks() {
		d := newDevice(t, table, btm.Type{Extends: table})
		for _, p := range table.Params {
			for _, leaf := range item.Leaves([]item.Item{d.item(p.Name)}) {
				if leaf.SemanticID != leaf.ID || !wellFormed.MatchString(leaf.SemanticID) {
					t.Errorf("%s: %s has the semantic id %q", table.Title, leaf.ID, leaf.SemanticID)
				}
			}
		}
	}
	spaced := btm.Type{Params: []ff.Param{{Index: 7, Name: "CELL WEAR", Type: ff.Float}}}
	if err := spaced.Check(); err == nil {
		t.Error("a vendor's name with a space was accepted")
	}
}

func TestOnlyConfigurationIsExported(t *testing.T) {
	for block, accesses := range map[string]map[string]item.Access{
		"AI": {
			"tag": item.Config, "BLOCK.PROFILE": item.ReadOnly, "MODE_BLK.TARGET": item.Config, "MODE_BLK.ACTUAL": item.ReadOnly,
			"ALARM_SUM.DISABLED": item.Config, "ALARM_SUM.CURRENT": item.ReadOnly, "OUT.VALUE": item.Operating,
			"SIMULATE.ENABLE_DISABLE": item.Operating, "HI_ALM.UNACKNOWLEDGED": item.Command,
		},
		"RB": {"RESTART": item.Command, "TEST_RW.VALUE_1": item.Operating, "FD_FAIL_MAP": item.Config},
		"TB": {"CAL_POINT_HI": item.Operating, "SENSOR_SN": item.Operating},
	} {
		table := ff.BlockByName(block)
		if block == "RB" {
			table = table.With(ff.Diagnostics(ff.DiagnosticsIndex)...)
		}
		d := newDevice(t, table, btm.Type{Extends: ff.BlockByName(block)})
		for id, want := range accesses {
			if got := d.item(id).Access; got != want {
				t.Errorf("%s %s has access %d, want %d", block, id, got, want)
			}
		}
		if q := d.Read("ALERT_KEY").Quality; q != item.Uncertain {
			t.Errorf("an ALERT_KEY of 0 has quality %d", q)
		}
	}
}

func TestSEM_9_SEM_10_BlockIdentification(t *testing.T) {
	d := standard(t, "AI", "BLOCK", "{BLOCK_TAG: PT-1, PROFILE: 257, PROFILE_REVISION: 3}")
	for id, want := range map[string]string{
		"IdTag": "PT-1", "Profile": "257", "profileRevision": "3", "blockIndex": "500",
		"IdTypeID": "0x0002", "IdSoftwareRevision": "4", "IdManufacturer": "0x0000AA",
	} {
		d.expect(id, want)
		if it := d.item(id); it.SemanticID != id || it.Domain != "FDT_FoundationFieldbus" || it.Access != item.ReadOnly {
			t.Errorf("got %+v", it)
		}
	}
}

func TestSTR_2_STR_3_STR_4_TagsInBothWidths(t *testing.T) {
	for _, header := range []*ff.Type{ff.BlockHeader, ff.BlockHeader.HSE()} {
		table := ff.BlockByName("AI").With(ff.Param{Name: "BLOCK", Type: header, Access: ff.WriteOOS})
		d := newDevice(t, table, btm.Type{Extends: ff.BlockByName("AI")}, "BLOCK", "{VIEWS_INDEX: 900, NUMBER_VIEW_4: 7}")
		d.with(func() { copy(d.values[0], "A\x07B") })
		d.expect("tag", "A?B")
		d.expect("BLOCK.NUMBER_VIEW_4", "7")
		if err := d.Apply("tag", " PT"); err != nil || string(d.values[0][:32]) != " PT                             " {
			t.Errorf("the device has %q, %v", d.values[0][:32], err)
		}
	}
}

func TestACC_4_ADR_2_ADR_6_ADR_7_UnknownParametersByAddress(t *testing.T) {
	table := ff.BlockByName("AI").With(ff.Param{Index: 37, Name: "SECRET", Type: ff.Unsigned16, Access: ff.Writable})
	d := newDevice(t, table, btm.Type{}, "SECRET", "258")
	d.expect("VFD:2.INDEX:537", "0x0102")
	d.expect("VFD:FBAP.INDEX:537.SUBINDEX:0", "0x0102")
	d.expect("VFD:2.INDEX:505.SUBINDEX:1", "Auto")
	if err := d.Apply("VFD:2.INDEX:537", "0x0304"); err != nil {
		t.Error(err)
	}
	for _, outside := range []string{"VFD:2.INDEX:538", "VFD:2.INDEX:499", "VFD:1.INDEX:537"} {
		if err := d.Write(outside, "0x00"); !errors.Is(err, fault.Invalid) {
			t.Errorf("%s: %v", outside, err)
		}
	}
}

func TestOddViewsNeverGiveWrongValues(t *testing.T) {
	for name, c := range map[string]struct {
		view  func(ff.Views, []byte) []byte
		reads int
	}{
		"longer":  {func(_ ff.Views, v []byte) []byte { return append(v, 9, 9, 9) }, 1},
		"shorter": {func(_ ff.Views, v []byte) []byte { return slices.Delete(v, 9, 11) }, 2},
		"empty":   {func(ff.Views, []byte) []byte { return []byte{} }, 2},
		"refused": {func(ff.Views, []byte) []byte { return nil }, 2},
	} {
		d := standard(t, "AI", "PV_FTIME", "1.5", "OUT_SCALE", kPa, "OUT", "{VALUE: 7}")
		d.view = c.view
		if reads := d.cost(func() { d.expect("PV_FTIME", "1.5 s") }); reads != c.reads {
			t.Errorf("%s: %d reads, want %d", name, reads, c.reads)
		}
		if reads := d.cost(func() { d.expect("PV_FTIME", "1.5 s") }); reads != 1 {
			t.Errorf("%s: %d reads the second time", name, reads)
		}
		d.expect("OUT.VALUE", "7 kPa")
		if plan := d.plan(true, "PV_FTIME", "1.5", "MODE_BLK.TARGET", "Auto"); len(plan.Changes)+len(plan.Problems) > 0 {
			t.Errorf("%s: %+v", name, plan)
		}
	}
}

func TestParameterOfAnotherSizeIsNeitherReadNorPlanned(t *testing.T) {
	table := ff.BlockByName("TB").With(ff.Param{Index: 19, Name: "VENDOR", Type: ff.Float, Access: ff.Writable, Views: ff.View4})
	d := newDevice(t, table, btm.Type{Extends: ff.BlockByName("TB")})
	if err := d.Read("CAL_UNIT").Err; !errors.Is(err, fault.Unsupported) {
		t.Errorf("got %v", err)
	}
	if plan := d.plan(false, "CAL_UNIT", "bar"); len(plan.Problems) != 1 {
		t.Errorf("got %+v", plan)
	}
}

func TestUnchangedBlockCostsOneRead(t *testing.T) {
	wanted := pairs("tag=PT; TAG_DESC=Inlet; OUT_SCALE=" + kPa + "; HI_LIM=8; MODE_BLK.TARGET=Auto")
	d := standard(t, "AI")
	if err := d.Apply(wanted...); err != nil {
		t.Fatal(err)
	}
	d.plan(true, wanted...)
	d.Node = d.Reload()
	var changes int
	replan := func() { changes = len(d.plan(true, wanted...).Changes) }
	if reads := d.cost(replan); reads != 1 || changes != 0 {
		t.Errorf("%d reads and %d changes", reads, changes)
	}
	d.set("MODE_BLK", "{TARGET: Man}")
	if reads := d.cost(replan); reads != 1 || changes != 1 {
		t.Errorf("after a change of mode: %d reads and %d changes", reads, changes)
	}
	d.set("TAG_DESC", "Outlet")
	if replan(); changes != 2 {
		t.Errorf("after another host's write: %d changes", changes)
	}
	d.with(func() { clear(d.values[28]) })
	if got := len(d.plan(false, wanted...).Changes); got != 3 {
		t.Errorf("a full plan finds %d changes", got)
	}
}

func TestUnitFollowsTheScaleAtOneRead(t *testing.T) {
	d := standard(t, "AI", "OUT_SCALE", kPa, "OUT", "{STATUS: Uncertain, VALUE: 7}")
	if q := d.Read("OUT.VALUE").Quality; q != item.Uncertain {
		t.Errorf("quality %d", q)
	}
	for _, limit := range []string{"1", "2"} {
		if err := d.Write("HI_LIM", limit); err != nil {
			t.Fatal(err)
		}
		if reads := d.cost(func() { d.expect("HI_LIM", limit+" kPa") }); reads != 1 {
			t.Errorf("%d reads", reads)
		}
	}
	d.set("OUT_SCALE", "{UNITS_INDEX: 1999}")
	d.expect("OUT.VALUE", "7 (unit 1999)")
}

func TestFieldDiagnosticsAreFoundWhereverTheyStart(t *testing.T) {
	resource := ff.BlockByName("RB")
	filler := func(from, to int) (params []ff.Param) {
		for i := from; i < to; i++ {
			params = append(params, ff.Param{Index: i, Name: "V", Type: ff.Unsigned32, Access: ff.Writable, Views: ff.View1 | ff.View4})
		}
		return params
	}
	for _, first := range []int{42, 47} {
		table := resource.With(filler(42, 80)...).With(ff.Diagnostics(first)...)
		d := newDevice(t, table, btm.Type{Extends: resource}, "FD_FAIL_MAP", "[3]")
		d.expect("FD_FAIL_MAP", "[3]")
		if err := d.Apply("FD_MAINT_MAP", "[check function]"); err != nil || d.values[first+7][0] != 0x80 {
			t.Errorf("group at %d: %v", first, err)
		}
		d.Node = d.Reload()
		if reads := d.cost(func() { d.expect("FD_FAIL_MAP", "[3]") }); reads != 1 {
			t.Errorf("group at %d: %d reads once it is known", first, reads)
		}
	}
	without := newDevice(t, resource.With(filler(42, 80)...), btm.Type{Extends: resource})
	if err := without.Write("FD_FAIL_MAP", "[3]"); !errors.Is(err, fault.NotFound) || without.writes != 0 {
		t.Errorf("without the group: %d writes, %v", without.writes, err)
	}
}
