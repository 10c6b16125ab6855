package index

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
)

// KeepIDs takes over the ids that an earlier plant file has, so that importing a revised index
// does not undo the matching. Each id that the new file does not give to the same tag gets a warning.
func (r *Result) KeepIDs(earlier *plantfile.File) (kept int) {
	byTag, taken := map[string]*device{}, map[string]bool{}
	for _, d := range r.devices {
		byTag[plantfile.Fold(d.tag.text)], taken[d.own[meansID].text] = d, true
	}
	for _, was := range earlier.Devices {
		if was.ID == "" {
			continue
		}
		d := byTag[plantfile.Fold(was.Tag)]
		if d == nil {
			if !taken[was.ID] {
				r.Warnings.Addf(was.IDPos, "the id %s is dropped, since the index no longer has %s; if the row was renamed, give the id to its new tag", was.ID, was.Tag)
			}
			continue
		}
		var cause string
		switch id, segment, model := d.own[meansID].text, d.own[meansSegment].text, d.own[meansModel].text; {
		case id == was.ID:
			continue
		case id != "":
			cause = "the index gives it " + id
		case taken[was.ID]:
			cause = "the index gives that to another tag"
		case !mayBeOneSegment(segment, was.Segment):
			cause = "its segment has changed from " + was.Segment + " to " + segment
		case !mayBeOneModel(model, was.Model):
			cause = "its model has changed from " + was.Model + " to " + model
		default:
			d.own[meansID] = value{text: was.ID}
			kept++
			continue
		}
		r.Warnings.Addf(d.tag.pos, "%s loses the id %s that it had at %s, since %s", d.tag.text, was.ID, was.IDPos, cause)
	}
	return kept
}

// mayBeOneSegment is true if one name only says more than the other, as hse/0x0001 does than 1.
// Only the plant can tell for sure, and plan refuses a device that is on another segment.
func mayBeOneSegment(a, b string) bool {
	if a == "" || b == "" {
		return true
	}
	short, long := segmentParts(a), segmentParts(b)
	if len(short) > len(long) {
		short, long = long, short
	}
	return short[len(short)-1] == long[len(long)-1] && !slices.ContainsFunc(short, func(part string) bool { return !slices.Contains(long, part) })
}

// segmentParts splits a segment's name at its slashes, and writes its numbers in one way.
func segmentParts(name string) (parts []string) {
	for part := range strings.SplitSeq(name, "/") {
		part = fold(part)
		digits, base := part, 10
		if hex, isHex := strings.CutPrefix(part, "0x"); isHex {
			digits, base = hex, 16
		}
		if number, err := strconv.ParseUint(digits, base, 64); err == nil {
			part = strconv.FormatUint(number, 10)
		}
		parts = append(parts, part)
	}
	return parts
}

// mayBeOneModel disregards case, blanks and punctuation, as plan does.
func mayBeOneModel(a, b string) bool {
	bare := func(name string) string {
		return strings.Join(strings.FieldsFunc(fold(name), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), "")
	}
	return a == "" || b == "" || bare(a) == bare(b)
}
