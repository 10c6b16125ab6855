package ffod

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// Positions, counted from 1, of the words that start every directory.
const (
	wordRevision   = 2
	wordObjects    = 3
	wordFirstList  = 5
	wordLists      = 6
	wordFirstEntry = 7
)

// MaxDirectoryObjects is the most OD indexes that a directory may span.
const MaxDirectoryObjects = 64

// FBDirectory is the directory of a function block VFD.
type FBDirectory struct {
	Revision                                uint16
	Actions, Links, Alerts, Trends, Domains Range
	// Others are entries between the domains and the block lists.
	Others []Range
	// Each block is the index of its block object and its number of objects.
	Resources, Transducers, Functions []Range
}

// SMDirectory is the directory of the system management information base.
type SMDirectory struct {
	Revision                                       uint16
	Agent, Sync, Addressing, VFDs, Schedule        Range
	DownloadProperties, DownloadDomainDescriptions Range
}

// NMDirectory is the directory of the network management information base.
type NMDirectory struct {
	Revision                                                    uint16
	Stack, VCRs, DLMEBasic, LinkMaster, Schedules, Bridge, PLME Range
}

func (d *FBDirectory) entries() []*Range {
	return []*Range{&d.Actions, &d.Links, &d.Alerts, &d.Trends, &d.Domains}
}

func (d *FBDirectory) lists() []*[]Range {
	return []*[]Range{&d.Resources, &d.Transducers, &d.Functions}
}

func (d *SMDirectory) entries() []*Range {
	return []*Range{&d.Agent, &d.Sync, &d.Addressing, &d.VFDs, &d.Schedule, &d.DownloadProperties, &d.DownloadDomainDescriptions}
}

func (d *NMDirectory) entries() []*Range {
	return []*Range{&d.Stack, &d.VCRs, &d.DLMEBasic, &d.LinkMaster, &d.Schedules, &d.Bridge, &d.PLME}
}

// Encode returns the directory's objects, which lie at consecutive indexes.
func (d FBDirectory) Encode() [][]byte {
	entries := append(values(d.entries()), d.Others...)
	firstList := wordFirstEntry + 2*len(entries)
	position := firstList + 2*len(d.lists())
	for _, blocks := range d.lists() {
		reference := Range{Count: uint32(len(*blocks))}
		if len(*blocks) > 0 {
			reference.Start = uint32(position)
		}
		entries = append(entries, reference)
		position += 2 * len(*blocks)
	}
	entries = slices.Concat(entries, d.Resources, d.Transducers, d.Functions)
	return encodeDirectory(d.Revision, entries, firstList, len(d.lists()))
}

// Encode returns the directory's one object.
func (d SMDirectory) Encode() []byte {
	return encodeDirectory(d.Revision, values(d.entries()), 0, 0)[0]
}

// Encode returns the directory's one object.
func (d NMDirectory) Encode() []byte {
	return encodeDirectory(d.Revision, values(d.entries()), 0, 0)[0]
}

func values(entries []*Range) []Range {
	all := make([]Range, len(entries))
	for i, entry := range entries {
		all[i] = *entry
	}
	return all
}

func encodeDirectory(revision uint16, entries []Range, firstList, lists int) [][]byte {
	length := wordLists + 2*len(entries)
	objects := (length + DirectoryWords - 1) / DirectoryWords
	var data []byte
	for _, word := range []int{0, int(revision), objects, len(entries), firstList, lists} {
		data = binary.BigEndian.AppendUint16(data, uint16(word))
	}
	for _, entry := range entries {
		data = binary.BigEndian.AppendUint16(data, uint16(entry.Start))
		data = binary.BigEndian.AppendUint16(data, uint16(entry.Count))
	}
	return slices.Collect(slices.Chunk(data, 2*DirectoryWords))
}

// words is a directory's objects, joined.
type words []byte

func (w words) length() int { return len(w) / 2 }

func (w words) at(position int) uint16 { return binary.BigEndian.Uint16(w[2*(position-1):]) }

