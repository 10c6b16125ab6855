package plantfile

import (
	"iter"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/internal/text/numeral"
)

// owners remembers who first claimed each value that must be unique.
type owners map[[2]string]field

func (o owners) claim(problems *Problems, kind, value string, key string, owner field) {
	if value == "" {
		return
	}
	if first, taken := o[[2]string{kind, key}]; taken {
		problems.Addf(owner.pos, "duplicate %s %s: %s and %s (%s) both have it", kind, value, owner.text, first.text, first.pos.placeFrom(owner.pos))
		return
	}
	o[[2]string{kind, key}] = owner
}

// checkUnique compares block tags within a device only: devices leave the
// factory with equal block tags, and an export of them must read back.
func (b *builder) checkUnique(file *File) {
	for first, d := range alikeTags(file) {
		b.problems.Addf(d.Pos, "duplicate tag: %q differs from %q at %s only in spelling", d.Tag, first.Tag, first.Pos.placeFrom(d.Pos))
	}
	ids := owners{}
	for _, d := range file.Devices {
		ids.claim(&b.problems, "id", d.ID, d.ID, field{d.Tag, d.IDPos})
		tags := owners{}
		for _, block := range d.Blocks {
			tags.claim(&b.problems, "block tag", block.Tag, Fold(block.Tag), field{d.Tag + "/" + block.Name, block.TagPos})
		}
	}
}

// alikeTags finds tags that differ only in blanks and underscores. Unless
// ids tell them apart, they are one device whose tag was mistyped.
func alikeTags(file *File) iter.Seq2[*Device, *Device] {
	return func(yield func(first, second *Device) bool) {
		seen := map[string]*Device{}
		for i := range file.Devices {
			d := &file.Devices[i]
			if first := seen[Fold(d.Tag)]; first == nil {
				seen[Fold(d.Tag)] = d
			} else if (first.ID == "" || d.ID == "" || strings.EqualFold(first.Tag, d.Tag)) && !yield(first, d) {
				return
			}
		}
	}
}

// CheckAddresses finds devices that the file gives one address on one segment.
// Only the caller knows where each device is; segmentOf reports false for a
// device that it cannot place.
func (f *File) CheckAddresses(segmentOf func(*Device) (segment string, ok bool)) Problems {
	var problems Problems
	addresses := owners{}
	for i := range f.Devices {
		d := &f.Devices[i]
		if segment, ok := segmentOf(d); ok {
			addresses.claim(&problems, "address", d.Address, segment+"\x00"+canonicalAddress(d.Address), field{d.Tag, d.AddressPos})
		}
	}
	return problems
}

// canonicalAddress makes 0x20, 32 and 032 compare equal.
func canonicalAddress(address string) string {
	address = strings.ToLower(address)
	if n, ok := numeral.Uint(address, 64); ok {
		return strconv.FormatUint(n, 10)
	}
	return address
}
