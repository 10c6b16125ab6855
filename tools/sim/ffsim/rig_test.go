package ffsim_test

import (
	"encoding/hex"
	"errors"
	"testing"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// rig is a commissioned device on a segment, with a connection to each VFD.
type rig struct {
	*ffsim.Device
	t                  *testing.T
	blocks, management *ffsim.Conn
}

func newRig(t *testing.T, config ffsim.DeviceConfig) *rig {
	t.Helper()
	config.Tag = "DUT"
	d, err := ffsim.NewSegment(nil).Add(config)
	if err != nil {
		t.Fatal(err)
	}
	return &rig{d, t, must(d.ConnectBlocks()), must(d.Connect(ffod.SelectorManagement))}
}

// try writes hexadecimal octets to a parameter, or to its member sub.
func (r *rig) try(path string, sub uint32, octets string) error {
	return r.blocks.Write(must(r.Index(path)), sub, must(hex.DecodeString(octets)))
}

func (r *rig) write(path string, sub uint32, octets string) {
	r.t.Helper()
	r.ok(r.try(path, sub, octets))
}

func (r *rig) set(path, value string) {
	r.t.Helper()
	r.ok(r.Set(path, value))
}

func (r *rig) ok(err error) {
	r.t.Helper()
	r.fails(err, nil)
}

func (r *rig) fails(err, want error) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Fatalf("got error %v, want %v", err, want)
	}
}

func (r *rig) expect(path, want string) {
	r.t.Helper()
	if got := must(r.Peek(path)).String(); got != want {
		r.t.Errorf("%s is %s, want %s", path, got, want)
	}
}

func (r *rig) near(path string, want, tolerance float64) {
	r.t.Helper()
	if got := must(r.Peek(path)).Float(); !(got >= want-tolerance && got <= want+tolerance) {
		r.t.Errorf("%s is %v, want %v", path, got, want)
	}
}

// discover finds the blocks as a host does, through the header and the directory.
func (r *rig) discover() (ffod.FBDirectory, map[uint32]ffod.Block) {
	header, _, err := r.blocks.Describe(0, false, false)
	r.ok(err)
	read := func(index uint32) ([]byte, error) { return r.blocks.Read(index, 0) }
	directory := must(ffod.DecodeFBDirectory(must(ffod.ReadDirectory(header[0].Header.Static.Start, read))))
	blocks := map[uint32]ffod.Block{}
	for _, list := range [][]ffod.Range{directory.Resources, directory.Transducers, directory.Functions} {
		for _, at := range list {
			blocks[at.Start] = must(ffod.DecodeBlock(must(read(at.Start))))
		}
	}
	return directory, blocks
}

// Octets as they travel.
const (
	oos, man, auto, cas = "01", "08", "10", "30"
	f0, f50, f110, f111 = "00000000", "42480000", "42dc0000", "42de0000"
	infinity, nan       = "7f800000", "7fc00000"
	tenBar              = "4120000000000000047102"
)
