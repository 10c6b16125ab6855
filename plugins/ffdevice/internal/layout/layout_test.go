package layout_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/cff"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

const samplePath = "../../../../schemas/cff/testdata/0000AA/0031/020101.cff"

const sampleBlocks = "RB@640 TB1@1000 DI1@3000 AI1@5000 AI2@5100 PID1@11000"

// counting reads a simulated VFD, and counts GetOD requests.
type counting struct {
	conn  *ffsim.Conn
	getOD *int
}

func (c counting) Read(_ context.Context, index, subIndex uint32) ([]byte, error) {
	return c.conn.Read(index, subIndex)
}

func (c counting) Describe(_ context.Context, index uint32) (ffod.Description, error) {
	*c.getOD++
	found, _, err := c.conn.Describe(index, false, true)
	if err != nil {
		return ffod.Description{}, err
	}
	return ffod.DecodeDescription(index, found[0].Encode())
}

func sampleDevice(t testing.TB, troubles ...ffsim.Trouble) *ffsim.Device {
	t.Helper()
	device, err := ffsim.NewSegment(nil).Add(ffsim.DeviceConfig{CapabilityFile: samplePath, Tag: "LT-1", Troubles: troubles})
	if err != nil {
		t.Fatal(err)
	}
	return device
}

func visit(device *ffsim.Device, getOD *int) layout.Visit {
	return func(_ context.Context, vfd *layout.VFD, use func(layout.Reader) error) error {
		conn, err := device.Connect(ffod.SelectorManagement)
		if !vfd.Management {
			conn, err = device.ConnectBlocks()
		}
		if err != nil {
			return err
		}
		return use(counting{conn, getOD})
	}
}

// discover reads the sample's device with a library that holds the sample, edited.
func discover(t *testing.T, edit func(string) string, troubles ...ffsim.Trouble) (found *layout.Layout, library *cff.Library, getOD int, err error) {
	t.Helper()
	device := sampleDevice(t, troubles...)
	library = &cff.Library{}
	if edit != nil {
		text, err := os.ReadFile(samplePath)
		path := filepath.Join(t.TempDir(), "edited.cff")
		if err != nil || os.WriteFile(path, []byte(edit(string(text))), 0o600) != nil {
			t.Fatal("copying the sample failed")
		}
		if library = cff.Load(path); len(library.Problems) > 0 {
			t.Fatal(library.Problems)
		}
	}
	search := layout.Search{DeviceID: device.Identity().ID, Library: library}
	found, err = layout.Discover(t.Context(), search, visit(device, &getOD))
	return found, library, getOD, err
}

func places(l *layout.Layout) string {
	var all []string
	for _, block := range l.Blocks {
		all = append(all, fmt.Sprintf("%s@%d", block.Name, block.Index))
	}
	return strings.Join(all, " ")
}

func TestFindsTheSameBlocksByFileAndByDirectory(t *testing.T) {
	replacing := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	for name, test := range map[string]struct {
		edit           func(string) string
		getOD, differs bool
	}{
		"no file":      {nil, true, false},
		"a true file":  {replacing(), false, false},
		"wrong index":  {replacing("Block_Index = 5100", "Block_Index = 5200"), false, true},
		"wrong type":   {replacing("Profile = 0x0108", "Profile = 0x0102"), false, true},
		"another tag":  {replacing("LT31 BLOCKS", "FBAP"), false, false},
		"other levels": {replacing("Function Block 4]", "Capability Level 2 Function Block 4]", "[Example", "[VFD 2 Capability Level 1 Function Block 1]\nBlock_Index=7000\n[Example"), false, false},
		"instantiable": {replacing("Function Block 4]", "Function Block Type 1]"), false, false},
	} {
		t.Run(name, func(t *testing.T) {
			found, library, getOD, err := discover(t, test.edit)
			if err != nil {
				t.Fatal(err)
			}
			if got := places(found); got != sampleBlocks || (getOD > 0) != test.getOD {
				t.Errorf("found %s with %d GetOD requests", got, getOD)
			}
			if want := (cff.Identity{Manufacturer: 0xAA, DeviceType: 0x31, DeviceRevision: 2, DDRevision: 1, CompatibilityRevision: 1}); found.Type != want {
				t.Errorf("type %+v", found.Type)
			}
			for _, file := range library.Files {
				if difference := found.Difference(file); (difference != "") != test.differs {
					t.Errorf("difference %q", difference)
				}
			}
		})
	}
}

