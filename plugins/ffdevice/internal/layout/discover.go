package layout

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/schemas/cff"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// The most that is believed of a device's directories.
const (
	maxVFDs    = 16
	maxBlocks  = 1000
	maxObjects = 1024 // of one kind, such as links
)

// Reader reads the objects of one VFD. A refusal is of kind fault.Refused.
type Reader interface {
	Read(ctx context.Context, index, subIndex uint32) ([]byte, error)
	// Describe is GetOD.
	Describe(ctx context.Context, index uint32) (ffod.Description, error)
}

// Visit calls use with a connection to a VFD, and sets the VFD's Version.
type Visit func(ctx context.Context, vfd *VFD, use func(Reader) error) error

// errLayout marks an answer that is not the object expected.
var errLayout = errors.New("unexpected object")

// Absent tells a device that has answered "no" from one that has not answered.
func Absent(err error) bool {
	return errors.Is(err, fault.Refused) || errors.Is(err, errLayout)
}

// Search says what is known of a device beforehand.
type Search struct {
	DeviceID string
	Library  *cff.Library
	// Instantiated says that blocks were created or deleted, so no file can name them all.
	Instantiated bool
	// Old is the layout that was last read, and Memory that of all devices. Both may be nil.
	Old    *Layout
	Memory *Memory
}

type discovery struct {
	*Layout
	library *cff.Library
	old     *Layout
	memory  *Memory
	// candidates are the files that the device id points at.
	candidates []*cff.File
	file       *cff.File
	// typed says that the first VFD's resource block has given the type.
	typed bool
	// noGetOD says that GetOD has been of no use with this device.
	noGetOD bool
}

func newDiscovery(search Search) *discovery {
	return &discovery{
		Layout:  &Layout{DeviceID: search.DeviceID, Instantiated: search.Instantiated},
		library: search.Library, old: search.Old, memory: cmp.Or(search.Memory, &Memory{}),
	}
}

// visit reads a VFD, and once more on a new connection if GetOD has spoilt the first.
func (d *discovery) visit(ctx context.Context, visit Visit, vfd *VFD, read func(context.Context, Reader, *VFD) error) error {
	use := func(r Reader) error { return read(ctx, r, vfd) }
	err := visit(ctx, vfd, use)
	if errors.Is(err, ErrReconnect) {
		// Only a device that answers the rest has ignored GetOD.
		if err = visit(ctx, vfd, use); err == nil {
			d.IgnoresGetOD = true
			d.memory.Learn(d.Layout)
		}
	}
	return err
}

// Discover reads a device's layout. The device's directory says which blocks
// it has; a capability file only helps to find it, and stands in if it cannot be found.
func Discover(ctx context.Context, search Search, visit Visit) (*Layout, error) {
	d := newDiscovery(search)
	if manufacturer, deviceType, ok := TypeOf(d.DeviceID); ok {
		d.candidates = d.library.OfType(manufacturer, deviceType)
	}
	if err := d.visit(ctx, visit, new(management), d.readManagement); errors.Is(err, ErrManagementHeld) {
		d.withoutManagement(err)
	} else if err != nil {
		return nil, fmt.Errorf("reading the management VFD: %w", err)
	}
	further := false
	for i := range d.VFDs {
		vfd := &d.VFDs[i]
		if vfd.Management {
			continue
		}
		vfd.Further, further = further, true
		if d.HasSeveralApplications() {
			vfd.VCRs = ffod.Range{Start: d.NM.VCRs.Start, Count: min(d.NM.VCRs.Count, maxObjects)}
		}
		err := d.visit(ctx, visit, vfd, d.readApplication)
		if err == nil {
			err = d.addScheduled(ctx, visit, vfd)
		}
		if vfd.Further && (Absent(err) || errors.Is(err, fault.Unsupported)) {
			// A further VFD need not hold blocks, nor have a VCR, and must not hide the first.
			vfd.Blocks = nil
		} else if err != nil {
			return nil, fmt.Errorf("reading the blocks of VFD %d: %w", vfd.Number, err)
		}
	}
	d.limitObjects()
	d.nameBlocks()
	return d.Layout, nil
}

