package ffsim_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// viewLengths are the published lengths of VIEW_1 to VIEW_4, by profile.
var viewLengths = map[uint16]string{
	0x0133: "[40 30 49 69]", 0x0101: "[31 26 31 46]", 0x0102: "[33 34 48 28]", 0x0103: "[22 8 22 19]",
	0x0104: "[18 8 24 17]", 0x0108: "[43 43 83 104]", 0x0126: "[45 15 45 9]", 0x0127: "[23 26 48 68]",
	0x011D: "[28 26 28 6]", 0x0120: "[52 17 64 42]", 0x011C: "[28 26 43 48]", 0x010A: "[28 23 48 6]",
	0x0109: "[43 42 73 81]", 0x0105: "[30 31 55 37]", 0x0106: "[33 34 53 51]", 0x0130: "[48 2 48 7]",
	0x0131: "[50 2 50 45]", 0x012E: "[24 2 24 7]", 0x012F: "[26 2 26 21]",
}

func TestAllStandardBlocksHaveThePublishedViews(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{Model: ffsim.Multifunction})
	_, blocks := r.discover()
	got := map[uint16]string{}
	for _, b := range blocks {
		var lengths []int
		for n := range uint32(4) {
			lengths = append(lengths, len(must(r.blocks.Read(b.ViewsIndex+n, 0))))
		}
		got[b.Profile] = fmt.Sprint(lengths)
	}
	for profile, want := range viewLengths {
		if got[profile] != want {
			t.Errorf("profile %#04x: %s, want %s", profile, got[profile], want)
		}
	}
}

// What is exported from one device must be writable to a new one.
func TestEveryDefaultIsAValidValue(t *testing.T) {
	for _, model := range []string{ffsim.Multifunction, ffsim.Pressure, ffsim.Temperature} {
		r := newRig(t, ffsim.DeviceConfig{Model: model})
		_, blocks := r.discover()
		for index, b := range blocks {
			for _, p := range ff.BlockByProfile(b.Profile).Params {
				if p.Access == ff.ReadOnly || p.Storage != ff.Static {
					continue
				}
				octets := must(r.blocks.Read(index+uint32(p.Index), 0))
				if again, err := p.Type.Encode(must(p.Type.Decode(octets)), nil); err != nil || !bytes.Equal(again, octets) {
					t.Errorf("%s/%s: % x comes back as % x, %v", b.Tag, p.Name, octets, again, err)
				}
			}
		}
	}
}

// walk describes every object of a VFD, and checks that each can be read as described.
func walk(t *testing.T, c *ffsim.Conn) (count int) {
	t.Helper()
	for next, more := uint32(0), true; more; {
		found, follows, err := c.Describe(next, true, true)
		if err != nil {
			t.Fatal(err)
		}
		for _, d := range found {
			value, err := c.Read(d.Index, 0)
			size := map[ffod.Code]int{ffod.CodeVariable: int(d.Length), ffod.CodeArray: int(d.Length) * int(d.Count)}[d.Code]
			if d.Code == ffod.CodeRecord {
				structure, _, _ := c.Describe(uint32(d.Type), false, false)
				for _, field := range structure[0].Fields {
					size += int(field.Length)
				}
			}
			if size != 0 && (err != nil || len(value) != size) {
				t.Errorf("%d (%s): %d octets, %v; described as %d", d.Index, d.Name, len(value), err, size)
			}
		}
		count, next, more = count+len(found), found[len(found)-1].Index+1, follows
	}
	return count
}

func TestDescriptionsAgreeWithReads(t *testing.T) {
	for _, model := range []string{ffsim.Multifunction, ffsim.Valve, ffsim.LinkingDevice} {
		r := newRig(t, ffsim.DeviceConfig{Model: model})
		if blocks, management := walk(t, r.blocks), walk(t, r.management); blocks < 150 || management < 70 {
			t.Errorf("%s has only %d and %d objects", model, blocks, management)
		}
	}
}

func TestGetODCanBeUnsupported(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{Troubles: []ffsim.Trouble{ffsim.NoGetOD}})
	_, _, err := r.blocks.Describe(0, false, false)
	r.fails(err, ff.ErrUnsupportedService)
}

func TestFirstContactSetsUpAServerVCR(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{Model: ffsim.Temperature})
	r.ok(r.Stage(ffsim.NoServerVCR))
	if _, err := r.Connect(0xF7); err == nil {
		t.Fatal("connected without a VCR")
	}
	sm := must(ffod.DecodeSMDirectory(must(r.management.Read(256, 0))))
	nm := must(ffod.DecodeNMDirectory(must(r.management.Read(257, 0))))
	vfd := must(ffod.DecodeVFDEntry(must(r.management.Read(sm.VFDs.Start+1, 0))))
	free := uint32(must(ffod.DecodeVCRList(must(r.management.Read(nm.VCRs.Start+1, 0)))).FirstFreeIndex)
	r.fails(r.management.Write(free, 0, ffod.ServerVCR(0x40, 2).Encode()), ff.ErrIllegalParameter)
	r.fails(r.management.Write(free, 0, ffod.ServerVCR(0xF8, vfd.Ref).Encode()), ff.ErrStateConflict)
	r.fails(r.management.Write(nm.VCRs.Start+2, 0, ffod.VCR{}.Encode()), ff.ErrAccessDenied)
	r.ok(r.management.Write(free, 0, ffod.ServerVCR(0x40, vfd.Ref).Encode()))
	if got := must(must(r.Connect(0x40)).Identify()); got.Ref != 0x1234 || got.Model != "Temperature transmitter" {
		t.Errorf("%+v", got)
	}
}