func TestDeviceThatHidesItsDirectory(t *testing.T) {
	if _, _, _, err := discover(t, nil, ffsim.HiddenDirectory); err == nil || !strings.Contains(err.Error(), "in 1000 reads, nor by GetOD; install") {
		t.Errorf("without a file: %v", err)
	}
	found, _, _, err := discover(t, strings.NewReplacer("Block_Index = 11000", "Block_Index = 12000").Replace, ffsim.HiddenDirectory)
	if err != nil || places(found) != sampleBlocks || !found.VFDs[1].FileOnly {
		t.Errorf("with a file that is wrong about one block: %v, %v", found, err)
	}
	_, _, _, err = discover(t, strings.NewReplacer().Replace, ffsim.HiddenDirectory, ffsim.OtherRevision)
	if err == nil || !strings.Contains(err.Error(), "the device has revision 12, but ") || !strings.Contains(err.Error(), "edited.cff is for revision 2") {
		t.Errorf("with the file of another revision: %v", err)
	}
}

func TestExtentEndsAtTheNextObject(t *testing.T) {
	block := func(index uint32, parameters uint16) layout.Block {
		return layout.Block{Index: index, Object: ffod.Block{Parameters: parameters, ViewsIndex: 900}}
	}
	vfd := layout.VFD{Links: ffod.Range{Start: 620, Count: 5}, Blocks: []layout.Block{block(400, 50), block(440, 50), block(600, 50), block(890, 50)}}
	for i, want := range []uint32{40, 50, 20, 10} {
		if got := vfd.Extent(vfd.Blocks[i]); got.Count != want {
			t.Errorf("block %d: %+v, want %d indexes", i, got, want)
		}
	}
}

// moved is a management VFD whose directories are not at the usual indexes.
type moved struct{ layout.Reader }

const movedBy = 600

func (m moved) Read(ctx context.Context, index, subIndex uint32) ([]byte, error) {
	switch index {
	case ffod.SMDirectoryIndex, ffod.NMDirectoryIndex:
		return nil, ff.ErrNoSuchObject
	case ffod.SMDirectoryIndex + movedBy, ffod.NMDirectoryIndex + movedBy:
		index -= movedBy
	}
	return m.Reader.Read(ctx, index, subIndex)
}

func (m moved) Describe(ctx context.Context, index uint32) (ffod.Description, error) {
	header, err := m.Reader.Describe(ctx, index)
	header.Header.Static.Start += movedBy
	return header, err
}

func TestManagementDirectoriesAtOtherIndexes(t *testing.T) {
	for _, library := range []*cff.Library{{}, cff.Load(samplePath)} {
		device, getOD := sampleDevice(t), 0
		search := layout.Search{DeviceID: device.Identity().ID, Library: library}
		found, err := layout.Discover(t.Context(), search, func(ctx context.Context, vfd *layout.VFD, use func(layout.Reader) error) error {
			return visit(device, &getOD)(ctx, vfd, func(r layout.Reader) error {
				if vfd.Management {
					r = moved{r}
				}
				return use(r)
			})
		})
		if err != nil || places(found) != sampleBlocks || (getOD == 0) != (len(library.Files) == 1) {
			t.Errorf("with %d files: %v, %v after %d GetOD requests", len(library.Files), found, err, getOD)
		}
	}
}
