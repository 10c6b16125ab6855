package btm_test

import (
	"slices"
	"testing"
)

// A block starts from a damaged data set, and is asked for any item and value.
func FuzzDataSetAndItems(f *testing.F) {
	f.Add(uint16(0), uint8(0), "", "XD_SCALE.EU_100", "10")
	f.Add(uint16(70), uint8(4), "", "INDEX:510.SUBINDEX:1", "0x41200000")
	f.Add(uint16(1), uint8(0), `"diagnostics":70000,`, "MODE_BLK.TARGET", "Man")
	f.Fuzz(func(t *testing.T, at uint16, cut uint8, patch, id, value string) {
		d := standard(t, "AI")
		d.plan(true, "XD_SCALE.EU_100", "1", "HI_LIM", "1")
		state := d.Env.State()
		if len(state) == 0 {
			t.Fatal("there is no data set")
		}
		from := int(at) % len(state)
		if err := d.Env.SetState(slices.Concat(state[:from], []byte(patch), state[min(from+int(cut), len(state)):])); err != nil {
			t.Fatal(err)
		}
		d.Node = d.Reload()
		d.Read(id)
		_, _ = d.Plan(true, id, value)
		d.expect("MODE_BLK.ACTUAL", "Auto")
		if d.writes > 0 {
			t.Errorf("reading and planning made %d writes", d.writes)
		}
	})
}