func TestActionObjectCreatesAndDeletesEveryFunctionBlock(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{})
	action := r.Directory().Actions.Start
	act := func(a ffod.Action) error { return r.blocks.Write(action, 0, a.Encode()) }
	var created []uint16
	for _, table := range ff.Blocks() {
		if table.Class != ff.FunctionBlock {
			continue
		}
		r.ok(act(ffod.Action{Action: ffod.ActionCreate, Function: table.DDItem}))
		index := must(ffod.DecodeAction(must(r.blocks.Read(action, 0)))).Occurrence
		if _, blocks := r.discover(); blocks[uint32(index)].Profile != table.Profile {
			t.Errorf("no %s at %d", table.Name, index)
		}
		created = append(created, index)
	}
	r.fails(act(ffod.Action{Action: ffod.ActionCreate, Function: 1}), ff.ErrIllegalParameter)
	r.fails(act(ffod.Action{Action: ffod.ActionDelete, Occurrence: 600}), ff.ErrAccessDenied)
	for _, index := range created {
		r.ok(act(ffod.Action{Action: ffod.ActionDelete, Occurrence: index}))
	}
	if _, blocks := r.discover(); len(created) != 18 || len(blocks) != 5 {
		t.Errorf("%d created, %d left", len(created), len(blocks))
	}
}

func TestVariableList(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{})
	list := must(r.blocks.DefineList([]uint32{must(r.Index("AI1/HI_LIM")), must(r.Index("RB/DEV_TYPE"))}))
	if got := fmt.Sprintf("%x", must(r.blocks.Read(list, 0))); got != infinity+"0002" {
		t.Error(got)
	}
	r.ok(r.blocks.DeleteList(list))
	r.fails(r.blocks.DeleteList(list), ff.ErrNoSuchObject)
	_, err := r.blocks.DefineList([]uint32{9999})
	r.fails(err, ff.ErrNoSuchObject)
}

func TestDomainAndProgramStates(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{})
	c, domain := r.blocks, r.Directory().Domains.Start+1
	r.fails(c.Download(domain, []byte("early"), true), ff.ErrStateConflict)
	r.ok(c.BeginDownload(domain))
	r.ok(c.Download(domain, []byte("half"), true))
	if must(c.EndDownload(domain)) {
		t.Error("an unfinished download succeeded")
	}
	_, err := c.CreateProgram([]uint32{domain}, true)
	r.fails(err, ff.ErrStateConflict)

	r.ok(c.BeginDownload(domain))
	r.ok(c.Download(domain, []byte("firm"), true))
	r.ok(c.Download(domain, []byte("ware"), false))
	loaded := must(c.EndDownload(domain))
	r.ok(c.BeginUpload(domain))
	if got, more, _ := c.Upload(domain); !loaded || more || string(got) != "firmware" {
		t.Errorf("loaded: %v, %q", loaded, got)
	}

	program := must(c.CreateProgram([]uint32{domain}, true))
	r.fails(c.BeginDownload(domain), ff.ErrStateConflict)
	for i, step := range []struct {
		service ffsim.ProgramService
		state   uint8
		err     error
	}{
		{ffsim.Stop, 2, ff.ErrStateConflict}, {ffsim.Start, 3, nil}, {ffsim.Reset, 3, ff.ErrStateConflict}, {ffsim.Stop, 4, nil},
		{ffsim.Resume, 3, nil}, {ffsim.Stop, 4, nil}, {ffsim.Reset, 2, nil}, {ffsim.Kill, 1, nil}, {ffsim.Start, 1, ff.ErrStateConflict},
	} {
		state, err := c.Control(program, step.service)
		if r.fails(err, step.err); state != step.state {
			t.Errorf("step %d: state %d, want %d", i, state, step.state)
		}
	}
	r.ok(c.DeleteProgram(program))
	r.ok(c.BeginDownload(domain))
}

func FuzzWrite(f *testing.F) {
	f.Add(uint16(1205), uint8(1), []byte{0x10})
	f.Add(uint16(300), uint8(0), ffod.Link{LocalIndex: 1208, RemoteIndex: 1615, Operation: ffod.OperationLocal}.Encode())
	f.Add(uint16(340), uint8(4), []byte{0, 0, 0, 1})
	f.Add(uint16(360), uint8(0), ffod.Action{Action: ffod.ActionCreate, Function: 0x800202B0}.Encode())
	f.Fuzz(func(t *testing.T, index uint16, sub uint8, data []byte) {
		r := newRig(t, ffsim.DeviceConfig{Model: ffsim.Multifunction})
		for _, c := range []*ffsim.Conn{r.management, r.blocks} {
			before, _ := c.Read(uint32(index), 0)
			_ = c.Write(uint32(index), uint32(sub), data)
			if after, _ := c.Read(uint32(index), 0); c.Alive() && len(after) != len(before) {
				t.Errorf("the object went from %d octets to %d", len(before), len(after))
			}
		}
		r.Reports()
	})
}
