// Package cff reads FOUNDATION Fieldbus capability files, which say what
// blocks a type of device has and at which indexes.
//
// Names of sections and keys match whatever their case, spaces and
// underscores. Sections and keys that the package does not know are kept.
package cff

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/fdtframe/fdtframe/internal/text/textfile"
)

// maxSize is the size in bytes past which a file is refused.
const maxSize = 4 << 20

// File is a capability file.
type File struct {
	Path     string
	Identity Identity
	// The names are for people: one vendor spells them in several ways.
	DeviceName, VendorName, ModelName string
	// DeviceClass is BASIC, LINKMASTER or BRIDGE, or empty if not stated.
	DeviceClass string
	SM          SMDirectory
	NM          NMDirectory
	// VFDs are in order of number. At least one has a resource block.
	VFDs []VFD
	// Sections is the whole file, in its own order.
	Sections []Section
	// Warnings are oddities that did not stop the reading, each with file and line.
	Warnings []string
}

// Identity is what a device's resource block says about its type.
type Identity struct {
	Manufacturer   uint32
	DeviceType     uint16
	DeviceRevision uint8
	DDRevision     uint8
	// CompatibilityRevision is the oldest device revision that this one can
	// replace, or 0 if not stated.
	CompatibilityRevision uint8
}

// Range is a run of consecutive OD indexes. It is zero where the file is silent.
type Range struct{ Start, Count uint32 }

// SMDirectory says where the system management objects are.
type SMDirectory struct {
	Agent, Sync, Addressing, VFDs, Schedule Range
}

// NMDirectory says where the network management objects are.
type NMDirectory struct {
	Stack, VCRs, DLMEBasic, LinkMaster, Schedules, Bridge, PLME Range
}

// VFD is a virtual field device: the management VFD, or one that holds blocks.
type VFD struct {
	// Number is the one in the section names.
	Number int
	// Ref and Tag are those of the device's VFD list. Ref is Number if not stated.
	Ref                             uint32
	Tag                             string
	VendorName, ModelName, Revision string
	Profile                         uint16

	Actions, Links, Alerts, Trends, Domains Range
	// TrendTypes has FLOAT, DISCRETE or another word for each trend object that the file describes.
	TrendTypes []string
	// Channels has the text for each value of a block's CHANNEL.
	Channels map[int]string

	// Blocks are in index order. With capability levels they are those of the first.
	Blocks []Block
	// Levels are the capability levels: the sets of blocks that a device may come with.
	Levels []Level
	// BlockTypes can be instantiated, and have no index.
	BlockTypes []Block
	// Fixed says that Blocks is all that any device of the type has.
	Fixed bool
}

// Level is a capability level.
type Level struct {
	Number int
	// Blocks are in index order, and include those common to all levels.
	Blocks []Block
}

// BlockKind is the class of a block.
type BlockKind int

// The classes of block.
const (
	Resource BlockKind = iota + 1
	Transducer
	Function
)

// Block is a block or a type of block. Only Profile and DDItem tell its type.
type Block struct {
	Kind            BlockKind
	Index           uint32
	DDItem          uint32
	Profile         uint16
	ProfileRevision uint16
	// Parameters counts the block object too.
	Parameters             uint16
	ViewsIndex             uint32
	View3Count, View4Count uint8
	// ExecutionTime is in 1/32 ms.
	ExecutionTime uint32
	// Section holds all the block's keys. Defaults holds its initial values by
	// parameter name, with bit strings in wire order.
	Section, Defaults Section
}

// Error is a fault in a file's content.
type Error struct {
	Path string
	// Line counts from 1. It is 0 for what is missing from the whole file.
	Line int
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.Path, e.Err)
	}
	return fmt.Sprintf("%s:%d: %v", e.Path, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// ReadFile reads the capability file at path.
func ReadFile(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return Read(file, path)
}

// Read reads a capability file, and calls it path in its errors. These wrap an
// [*Error] for each fault found.
func Read(r io.Reader, path string) (*File, error) {
	text, err := textfile.Read(r, maxSize)
	if err != nil {
		return nil, &Error{Path: path, Err: err}
	}
	in := interpreter{file: &File{Path: path}}
	in.parse(text.Content)
	if len(in.errors) == 0 {
		in.interpret()
	}
	if len(in.errors) > 0 {
		return nil, errors.Join(in.errors...)
	}
	if text.Guessed() {
		in.warn(0, "the file is not Unicode and was read as %s", text.Encoding)
	}
	return in.file, nil
}

// Section returns the section of that name, which is empty if the file has none.
func (f *File) Section(name string) Section {
	name = fold(name)
	for _, section := range f.Sections {
		if fold(section.Name) == name {
			return section
		}
	}
	return Section{}
}

// BlockVFD returns the first VFD that has a resource block.
func (f *File) BlockVFD() VFD {
	for _, vfd := range f.VFDs {
		if _, ok := vfd.ResourceBlock(); ok {
			return vfd
		}
	}
	return VFD{}
}

// ResourceBlock returns the VFD's resource block, if it has one.
func (v VFD) ResourceBlock() (Block, bool) {
	for _, block := range v.Blocks {
		if block.Kind == Resource {
			return block, true
		}
	}
	return Block{}, false
}