// DiscoverHSE reads the layout of an HSE device's own block VFD. A device that
// refuses to show one has no blocks.
func DiscoverHSE(ctx context.Context, search Search, visit Visit) (*Layout, error) {
	d := newDiscovery(search)
	d.HSE, d.VFDs = true, []VFD{management, {Number: 2}}
	if err := d.visit(ctx, visit, &d.VFDs[1], d.readApplication); err != nil && !Absent(err) {
		return nil, fmt.Errorf("reading its own blocks: %w", err)
	}
	d.limitObjects()
	d.nameBlocks()
	return d.Layout, nil
}

// readManagement reads the VFD list. A file's directories come before GetOD and a search, since the list proves them.
func (d *discovery) readManagement(ctx context.Context, r Reader, vfd *VFD) error {
	finder := ffod.NewSMFinder(managementReads(ctx, r))
	err := finder.Try(d.before(*vfd).Directory, ffod.SMDirectoryIndex, ffod.NMDirectoryIndex)
	if errors.Is(err, ffod.ErrNoDirectory) {
		for _, file := range d.candidates {
			d.SM, d.NM = smDirectory(file), nmDirectory(file)
			if err := d.readVFDList(ctx, r, 0); !Absent(err) {
				return err
			}
		}
		err = d.locate(ctx, r, *vfd, finder, true)
	}
	if err != nil {
		return err
	}
	d.SM, d.NM = finder.SM, finder.NM
	return d.readVFDList(ctx, recalling{r, finder}, finder.Index)
}

// fittingReader is a Reader on a bus that may pad a value without saying by how much.
type fittingReader interface {
	ReadFitting(ctx context.Context, index, subIndex uint32, fits func([]byte) bool) ([]byte, error)
}

func readFitting(ctx context.Context, r Reader, index uint32, fits func([]byte) bool) ([]byte, error) {
	if fitting, ok := r.(fittingReader); ok {
		return fitting.ReadFitting(ctx, index, 0, fits)
	}
	return r.Read(ctx, index, 0)
}

// whole adapts the Reader of a block VFD to a Finder.
func whole(ctx context.Context, r Reader) ffod.ReadFunc {
	return func(index uint32) ([]byte, error) { return readFitting(ctx, r, index, ffod.IsBlockVFDObject) }
}

// recalling is a Reader that does not ask again for what a Finder has read.
type recalling struct {
	Reader
	finder *ffod.Finder
}

func (r recalling) Read(ctx context.Context, index, subIndex uint32) ([]byte, error) {
	if subIndex != 0 {
		return r.Reader.Read(ctx, index, subIndex)
	}
	return r.finder.Read(index)
}

func (d *discovery) readVFDList(ctx context.Context, r Reader, directory uint32) error {
	list := d.SM.VFDs
	if list.Count == 0 || list.Count > maxVFDs {
		return fmt.Errorf("%w: the SM directory counts %d VFDs, and 1 to %d are possible", errLayout, list.Count, maxVFDs)
	}
	d.VFDs = nil
	managementAt := 0
	for i := range list.Count {
		entry, err := ReadAs(ctx, r, list.Start+i, ffod.DecodeVFDEntry)
		if err != nil {
			return err
		}
		if entry.Ref == ffod.ManagementVFD {
			managementAt = len(d.VFDs)
		}
		if i == 0 || entry != (ffod.VFDEntry{}) {
			d.VFDs = append(d.VFDs, VFD{VFDEntry: entry, Number: int(i) + 1})
		}
	}
	d.VFDs[managementAt].Management, d.VFDs[managementAt].Directory = true, directory
	return nil
}

// ReadAs reads and decodes an object. One that cannot be decoded counts as absent.
func ReadAs[T any](ctx context.Context, r Reader, index uint32, decode func([]byte) (T, error)) (value T, err error) {
	data, err := readFitting(ctx, r, index, fmsclient.Decodable(decode))
	if err != nil {
		return value, err
	}
	if value, err = decode(data); err != nil {
		return value, fmt.Errorf("%w at index %d: %w", errLayout, index, err)
	}
	return value, nil
}
