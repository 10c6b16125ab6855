package layout_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/cff"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// traffic counts what discoveries ask of devices.
type traffic struct{ reads, refused, getOD atomic.Int64 }

type metered struct {
	layout.Reader
	*traffic
}

func (m metered) Read(ctx context.Context, index, subIndex uint32) ([]byte, error) {
	data, err := m.Reader.Read(ctx, index, subIndex)
	if m.reads.Add(1); err != nil {
		m.refused.Add(1)
	}
	return data, err
}

func (m metered) Describe(ctx context.Context, index uint32) (ffod.Description, error) {
	m.getOD.Add(1)
	return m.Reader.Describe(ctx, index)
}

func (c *traffic) discover(t *testing.T, search layout.Search, model string, troubles ...ffsim.Trouble) *layout.Layout {
	device, err := ffsim.NewSegment(nil).Add(ffsim.DeviceConfig{Model: model, Tag: "X-1", Troubles: troubles})
	if err != nil {
		t.Error(err)
		return &layout.Layout{}
	}
	if search.DeviceID = device.Identity().ID; search.Library == nil {
		search.Library = &cff.Library{}
	}
	found, err := layout.Discover(t.Context(), search, func(ctx context.Context, vfd *layout.VFD, use func(layout.Reader) error) error {
		return visit(device, new(int))(ctx, vfd, func(r layout.Reader) error { return use(metered{r, c}) })
	})
	if err != nil {
		t.Errorf("%s with %v: %v", model, troubles, err)
		return &layout.Layout{}
	}
	return found
}

func summary(l *layout.Layout) string {
	vfd, _ := l.Application()
	return fmt.Sprint(places(l), vfd.Links, vfd.Trends, l.SM, l.NM, l.Type.DeviceRevision)
}

func TestEveryHabitGivesTheSameLayout(t *testing.T) {
	for _, model := range []string{ffsim.Pressure, ffsim.PressureRevision2, ffsim.Temperature, ffsim.Valve, ffsim.Discrete, ffsim.Multifunction} {
		var plain traffic
		want := summary(plain.discover(t, layout.Search{}, model))
		for _, getOD := range []ffsim.Trouble{
			ffsim.SlowModes, ffsim.NoGetOD, ffsim.SilentGetOD, ffsim.AbortOnGetOD, ffsim.NarrowGetOD, ffsim.OpaqueGetOD, ffsim.MisleadingGetOD,
		} {
			for _, directories := range [][]ffsim.Trouble{
				nil, {ffsim.MovedDirectories}, {ffsim.SwappedDirectories}, {ffsim.MovedDirectories, ffsim.SwappedDirectories, ffsim.SplitDirectory},
			} {
				var spent traffic
				if got := summary(spent.discover(t, layout.Search{}, model, append(directories, getOD)...)); got != want {
					t.Errorf("%s with %s %v: %s, want %s", model, getOD, directories, got, want)
				}
				extra, limit := spent.reads.Load()-plain.reads.Load(), int64(200)
				if directories == nil {
					limit = 40
				}
				if extra > limit {
					t.Errorf("%s with %s %v: %d more reads than by GetOD", model, getOD, directories, extra)
				}
			}
		}
	}
}

func TestOneSearchServesAllDevicesOfAType(t *testing.T) {
	troubles := []ffsim.Trouble{ffsim.NoGetOD, ffsim.MovedDirectories}
	var one, all traffic
	one.discover(t, layout.Search{}, ffsim.Temperature, troubles...)
	var memory layout.Memory
	var devices sync.WaitGroup
	const count = 8
	for range count {
		devices.Go(func() { all.discover(t, layout.Search{Memory: &memory}, ffsim.Temperature, troubles...) })
	}
	devices.Wait()
	// Each device is asked for indexes 256 and 257 before anything is remembered.
	if got, want := all.refused.Load(), one.refused.Load()+2*count; got > want {
		t.Errorf("%d reads were refused, want at most %d", got, want)
	}
}

