package ffsubscribe

import (
	"context"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Described is a Device that can also be asked GetOD, which may spare a search for its directories.
type Described interface {
	Device
	// Header returns the description of index 0 of a VFD.
	Header(ctx context.Context, vfd VFD) (ffod.Description, error)
}

// FindLinks reads where the link objects are, for a request that does not say.
func FindLinks(ctx context.Context, device Described) (ffod.Range, error) {
	finder, err := locate(ctx, device, Blocks, ffod.NewFBFinder)
	return finder.FB.Links, err
}

// FindManagement reads the directories of an H1 device's management VFD.
// It looks first at last, the index of an earlier result, or 0.
func FindManagement(ctx context.Context, device Described, last uint32) (*ffod.Finder, error) {
	return locate(ctx, device, Management, ffod.NewSMFinder, last, ffod.SMDirectoryIndex, ffod.NMDirectoryIndex)
}

func locate(ctx context.Context, device Described, vfd VFD, newFinder func(ffod.ReadFunc) *ffod.Finder, usual ...uint32) (*ffod.Finder, error) {
	finder := newFinder(func(index uint32) ([]byte, error) { return device.Read(ctx, Place{vfd, index}) })
	return finder, finder.Locate(func() (ffod.Description, error) { return device.Header(ctx, vfd) }, usual...)
}

// Complete reads from an H1 device's directories what the request leaves out.
func (r *H1Request) Complete(ctx context.Context, device Described) (err error) {
	if r.Links.Count == 0 {
		if r.Links, err = FindLinks(ctx, device); err != nil {
			return err
		}
	}
	if r.VFDRef != 0 && r.VCRs.Count > 0 {
		return nil
	}
	found, err := FindManagement(ctx, device, 0)
	if err != nil {
		return err
	}
	if r.VCRs.Count == 0 {
		r.VCRs = found.NM.VCRs
	}
	if r.VFDRef == 0 {
		r.VFDRef, err = findBlockVFD(ctx, device, found.SM.VFDs)
	}
	return err
}

// findBlockVFD returns the reference of the VFD that follows the management VFD in the list.
func findBlockVFD(ctx context.Context, device Device, list ffod.Range) (uint32, error) {
	if list.Count < 2 {
		return 0, fault.New(fault.Unsupported, "the device has no block VFD")
	}
	data, err := device.Read(ctx, Place{Management, list.Start + 1})
	if err != nil {
		return 0, err
	}
	entry, err := ffod.DecodeVFDEntry(data)
	return entry.Ref, err
}
