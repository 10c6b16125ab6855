package ffsim_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func TestWriteRules(t *testing.T) {
	for _, c := range []struct {
		name, mode, path string
		sub              uint32
		octets           string
		want             error
		revisions        int64
	}{
		{"limit in Auto", auto, "HI_LIM", 0, f50, nil, 1},
		{"limit at the margin", auto, "HI_LIM", 0, f110, nil, 1},
		{"limit past the scale", auto, "HI_LIM", 0, f111, ff.ErrConstraintConflict, 0},
		{"infinite limit", auto, "LO_LIM", 0, infinity, nil, 1},
		{"not a number", auto, "HI_LIM", 0, nan, ff.ErrIllegalParameter, 0},
		{"scale in Auto", auto, "XD_SCALE", 0, tenBar, ff.ErrStateConflict, 0},
		{"scale in Man", man, "XD_SCALE", 0, tenBar, ff.ErrStateConflict, 0},
		{"scale in OOS", oos, "XD_SCALE", 0, tenBar, nil, 1},
		{"member of a scale", oos, "XD_SCALE", 1, f50, nil, 1},
		{"infinite scale", oos, "XD_SCALE", 1, infinity, ff.ErrIllegalParameter, 0},
		{"output in Auto", auto, "OUT", 2, f50, ff.ErrStateConflict, 0},
		{"output in Man", man, "OUT", 2, f50, nil, 0},
		{"tag in Auto", auto, "BLOCK", 1, strings.Repeat("41", 32), ff.ErrStateConflict, 0},
		{"tag in OOS", oos, "BLOCK", 1, strings.Repeat("41", 32), nil, 1},
		{"tag beyond ASCII", oos, "BLOCK", 1, strings.Repeat("c4", 32), ff.ErrIllegalParameter, 0},
		{"read-only", oos, "PV", 0, "80" + f50, ff.ErrAccessDenied, 0},
		{"read-only member", auto, "MODE_BLK", 2, man, ff.ErrAccessDenied, 0},
		{"too short", auto, "HI_LIM", 0, "4248", ff.ErrTypeConflict, 0},
		{"no such member", auto, "HI_LIM", 1, f50, ff.ErrNoElementAccess, 0},
		{"priority 16", auto, "HI_PRI", 0, "10", ff.ErrIllegalParameter, 0},
		{"alert key 0", auto, "ALERT_KEY", 0, "00", ff.ErrIllegalParameter, 0},
		{"uninitialised", man, "L_TYPE", 0, "00", ff.ErrIllegalParameter, 0},
		{"unnamed value", man, "L_TYPE", 0, "04", ff.ErrIllegalParameter, 0},
		{"option of another block", oos, "IO_OPTS", 0, "8000", ff.ErrIllegalParameter, 0},
		{"own option", oos, "IO_OPTS", 0, "0020", nil, 1},
		{"no such channel", oos, "CHANNEL", 0, "0003", ff.ErrIllegalParameter, 0},
		{"target", auto, "MODE_BLK", 1, man, nil, 0},
		{"target not permitted", auto, "MODE_BLK", 1, cas, ff.ErrConstraintConflict, 0},
		{"target IMan", auto, "MODE_BLK", 1, "02", ff.ErrIllegalParameter, 0},
		{"permitted modes", auto, "MODE_BLK", 3, "11", nil, 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t, ffsim.DeviceConfig{Hold: map[int]float64{1: 20}})
			r.write("AI1/MODE_BLK", 1, c.mode)
			path := "AI1/" + c.path
			before, revision := must(r.Peek(path)), must(r.Peek("AI1/ST_REV")).Int()
			r.fails(r.try(path, c.sub, c.octets), c.want)
			if changed := !before.Equal(must(r.Peek(path))); changed != (c.want == nil) {
				t.Errorf("changed: %v", changed)
			}
			if got := must(r.Peek("AI1/ST_REV")).Int() - revision; got != c.revisions {
				t.Errorf("ST_REV rose by %d, want %d", got, c.revisions)
			}
		})
	}
}

func TestWholeRecordKeepsItsReadOnlyMembers(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{})
	r.write("AI1/MODE_BLK", 1, oos)
	r.write("AI1/BLOCK", 0, strings.Repeat("41", 32)+strings.Repeat("ff", 30))
	r.expect("AI1/tag", strings.Repeat("A", 32))
	r.expect("AI1/BLOCK.PROFILE", "257")
}

func TestWriteLock(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{Troubles: []ffsim.Trouble{ffsim.WriteLocked}})
	r.fails(r.try("AI1/HI_LIM", 0, f50), ff.ErrAccessDenied)
	r.fails(r.try("AI1/MODE_BLK", 1, oos), ff.ErrAccessDenied)
	r.fails(r.blocks.Write(r.Directory().Links.Start+9, 0, make([]byte, 8)), ff.ErrAccessDenied)
	r.write("AI1/HI_ALM", 1, "01")
	r.write("RB/WRITE_LOCK", 0, "01")
	r.write("AI1/HI_LIM", 0, f50)
}

func TestStagedWriteFaultsAndTheLog(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{RefuseWrites: []string{"AI2/HI_LIM"}, LoseAnswers: []string{"AI1/LO_LIM"}})
	observed := 0
	r.OnWrite(func(ffsim.Write) { observed++ })
	r.ok(r.RefuseWrites("AI1/HI_LIM", 1))
	for _, want := range []error{ff.ErrAccessDenied, nil} {
		r.fails(r.try("AI1/HI_LIM", 0, f50), want)
		r.fails(r.try("AI2/HI_LIM", 0, f50), ff.ErrAccessDenied)
	}
	r.fails(r.try("AI1/LO_LIM", 0, f0), ffsim.ErrAnswerLost)
	r.expect("AI1/LO_LIM", "0")
	writes := r.Writes()
	if len(writes) != 5 || observed != 5 || !errors.Is(writes[0].Err, ff.ErrAccessDenied) || writes[4].Path != "AI1/LO_LIM" || writes[4].Err != nil {
		t.Errorf("observed %d of %+v", observed, writes)
	}
}

func TestRestarts(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{Troubles: []ffsim.Trouble{ffsim.SimulationOn}})
	r.write("AI1/HI_LIM", 0, f50)
	r.write("RB/RESTART", 0, "04")
	r.fails(r.try("AI1/HI_LIM", 0, f0), ffsim.ErrAborted)
	r.expect("AI1/HI_LIM", "50")
	r.expect("AI1/BLOCK_ERR", "[]")

	r.blocks = must(r.ConnectBlocks())
	r.write("RB/RESTART", 0, "03")
	r.expect("AI1/HI_LIM", "+Inf")
	r.expect("AI1/MODE_BLK.TARGET", "OOS")
	r.expect("RB/RESTART", "run")
	r.expect("RB/DEV_TYPE", "2")
}
