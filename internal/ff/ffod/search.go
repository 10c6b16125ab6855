package ffod

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// MaxSearchReads is the most read requests that one Finder sends.
const MaxSearchReads = 1000

// ErrNoDirectory means that the device answered, and that no answer was the directory.
var ErrNoDirectory = fault.New(fault.Refused, "no directory was found")

// errSpent ends a search that has sent MaxSearchReads requests.
var errSpent = fmt.Errorf("%w in %d reads", ErrNoDirectory, MaxSearchReads)

// ReadFunc reads a whole object of one VFD. A refusal is of kind fault.Refused.
type ReadFunc func(index uint32) ([]byte, error)

// A Finder finds the directory of one VFD with nothing but reads. It believes
// an object to be the directory only if what it points at is there, so the
// indexes that it is given may be guesses. It reads no index twice.
type Finder struct {
	read  ReadFunc
	check func(index uint32) (bool, error)
	// answers holds nil for an index that the device refused.
	answers map[uint32][]byte
	// lowest is the lowest index at which an object has been seen.
	lowest uint32

	// Index is where the directory is, once it has been found.
	Index uint32
	// FB is the result in a block VFD; SM and NM are those in a management VFD.
	FB FBDirectory
	SM SMDirectory
	NM NMDirectory
}

const noObject = math.MaxUint32

// NewFBFinder finds a directory whose first resource block has a block object.
func NewFBFinder(read ReadFunc) *Finder {
	f := &Finder{read: read, answers: map[uint32][]byte{}, lowest: noObject}
	f.check = f.isFBDirectory
	return f
}

// NewSMFinder finds an SM directory whose VFD list starts with a VFD entry,
// and the NM directory beside it. NM stays empty if there is none.
func NewSMFinder(read ReadFunc) *Finder {
	f := NewFBFinder(read)
	f.check = f.isSMDirectory
	return f
}

// Reads returns the number of requests sent so far.
func (f *Finder) Reads() int { return len(f.answers) }

// Try looks at each of the indexes. It returns ErrNoDirectory if none holds the directory.
func (f *Finder) Try(indexes ...uint32) error {
	for _, index := range indexes {
		if index == 0 {
			continue
		}
		found, err := f.check(index)
		if found {
			f.Index = index
		}
		if found || err != nil {
			return err
		}
	}
	return ErrNoDirectory
}

// Locate tries the usual indexes, then those that GetOD of index 0 suggests, and then searches.
// A GetOD that fails in any way costs only its time.
func (f *Finder) Locate(header func() (Description, error), usual ...uint32) error {
	if err := f.Try(usual...); !f.goesOn(err) {
		return err
	}
	described, _ := header() // if the device is gone, the next read says so
	if err := f.Try(described.DirectoryHints()...); !f.goesOn(err) {
		return err
	}
	return f.Search()
}

func (f *Finder) goesOn(err error) bool {
	return errors.Is(err, ErrNoDirectory) && !errors.Is(err, errSpent)
}

// Search looks for the lowest index that holds an object, since the directory
// comes first. It goes up from the data types in ever finer steps, and down
// from each object that it meets. What is left of its reads goes to the other indexes.
func (f *Finder) Search() error {
	if err := f.Try(firstUsualIndex); !f.goesOn(err) {
		return err
	}
	for _, pass := range searchPasses {
		for index := pass.first; index <= pass.last && index < f.lowest; index += pass.step {
			if err := f.Try(index); !f.goesOn(err) {
				return err
			}
		}
		if err := f.descend(usualGap); !f.goesOn(err) {
			return err
		}
	}
	if err := f.descend(noObject); !f.goesOn(err) {
		return err
	}
	for index := uint32(firstUsualIndex); ; index++ {
		if err := f.Try(index); !f.goesOn(err) {
			return err
		}
	}
}

