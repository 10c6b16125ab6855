package btm_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/btm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

func TestTOP_7_VendorBlockDemandsItsOwnCategoryAlone(t *testing.T) {
	if got := acmeInput.DTM().Requires; len(got) != 1 || got[0] != acmeInput.Category {
		t.Errorf("the vendor's block requires %v", got)
	}
	if got := (btm.Type{}).DTM().Requires; len(got) != 1 || got[0].ID != ff.CategoryBlock {
		t.Errorf("a standard block requires %v", got)
	}
}

func TestACC_7_VendorParametersAndHooks(t *testing.T) {
	d := newDevice(t, acmeInput.Extends.With(acmeInput.Params...), acmeInput, pairs("WEAR=90; ZERO=0.5; XD_SCALE="+kPa)...)
	if err := d.Apply("FILTER", "60 hz"); err != nil {
		t.Error(err)
	}
	d.expect("FILTER", "60 Hz")
	if plan := d.plan(false, "pv_ftime", "61"); len(plan.Problems) != 1 {
		t.Errorf("validation: %+v", plan)
	}
	if status, _ := d.diagnose(); status != dtm.MaintenanceRequired {
		t.Errorf("health: %d", status)
	}

	clearZero := d.Instance.(dtm.ProcedureLister).Procedures()[0]
	if _, err := clearZero.Run(t.Context(), dtm.Call{}); !errors.Is(err, fault.Denied) {
		t.Errorf("in Auto: %v", err)
	}
	d.set("MODE_BLK", "{TARGET: OOS}")
	if _, err := clearZero.Run(t.Context(), dtm.Call{}); err != nil {
		t.Error(err)
	}
	d.expect("ZERO", "0 kPa")
	if audits := d.frame.Audits(); len(audits) != 1 || audits[0].Change.From.Float() != 0.5 {
		t.Errorf("audit trail: %+v", audits)
	}
}

func TestCheckFindsMistakesInATable(t *testing.T) {
	for want, params := range map[string][]ff.Param{
		"has no type":          {{Index: 7, Name: "A"}},
		"needs a name":         {{Index: 7, Name: "A.B", Type: ff.Float}},
		"name of another":      {{Index: 7, Name: "strategy", Type: ff.Float}},
		"index of another":     {{Index: 7, Name: "A", Type: ff.Float}, {Index: 7, Name: "B", Type: ff.Float}},
		"needs a size":         {{Index: 7, Name: "A", Type: ff.OctetString(0), Views: ff.View1}},
		"which the block lack": {{Index: 7, Name: "A", Type: ff.Float, UnitFrom: "B"}},
		"same in every block":  {{Name: "A", Type: ff.Float}},
	} {
		if err := (btm.Type{Params: params}).Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
