package layout

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/schemas/cff"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

func (d *discovery) readApplication(ctx context.Context, r Reader, vfd *VFD) error {
	if d.file == nil {
		if err := d.findFile(ctx, r, *vfd); err != nil {
			return err
		}
	}
	var promised cff.VFD
	if d.file != nil {
		promised, _ = described(d.file, *vfd)
	}
	// A search that has failed is not repeated at every scan while the file stands in.
	maySearch := !d.before(*vfd).FileOnly || len(offered(promised)) == 0
	finder := ffod.NewFBFinder(whole(ctx, r))
	err := d.locate(ctx, r, *vfd, finder, maySearch, belowObjects(promised)...)
	if errors.Is(err, ffod.ErrNoDirectory) {
		return d.readByFile(ctx, r, vfd, promised, err)
	}
	if err != nil {
		return err
	}
	if err := readByDirectory(ctx, recalling{r, finder}, vfd, finder); err != nil {
		return err
	}
	resource, ok := vfd.Resource()
	if !ok || d.file != nil || d.typed {
		return nil
	}
	if err := d.readType(ctx, r, resource); err != nil {
		return err
	}
	if d.file == nil {
		if err := d.readCompatibility(ctx, r, resource); err != nil && !Absent(err) {
			return err
		}
	}
	d.typed = true
	return nil
}

// readCompatibility looks for COMPATIBILITY_REV by name. It has no fixed index,
// and is searched for only where it is usual: soon after the diagnostics group.
func (d *discovery) readCompatibility(ctx context.Context, r Reader, resource Block) error {
	const maxTries = 16
	first := ff.DiagnosticsIndex + len(ff.Diagnostics(ff.DiagnosticsIndex))
	for relative := first; relative < min(int(resource.Object.Parameters), first+maxTries); relative++ {
		index := resource.Index + uint32(relative)
		described, err := d.describe(ctx, r, index)
		if err != nil || described.Name == "" {
			return err
		}
		if described.Name == "COMPATIBILITY_REV" {
			data, err := readFitting(ctx, r, index, fmsclient.Sized(1))
			if len(data) == 1 {
				d.Type.CompatibilityRevision = data[0]
			}
			return err
		}
	}
	return nil
}

// findFile looks for the resource block where each candidate file has it.
func (d *discovery) findFile(ctx context.Context, r Reader, vfd VFD) error {
	var tried []uint32
	for _, file := range d.candidates {
		want, _ := described(file, vfd)
		resource, ok := want.ResourceBlock()
		if !ok || slices.Contains(tried, resource.Index) {
			continue
		}
		tried = append(tried, resource.Index)
		block, err := readBlock(ctx, r, ff.ResourceBlock, resource.Index)
		if err == nil && !describes(resource, block) {
			continue
		}
		if err == nil {
			err = d.readType(ctx, r, block)
		}
		if !Absent(err) {
			return err
		}
	}
	return nil
}

// readType reads the resource block's identity, and picks the file for it.
func (d *discovery) readType(ctx context.Context, r Reader, resource Block) error {
	var numbers [4]uint64
	for i, name := range []string{"MANUFAC_ID", "DEV_TYPE", "DEV_REV", "DD_REV"} {
		var err error
		if numbers[i], err = ReadNumber(ctx, r, resource, name); err != nil {
			return err
		}
	}
	d.Type = cff.Identity{
		Manufacturer: uint32(numbers[0]), DeviceType: uint16(numbers[1]),
		DeviceRevision: uint8(numbers[2]), DDRevision: uint8(numbers[3]),
	}
	if d.file = d.library.Find(d.Type); d.file != nil {
		d.Type.CompatibilityRevision = d.file.Identity.CompatibilityRevision
		d.Vendor, d.Model = d.file.VendorName, d.file.ModelName
	}
	return nil
}

// ReadNumber reads one of a block's standard parameters that is an unsigned number.
func ReadNumber(ctx context.Context, r Reader, block Block, name string) (uint64, error) {
	param := block.Table().Param(name)
	return ReadAs(ctx, r, block.Index+uint32(param.Index), func(data []byte) (uint64, error) {
		if len(data) != param.Type.Size {
			return 0, fmt.Errorf("%s has %d octets, want %d", name, len(data), param.Type.Size)
		}
		return ff.Uint(data), nil
	})
}

// readByFile takes the blocks of the file that the device has. notFound says why the directory could not be used.
func (d *discovery) readByFile(ctx context.Context, r Reader, vfd *VFD, promised cff.VFD, notFound error) error {
	var blocks []Block
	tried := map[uint32]bool{}
	for _, offer := range offered(promised) {
		if tried[offer.Index] {
			continue
		}
		tried[offer.Index] = true
		block, err := readBlock(ctx, r, classes[offer.Kind], offer.Index)
		if err == nil {
			blocks = append(blocks, block)
		} else if !Absent(err) {
			return err
		}
	}
	if len(blocks) == 0 {
		return fmt.Errorf("%w, nor by GetOD; %s", notFound, d.fileAdvice())
	}
	vfd.takeObjects(promised)
	vfd.Blocks, vfd.FileOnly = blocks, true
	return nil
}

// fileAdvice says which capability file would stand in for the directory.
func (d *discovery) fileAdvice() string {
	if len(d.candidates) == 0 {
		return "install the device's capability file with --device-files"
	}
	installed := d.candidates[0]
	if d.Type == (cff.Identity{}) {
		return fmt.Sprintf("%s is for revision %d, and the device has no resource block where that file has it: install the file for the device's revision",
			installed.Path, installed.Identity.DeviceRevision)
	}
	return fmt.Sprintf("the device has revision %d, but %s is for revision %d: install the file for revision %[1]d",
		d.Type.DeviceRevision, installed.Path, installed.Identity.DeviceRevision)
}

// readByDirectory reads the block object of every block in the directory. It changes vfd only when it succeeds.
func readByDirectory(ctx context.Context, r Reader, vfd *VFD, finder *ffod.Finder) error {
	directory := finder.FB
	if n := len(directory.Resources) + len(directory.Transducers) + len(directory.Functions); n > maxBlocks {
		return fmt.Errorf("%w: the directory has %d blocks, past the limit of %d", errLayout, n, maxBlocks)
	}
	var blocks []Block
	for class, list := range [][]ffod.Range{
		ff.FunctionBlock: directory.Functions, ff.ResourceBlock: directory.Resources, ff.TransducerBlock: directory.Transducers,
	} {
		for _, entry := range list {
			block, err := readBlock(ctx, r, ff.Class(class), entry.Start)
			if err != nil {
				return fmt.Errorf("the directory at index %d lists a block at %d: %w", finder.Index, entry.Start, err)
			}
			// A standard profile says what a block is, in whichever list it stands.
			if table := ff.BlockByProfile(block.Object.Profile); table != nil {
				block.Class = table.Class
			}
			blocks = append(blocks, block)
		}
	}
	vfd.Actions, vfd.Links, vfd.Alerts = directory.Actions, directory.Links, directory.Alerts
	vfd.Trends, vfd.Domains, vfd.Blocks = directory.Trends, directory.Domains, blocks
	vfd.Directory = finder.Index
	return nil
}

func readBlock(ctx context.Context, r Reader, class ff.Class, index uint32) (Block, error) {
	object, err := ReadAs(ctx, r, index, ffod.DecodeBlock)
	return Block{Class: class, Index: index, Object: object}, err
}