// descend goes down from the lowest known object until gap indexes in a row are empty.
// It ends with the next index up, since the first of two directories may be the other one.
func (f *Finder) descend(gap uint32) error {
	if f.lowest == noObject {
		return ErrNoDirectory
	}
	for index := f.lowest - 1; index > 0 && f.lowest-index <= gap; index-- {
		if err := f.Try(index); !f.goesOn(err) {
			return err
		}
	}
	return f.Try(f.lowest + 1)
}

// Read returns an object, from memory if the search has read it. It does not count against MaxSearchReads.
func (f *Finder) Read(index uint32) ([]byte, error) {
	if data := f.answers[index]; data != nil {
		return data, nil
	}
	return f.read(index)
}

// probe returns nil for an index that holds nothing readable.
func (f *Finder) probe(index uint32) ([]byte, error) {
	if data, known := f.answers[index]; known {
		return data, nil
	}
	if f.Reads() >= MaxSearchReads {
		return nil, errSpent
	}
	data, err := f.read(index)
	if err != nil && !isNoObject(err) {
		return nil, fmt.Errorf("reading index %d: %w", index, err)
	}
	if err != nil || len(data) == 0 {
		data = nil
	} else {
		f.lowest = min(f.lowest, index)
	}
	f.answers[index] = data
	return data, nil
}

// isNoObject tells a refusal of the index from one of a device that is too busy to look.
func isNoObject(err error) bool {
	refusal, _ := errors.AsType[*ff.ServiceError](err)
	return errors.Is(err, fault.Refused) && (refusal == nil || refusal.Class != ff.ClassResource)
}

// directory returns the joined objects at index, or nil if they do not start like a directory.
func (f *Finder) directory(index uint32) (words, error) {
	first, err := f.probe(index)
	if w, shape := checkDirectory(first); shape != nil || w.at(wordObjects) > MaxDirectoryObjects {
		return nil, err
	}
	return ReadDirectory(index, func(index uint32) ([]byte, error) {
		data, err := f.probe(index)
		if errors.Is(err, errSpent) {
			return nil, nil
		}
		return data, err
	})
}

func (f *Finder) isFBDirectory(index uint32) (bool, error) {
	data, err := f.directory(index)
	directory, shape := DecodeFBDirectory(data)
	if shape != nil || len(directory.Resources) == 0 {
		return false, err
	}
	header, err := f.probe(directory.Resources[0].Start)
	block, shape := DecodeBlock(header)
	if table := ff.BlockByProfile(block.Profile); shape != nil || table != nil && table.Class != ff.ResourceBlock {
		return false, err
	}
	f.FB = directory
	return true, nil
}

func (f *Finder) isSMDirectory(index uint32) (bool, error) {
	data, err := f.directory(index)
	directory, shape := DecodeSMDirectory(data)
	if shape != nil || directory.VFDs.Count == 0 {
		return false, err
	}
	entry, err := f.probe(directory.VFDs.Start)
	if _, shape := DecodeVFDEntry(entry); shape != nil {
		return false, err
	}
	f.SM = directory
	for _, at := range nmDirectoryIndexes(index, uint32(data.at(wordObjects))) {
		data, err := f.directory(at)
		if err != nil && !errors.Is(err, errSpent) {
			return false, err
		}
		if nm, shape := DecodeNMDirectory(data); shape == nil && nm.VCRs.Count > 0 {
			f.NM = nm
			break
		}
	}
	return true, nil
}

// maxHints bounds the reads that an OD header in an unknown encoding can cost.
const maxHints = 16

// DirectoryHints returns the indexes at which an OD header may put the
// directory: the one that our encoding gives, and then every 16-bit number in
// its octets that could be an index, since any encoding must hold it somewhere.
func (d Description) DirectoryHints() []uint32 {
	var hints []uint32
	if d.Code == CodeHeader {
		hints = append(hints, d.Header.Static.Start)
	}
	for at := 0; at+2 <= len(d.Raw) && len(hints) < maxHints; at++ {
		if n := uint32(binary.BigEndian.Uint16(d.Raw[at:])); n >= firstUsualIndex && n <= lastUsualIndex {
			hints = append(hints, n)
		}
	}
	return hints
}