// entry returns the pair at position, and whether the directory holds it.
func (w words) entry(position int) (Range, bool) {
	if position < wordFirstEntry || position+1 > w.length() {
		return Range{}, false
	}
	return Range{Start: uint32(w.at(position)), Count: uint32(w.at(position + 1))}, true
}

// leading returns the entries that come before the composite list references.
func (w words) leading() []Range {
	end := w.length() + 1
	if first := int(w.at(wordFirstList)); first >= wordFirstEntry && w.at(wordLists) > 0 {
		end = first
	}
	var entries []Range
	for position := wordFirstEntry; position+1 < end; position += 2 {
		entry, ok := w.entry(position)
		if !ok {
			break
		}
		entries = append(entries, entry)
	}
	return entries
}

// fill sets as many of the entries as the directory has, and returns the rest.
func (w words) fill(entries []*Range) []Range {
	found := w.leading()
	for i := range min(len(found), len(entries)) {
		*entries[i] = found[i]
	}
	if len(found) <= len(entries) {
		return nil
	}
	return found[len(entries):]
}

func checkDirectory(data []byte) (words, error) {
	if len(data) < 2*wordLists || len(data)%2 != 0 {
		return nil, fmt.Errorf("%d octets are not a directory: it has 16-bit words, at least %d", len(data), wordLists)
	}
	return data, nil
}

// ReadDirectory joins the objects of the directory that starts at index.
func ReadDirectory(index uint32, read func(index uint32) ([]byte, error)) ([]byte, error) {
	first, err := read(index)
	if err != nil {
		return nil, err
	}
	w, err := checkDirectory(first)
	if err != nil {
		return nil, fmt.Errorf("index %d: %w", index, err)
	}
	objects := uint32(w.at(wordObjects))
	if objects > MaxDirectoryObjects {
		return nil, fmt.Errorf("index %d: a directory of %d objects is past the limit of %d", index, objects, MaxDirectoryObjects)
	}
	data := slices.Clone(first)
	for i := uint32(1); i < objects; i++ {
		more, err := read(index + i)
		if err != nil {
			return nil, err
		}
		if len(more) == 0 {
			break // room that the device keeps for more blocks
		}
		data = append(data, continuation(first, more)...)
	}
	return data, nil
}

// DecodeFBDirectory reads a function block VFD's directory, its objects joined.
func DecodeFBDirectory(data []byte) (FBDirectory, error) {
	w, err := checkDirectory(data)
	if err != nil {
		return FBDirectory{}, err
	}
	d := FBDirectory{Revision: w.at(wordRevision)}
	d.Others = w.fill(d.entries())
	for i, blocks := range d.lists()[:min(len(d.lists()), int(w.at(wordLists)))] {
		position := int(w.at(wordFirstList)) + 2*i
		reference, ok := w.entry(position)
		if !ok {
			return FBDirectory{}, fmt.Errorf("the directory has %d words and no list reference at word %d", w.length(), position)
		}
		for n := range int(reference.Count) {
			position := int(reference.Start) + 2*n
			block, ok := w.entry(position)
			if !ok {
				return FBDirectory{}, fmt.Errorf("the directory has %d words and no block at word %d", w.length(), position)
			}
			// Devices with instantiable blocks keep empty places.
			if block.Start != 0 {
				*blocks = append(*blocks, block)
			}
		}
	}
	return d, nil
}

// DecodeSMDirectory reads the SM directory. Entries it lacks stay empty.
func DecodeSMDirectory(data []byte) (SMDirectory, error) {
	w, err := checkDirectory(data)
	if err != nil {
		return SMDirectory{}, err
	}
	d := SMDirectory{Revision: w.at(wordRevision)}
	w.fill(d.entries())
	return d, nil
}

// DecodeNMDirectory reads the NM directory. Entries it lacks stay empty.
func DecodeNMDirectory(data []byte) (NMDirectory, error) {
	w, err := checkDirectory(data)
	if err != nil {
		return NMDirectory{}, err
	}
	d := NMDirectory{Revision: w.at(wordRevision)}
	w.fill(d.entries())
	return d, nil
}
