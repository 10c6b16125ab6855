package ffsim_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/google/go-cmp/cmp"
)

const sampleFile = "../../../schemas/cff/testdata/0000AA/0031/020101.cff"

func TestDeviceFromACapabilityFile(t *testing.T) {
	r := newRig(t, ffsim.DeviceConfig{CapabilityFile: sampleFile, Serial: 7})
	directory, blocks := r.discover()
	if id := r.Identity().ID; id != "0000AA0031-DEV-000007" || r.BlockVFD().Ref != 0x1234 || directory.Links != (ffod.Range{Start: 400, Count: 20}) {
		t.Errorf("%s, %+v, %+v", id, r.BlockVFD(), directory)
	}
	got := map[uint32]string{}
	for index, b := range blocks {
		got[index] = fmt.Sprintf("%s %#x %d %d", b.Tag, b.Profile, b.Parameters, b.ViewsIndex)
	}
	if diff := cmp.Diff(map[uint32]string{
		640: "DUT-RB 0x133 67 900", 1000: "DUT-TB1 0x8031 90 1900", 3000: "DUT-DI1 0x103 26 3900",
		5000: "DUT-AI1 0x101 38 5904", 5100: "DUT-AI2 0x101 38 5900", 11000: "DUT-PID1 0x108 66 11900",
	}, got); diff != "" {
		t.Error(diff)
	}
	r.expect("RB/MAX_NOTIFY", "8")
	r.expect("RB/COMPATIBILITY_REV", "1")
	r.expect("RB/FEATURES", "[reports, fault state, soft write lock, output readback]")
	r.expect("AI1/MODE_BLK.ACTUAL", "Auto")
	r.ok(r.blocks.Write(1089, 0, []byte{1, 2, 3, 4}))
	must(r.blocks.Read(1906, 0))
}

func TestBuiltInModelsMatchTheirOwnFiles(t *testing.T) {
	dir := t.TempDir()
	if err := ffsim.WriteCapabilityFiles(dir); err != nil {
		t.Fatal(err)
	}
	for model, file := range map[string]string{
		ffsim.Pressure: "0002/010101.cff", ffsim.PressureRevision2: "0002/020101.cff", ffsim.Temperature: "0003/010101.cff",
		ffsim.Valve: "0004/010101.cff", ffsim.Discrete: "0005/010101.cff", ffsim.Multifunction: "0006/010101.cff",
	} {
		wantDirectory, wantBlocks := newRig(t, ffsim.DeviceConfig{Model: model}).discover()
		directory, blocks := newRig(t, ffsim.DeviceConfig{CapabilityFile: filepath.Join(dir, "0000AA", file)}).discover()
		if diff := cmp.Diff(wantDirectory, directory) + cmp.Diff(wantBlocks, blocks); diff != "" {
			t.Errorf("%s: %s", model, diff)
		}
	}
	edited := filepath.Join(dir, "0000AA/0002/010101.cff")
	if err := os.WriteFile(edited, []byte("edited"), 0o666); err != nil {
		t.Fatal(err)
	}
	if err := ffsim.WriteCapabilityFiles(dir); err == nil || string(must(os.ReadFile(edited))) != "edited" {
		t.Errorf("an edited file was overwritten: %v", err)
	}
}

// checkFile reports whether the text makes a device, which must then be a consistent one.
func checkFile(t *testing.T, text []byte) bool {
	path := filepath.Join(t.TempDir(), "device.cff")
	if err := os.WriteFile(path, text, 0o666); err != nil {
		t.Fatal(err)
	}
	if _, err := ffsim.NewDevice(ffsim.DeviceConfig{CapabilityFile: path}); err != nil {
		return false
	}
	r := newRig(t, ffsim.DeviceConfig{CapabilityFile: path})
	directory, blocks := r.discover()
	for index, b := range blocks {
		revision := must(r.blocks.Read(index+1, 0))
		must(r.blocks.Read(index+uint32(b.Parameters)-1, 0))
		for n := range 2 + uint32(b.View3Count) + uint32(b.View4Count) {
			if view, _, _ := r.blocks.Describe(b.ViewsIndex+n, false, false); view[0].Code != ffod.CodeVariableList || view[0].Members[0] != index+1 {
				t.Errorf("view %d of the block at %d (ST_REV % x) is %+v", n, index, revision, view)
			}
		}
	}
	for n := range directory.Links.Count {
		must(ffod.DecodeLink(must(r.blocks.Read(directory.Links.Start+n, 0))))
	}
	for n := range directory.Trends.Count {
		must(ffod.DecodeTrend(must(r.blocks.Read(directory.Trends.Start+n, 0))))
	}
	sm := must(ffod.DecodeSMDirectory(must(r.management.Read(256, 0))))
	nm := must(ffod.DecodeNMDirectory(must(r.management.Read(257, 0))))
	must(ffod.DecodeVCRList(must(r.management.Read(nm.VCRs.Start+1, 0))))
	if vfd := must(ffod.DecodeVFDEntry(must(r.management.Read(sm.VFDs.Start+1, 0)))); vfd != r.BlockVFD().VFDEntry {
		t.Errorf("the VFD list has %+v", vfd)
	}
	return true
}

func TestCollidingAndMissingRanges(t *testing.T) {
	sample := must(os.ReadFile(sampleFile))
	layoutKey := regexp.MustCompile(`(?im)^(\w*(Index|Num|Profile)\w*) *= *\w+`)
	odd := []int{0, 1, 3, 40, 200, 255, 258, 300, 401, 640, 650, 899, 1000, 5010, 65530}
	random := rand.New(rand.NewPCG(1, 2))
	const runs = 200
	built := 0
	for range runs {
		text := layoutKey.ReplaceAllFunc(sample, func(line []byte) []byte {
			switch random.IntN(30) {
			case 0:
				return nil
			case 1, 2:
				return fmt.Appendf(nil, "%s = %d", layoutKey.FindSubmatch(line)[1], odd[random.IntN(len(odd))])
			}
			return line
		})
		if checkFile(t, text) {
			built++
		}
	}
	if built < runs/5 {
		t.Errorf("only %d of %d files made a device", built, runs)
	}
}

func FuzzCapabilityFile(f *testing.F) {
	f.Add(must(os.ReadFile(sampleFile)))
	f.Fuzz(func(t *testing.T, text []byte) { checkFile(t, text) })
}
