package ffsubscribe

import (
	"context"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Described is a Device that also answers GetOD, which it takes to find the directories.
type Described interface {
	Device
	// Header returns the OD header of a VFD.
	Header(ctx context.Context, vfd VFD) (ffod.Header, error)
}

// FindLinks reads where the link objects are, for a request that does not say.
func FindLinks(ctx context.Context, device Described) (ffod.Range, error) {
	data, err := directory(ctx, device, Blocks, 0)
	if err != nil {
		return ffod.Range{}, err
	}
	found, err := ffod.DecodeFBDirectory(data)
	return found.Links, err
}

// Complete reads from an H1 device's directories what the request leaves out.
func (r *H1Request) Complete(ctx context.Context, device Described) (err error) {
	if r.Links.Count == 0 {
		if r.Links, err = FindLinks(ctx, device); err != nil {
			return err
		}
	}
	if r.VFDRef == 0 {
		if r.VFDRef, err = findBlockVFD(ctx, device); err != nil {
			return err
		}
	}
	if r.VCRs.Count > 0 {
		return nil
	}
	data, err := directory(ctx, device, Management, ffod.NMDirectoryIndex-ffod.SMDirectoryIndex)
	if err != nil {
		return err
	}
	found, err := ffod.DecodeNMDirectory(data)
	r.VCRs = found.VCRs
	return err
}

// findBlockVFD returns the reference of the VFD that follows the management VFD in the list.
func findBlockVFD(ctx context.Context, device Described) (uint32, error) {
	data, err := directory(ctx, device, Management, 0)
	if err != nil {
		return 0, err
	}
	found, err := ffod.DecodeSMDirectory(data)
	if err != nil {
		return 0, err
	}
	if found.VFDs.Count < 2 {
		return 0, fault.New(fault.Unsupported, "the device has no block VFD")
	}
	if data, err = device.Read(ctx, Place{Management, found.VFDs.Start + 1}); err != nil {
		return 0, err
	}
	entry, err := ffod.DecodeVFDEntry(data)
	return entry.Ref, err
}

// directory reads the directory at an offset from the start of a VFD's static section.
func directory(ctx context.Context, device Described, vfd VFD, offset uint32) ([]byte, error) {
	header, err := device.Header(ctx, vfd)
	if err != nil {
		return nil, err
	}
	return ffod.ReadDirectory(header.Static.Start+offset, func(index uint32) ([]byte, error) {
		return device.Read(ctx, Place{vfd, index})
	})
}