func TestStoredLayoutSparesTheSearchAndAnIgnoredGetOD(t *testing.T) {
	troubles := []ffsim.Trouble{ffsim.SilentGetOD, ffsim.MovedDirectories}
	stored, err := json.Marshal(new(traffic).discover(t, layout.Search{}, ffsim.Valve, troubles...))
	var loaded layout.Layout
	if err = errors.Join(err, json.Unmarshal(stored, &loaded)); err != nil {
		t.Fatal(err)
	}
	var memory layout.Memory
	var spent traffic
	memory.Learn(&loaded)
	spent.discover(t, layout.Search{Memory: &memory}, ffsim.Valve, troubles...)
	if spent.getOD.Load() > 0 || spent.refused.Load() > 2 {
		t.Errorf("%d GetOD requests and %d refused reads", spent.getOD.Load(), spent.refused.Load())
	}
}

func TestRememberedIndexIsCheckedOnAnotherRevision(t *testing.T) {
	search := layout.Search{Memory: &layout.Memory{}}
	for _, step := range [][2]string{{ffsim.Pressure, "AI1@600"}, {ffsim.PressureRevision2, "AI1@3000"}, {ffsim.Pressure, "AI1@600"}} {
		if got := places(new(traffic).discover(t, search, step[0], ffsim.NoGetOD)); !strings.Contains(got, step[1]) {
			t.Errorf("%s: %s", step[0], got)
		}
	}
}

func TestFileThatOmitsABlockDoesNotRenumberTheOthers(t *testing.T) {
	library := cff.Load("testdata/short.cff")
	for _, trouble := range []ffsim.Trouble{ffsim.SlowModes, ffsim.NoGetOD, ffsim.HiddenDirectory} {
		found := new(traffic).discover(t, layout.Search{Library: library}, ffsim.Temperature, trouble)
		if got := places(found); got != "RB@2000 TB1@2250 AI1@2500 AI2@2750" {
			t.Errorf("found %s", got)
		}
		if got := found.Difference(library.Files[0]); got != "the file has no block of profile 0x0101 at index 2500" {
			t.Errorf("difference %q", got)
		}
	}
}

// lying has a directory at index 256 of the block VFD that points at no block.
type lying struct{ layout.Reader }

func (l lying) Read(ctx context.Context, index, subIndex uint32) ([]byte, error) {
	if index == 256 {
		return ffod.FBDirectory{Resources: []ffod.Range{{Start: 641, Count: 1}}}.Encode()[0], nil
	}
	return l.Reader.Read(ctx, index, subIndex)
}

// busy refuses every read for lack of resources.
type busy struct{ layout.Reader }

func (busy) Read(context.Context, uint32, uint32) ([]byte, error) {
	return nil, &ff.ServiceError{Class: ff.ClassResource, Code: 2}
}

func TestSearchBelievesNeitherALookAlikeNorABusyDevice(t *testing.T) {
	through := func(wrap func(layout.Reader) layout.Reader) (*layout.Layout, error) {
		direct := visit(sampleDevice(t, ffsim.NoGetOD), new(int))
		return layout.Discover(t.Context(), layout.Search{Library: &cff.Library{}}, func(ctx context.Context, vfd *layout.VFD, use func(layout.Reader) error) error {
			return direct(ctx, vfd, func(r layout.Reader) error {
				if !vfd.Management {
					r = wrap(r)
				}
				return use(r)
			})
		})
	}
	if found, err := through(func(r layout.Reader) layout.Reader { return lying{r} }); err != nil || places(found) != sampleBlocks {
		t.Errorf("with a look-alike: %v, %v", found, err)
	}
	if _, err := through(func(r layout.Reader) layout.Reader { return busy{r} }); err == nil || errors.Is(err, ffod.ErrNoDirectory) {
		t.Errorf("with a busy device: %v", err)
	}
}
