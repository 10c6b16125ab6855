package layout

import (
	"context"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/cff"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

func (d *discovery) readApplication(ctx context.Context, r Reader, vfd *VFD) error {
	if d.file == nil {
		if err := d.findFile(ctx, r, *vfd); err != nil {
			return err
		}
	}
	complete, err := d.readByFile(ctx, r, vfd)
	if complete || err != nil {
		return err
	}
	// What the file has led to is kept if the directory cannot be found.
	if err := readByDirectory(ctx, r, vfd); err != nil && (len(vfd.Blocks) == 0 || !Absent(err)) {
		return err
	}
	resource, ok := vfd.Resource()
	if !ok || d.file != nil || d.typed {
		return nil
	}
	d.typed = true
	if err := d.readType(ctx, r, resource); err != nil || d.file != nil {
		return err
	}
	if err := d.readCompatibility(ctx, r, resource); !Absent(err) {
		return err
	}
	return nil
}

// readCompatibility looks for COMPATIBILITY_REV by name. It has no fixed index,
// and is searched for only where it is usual: soon after the diagnostics group.
func (d *discovery) readCompatibility(ctx context.Context, r Reader, resource Block) error {
	const maxTries = 16
	first := ff.DiagnosticsIndex + len(ff.Diagnostics(ff.DiagnosticsIndex))
	for relative := first; relative < min(int(resource.Object.Parameters), first+maxTries); relative++ {
		index := resource.Index + uint32(relative)
		described, err := r.Describe(ctx, index)
		if err != nil || described.Name == "" {
			return err
		}
		if described.Name == "COMPATIBILITY_REV" {
			data, err := r.Read(ctx, index, 0)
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

// readByFile reads the blocks that the file names, and reports whether they can be all.
func (d *discovery) readByFile(ctx context.Context, r Reader, vfd *VFD) (complete bool, err error) {
	if d.file == nil {
		return false, nil
	}
	want, found := described(d.file, *vfd)
	if !found {
		return false, nil
	}
	vfd.takeObjects(want)
	tried := map[uint32]bool{}
	for _, offer := range offered(want) {
		if tried[offer.Index] {
			continue
		}
		tried[offer.Index] = true
		block, err := readBlock(ctx, r, classes[offer.Kind], offer.Index)
		if err == nil {
			vfd.Blocks = append(vfd.Blocks, block)
		} else if !Absent(err) {
			return false, err
		}
	}
	namesAll := want.Fixed || len(want.Levels) > 0 && len(want.BlockTypes) == 0
	return namesAll && !d.Instantiated && difference(want, vfd.Blocks) == "", nil
}

// readByDirectory changes vfd only when it succeeds.
func readByDirectory(ctx context.Context, r Reader, vfd *VFD) error {
	first, err := firstStaticIndex(ctx, r)
	if err != nil {
		return err
	}
	data, err := ffod.ReadDirectory(first, func(index uint32) ([]byte, error) { return r.Read(ctx, index, 0) })
	if err != nil {
		return err
	}
	directory, err := ffod.DecodeFBDirectory(data)
	if err != nil {
		return fmt.Errorf("%w at index %d: %w", errLayout, first, err)
	}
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
				return err
			}
			blocks = append(blocks, block)
		}
	}
	vfd.Actions, vfd.Links, vfd.Alerts = directory.Actions, directory.Links, directory.Alerts
	vfd.Trends, vfd.Domains, vfd.Blocks = directory.Trends, directory.Domains, blocks
	return nil
}

func readBlock(ctx context.Context, r Reader, class ff.Class, index uint32) (Block, error) {
	object, err := ReadAs(ctx, r, index, ffod.DecodeBlock)
	return Block{Class: class, Index: index, Object: object}, err
}
