package layout

import (
	"context"
	"errors"
	"fmt"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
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
}

type discovery struct {
	*Layout
	library *cff.Library
	// candidates are the files that the device id points at.
	candidates []*cff.File
	file       *cff.File
	// typed says that the first VFD's resource block has given the type.
	typed bool
}

// Discover reads a device's layout. Where the library has the device's
// capability file, and the file is true and names every block, it sends no GetOD.
func Discover(ctx context.Context, search Search, visit Visit) (*Layout, error) {
	d := discovery{Layout: &Layout{DeviceID: search.DeviceID, Instantiated: search.Instantiated}, library: search.Library}
	if manufacturer, deviceType, ok := TypeOf(d.DeviceID); ok {
		d.candidates = d.library.OfType(manufacturer, deviceType)
	}
	if err := visit(ctx, new(management), func(r Reader) error { return d.readManagement(ctx, r) }); err != nil {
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
		err := visit(ctx, vfd, func(r Reader) error { return d.readApplication(ctx, r, vfd) })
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
	d := discovery{
		Layout:  &Layout{DeviceID: search.DeviceID, Instantiated: search.Instantiated, HSE: true, VFDs: []VFD{management, {Number: 2}}},
		library: search.Library,
	}
	vfd := &d.VFDs[1]
	if err := visit(ctx, vfd, func(r Reader) error { return d.readApplication(ctx, r, vfd) }); err != nil && !Absent(err) {
		return nil, fmt.Errorf("reading its own blocks: %w", err)
	}
	d.limitObjects()
	d.nameBlocks()
	return d.Layout, nil
}

func (d *discovery) readManagement(ctx context.Context, r Reader) error {
	err := d.readDirectories(ctx, r, ffod.SMDirectoryIndex)
	if !Absent(err) {
		return err
	}
	for _, file := range d.candidates {
		d.SM, d.NM = smDirectory(file), nmDirectory(file)
		if err := d.readVFDList(ctx, r); !Absent(err) {
			return err
		}
	}
	first, err := firstStaticIndex(ctx, r)
	if err != nil {
		return err
	}
	return d.readDirectories(ctx, r, first)
}

func (d *discovery) readDirectories(ctx context.Context, r Reader, first uint32) (err error) {
	if d.SM, err = ReadAs(ctx, r, first, ffod.DecodeSMDirectory); err != nil {
		return err
	}
	// Blocks can be reached without the NM directory.
	if d.NM, err = ReadAs(ctx, r, first+ffod.NMDirectoryIndex-ffod.SMDirectoryIndex, ffod.DecodeNMDirectory); err != nil && !Absent(err) {
		return err
	}
	return d.readVFDList(ctx, r)
}

func (d *discovery) readVFDList(ctx context.Context, r Reader) error {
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
	d.VFDs[managementAt].Management = true
	return nil
}

func firstStaticIndex(ctx context.Context, r Reader) (uint32, error) {
	header, err := r.Describe(ctx, 0)
	if err == nil && header.Code != ffod.CodeHeader {
		err = fmt.Errorf("%w: index 0 is not an OD header", errLayout)
	}
	if err != nil {
		return 0, fmt.Errorf("GetOD, which is not needed once the device's capability file is installed with --device-files: %w", err)
	}
	return header.Header.Static.Start, nil
}

// ReadAs reads and decodes an object. One that cannot be decoded counts as absent.
func ReadAs[T any](ctx context.Context, r Reader, index uint32, decode func([]byte) (T, error)) (value T, err error) {
	data, err := r.Read(ctx, index, 0)
	if err != nil {
		return value, err
	}
	if value, err = decode(data); err != nil {
		return value, fmt.Errorf("%w at index %d: %w", errLayout, index, err)
	}
	return value, nil
}
