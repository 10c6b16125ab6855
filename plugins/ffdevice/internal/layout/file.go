package layout

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/cff"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

var classes = map[cff.BlockKind]ff.Class{
	cff.Resource: ff.ResourceBlock, cff.Transducer: ff.TransducerBlock, cff.Function: ff.FunctionBlock,
}

// FromFile returns the layout that a capability file promises.
func FromFile(file *cff.File) *Layout {
	l := &Layout{Type: file.Identity, Vendor: file.VendorName, Model: file.ModelName, SM: smDirectory(file), NM: nmDirectory(file)}
	for _, described := range file.VFDs {
		vfd := VFD{VFDEntry: ffod.VFDEntry{Ref: described.Ref, Tag: described.Tag}, Number: described.Number}
		vfd.Management = described.Ref == ffod.ManagementVFD && len(described.Blocks) == 0
		vfd.takeObjects(described)
		for _, block := range described.Blocks {
			vfd.Blocks = append(vfd.Blocks, Block{Class: classes[block.Kind], Index: block.Index, Object: ffod.Block{
				DDItem: block.DDItem, Profile: block.Profile, ProfileRevision: block.ProfileRevision, ExecutionTime: block.ExecutionTime,
				Parameters: block.Parameters, ViewsIndex: block.ViewsIndex, View3Count: block.View3Count, View4Count: block.View4Count,
			}})
		}
		l.VFDs = append(l.VFDs, vfd)
	}
	l.limitObjects()
	l.nameBlocks()
	return l
}

func (v *VFD) takeObjects(from cff.VFD) {
	v.Actions, v.Links, v.Alerts = ffod.Range(from.Actions), ffod.Range(from.Links), ffod.Range(from.Alerts)
	v.Trends, v.Domains = ffod.Range(from.Trends), ffod.Range(from.Domains)
}

func smDirectory(file *cff.File) ffod.SMDirectory {
	d := file.SM
	return ffod.SMDirectory{
		Agent: ffod.Range(d.Agent), Sync: ffod.Range(d.Sync), Addressing: ffod.Range(d.Addressing),
		VFDs: ffod.Range(d.VFDs), Schedule: ffod.Range(d.Schedule),
	}
}

func nmDirectory(file *cff.File) ffod.NMDirectory {
	d := file.NM
	return ffod.NMDirectory{
		Stack: ffod.Range(d.Stack), VCRs: ffod.Range(d.VCRs), DLMEBasic: ffod.Range(d.DLMEBasic), LinkMaster: ffod.Range(d.LinkMaster),
		Schedules: ffod.Range(d.Schedules), Bridge: ffod.Range(d.Bridge), PLME: ffod.Range(d.PLME),
	}
}

// TypeOf reads the manufacturer and device type that a device id starts with.
func TypeOf(deviceID string) (manufacturer uint32, deviceType uint16, ok bool) {
	const digits = 10
	if len(deviceID) < digits {
		return 0, 0, false
	}
	n, err := strconv.ParseUint(deviceID[:digits], 16, 64)
	return uint32(n >> 16), uint16(n), err == nil
}

// described finds a device's VFD in a file: by its tag, or else by its number.
func described(file *cff.File, vfd VFD) (cff.VFD, bool) {
	for _, match := range []func(cff.VFD) bool{
		func(v cff.VFD) bool { return len(v.Blocks) > 0 && v.Tag == vfd.Tag },
		func(v cff.VFD) bool { return len(v.Blocks) > 0 && v.Number == vfd.Number },
	} {
		if at := slices.IndexFunc(file.VFDs, match); at >= 0 {
			return file.VFDs[at], true
		}
	}
	return cff.VFD{}, false
}

// offered returns the blocks of every capability level.
func offered(vfd cff.VFD) []cff.Block {
	blocks := slices.Clone(vfd.Blocks)
	for _, level := range vfd.Levels {
		blocks = append(blocks, level.Blocks...)
	}
	return blocks
}

func describes(want cff.Block, got Block) bool {
	return want.Index == got.Index && (want.Profile == 0 || want.Profile == got.Object.Profile)
}

// difference says how a VFD's blocks differ from the file's, or is empty.
func difference(file cff.VFD, blocks []Block) string {
	// With capability levels or instantiable blocks a device may lack some.
	if file.Fixed {
		for _, want := range file.Blocks {
			if !slices.ContainsFunc(blocks, func(got Block) bool { return describes(want, got) }) {
				return fmt.Sprintf("the device has no block of profile 0x%04X at index %d", want.Profile, want.Index)
			}
		}
	}
	all := offered(file)
	for _, got := range blocks {
		if len(file.BlockTypes) == 0 && !slices.ContainsFunc(all, func(want cff.Block) bool { return describes(want, got) }) {
			return fmt.Sprintf("the file has no block of profile 0x%04X at index %d", got.Object.Profile, got.Index)
		}
	}
	return ""
}

// Difference says how the device's blocks differ from the file's, or is empty.
func (l *Layout) Difference(file *cff.File) string {
	for _, vfd := range l.VFDs {
		if len(vfd.Blocks) == 0 {
			continue
		}
		want, found := described(file, vfd)
		if !found {
			return fmt.Sprintf("the file has no VFD %d", vfd.Number)
		}
		if text := difference(want, vfd.Blocks); text != "" {
			return text
		}
	}
	return ""
}
