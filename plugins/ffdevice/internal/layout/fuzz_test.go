package layout_test

import (
	"context"
	"encoding/json"
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/objects"
	"github.com/fdtframe/fdtframe/schemas/cff"
)

// use does what the DTM does with a layout.
func use(t *testing.T, l *layout.Layout) {
	for vfd, block := range l.Blocks {
		if extent := vfd.Extent(block); extent.Count == 0 {
			t.Errorf("%s has the extent %v", block.Name, extent)
		}
	}
	catalogue := objects.New(l)
	for _, listed := range catalogue.Items[:min(len(catalogue.Items), 20)] {
		_, _, _ = catalogue.Find(listed.ID)
	}
}

type spoiling struct {
	layout.Reader
	spoil func([]byte) []byte
}

func (s spoiling) Read(ctx context.Context, index, subIndex uint32) ([]byte, error) {
	octets, err := s.Reader.Read(ctx, index, subIndex)
	return s.spoil(octets), err
}

// One of a device's answers is overwritten in part.
func FuzzDiscover(f *testing.F) {
	for answer := range uint8(12) {
		f.Add(answer, uint8(12), []byte{0xFF, 0xFF, 0xFF, 0xFF})
	}
	device := sampleDevice(f)
	f.Fuzz(func(t *testing.T, answer, at uint8, patch []byte) {
		device.Restart()
		spoil := func(octets []byte) []byte {
			if answer--; answer != 0xFF {
				return octets
			}
			octets = slices.Clone(octets)
			copy(octets[min(int(at), len(octets)):], patch)
			return octets
		}
		found, err := layout.Discover(t.Context(), layout.Search{Library: &cff.Library{}}, func(ctx context.Context, vfd *layout.VFD, read func(layout.Reader) error) error {
			return visit(device, new(int))(ctx, vfd, func(r layout.Reader) error { return read(spoiling{r, spoil}) })
		})
		if err == nil {
			use(t, found)
		}
	})
}

func FuzzDataSet(f *testing.F) {
	f.Add(`{"sm":{"VFDs":{"Start":273,"Count":2}},"vfds":[{"number":1,"management":true},{"number":2,"links":{"Start":300,"Count":4},
		"blocks":[{"name":"AI1","class":2,"index":500,"object":{"Profile":257,"Parameters":38,"ViewsIndex":900,"View3Count":1,"View4Count":1}}]}]}`)
	f.Add(`{"hse":true,"vfds":[{"number":2,"trends":{"Start":1,"Count":4000000000},"blocks":[{}]}]}`)
	f.Fuzz(func(t *testing.T, state string) {
		var stored layout.Layout
		if json.Unmarshal([]byte(state), &stored) == nil {
			use(t, &stored)
		}
	})
}
