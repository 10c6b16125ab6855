package plantfile

import "slices"

// repeatedSetting is a setting that several files give, with the name of its block, device or template.
type repeatedSetting struct {
	*Setting
	owner string
}

// repeat notes a further value of a setting. Which one counts is known only when all files have been read.
func (b *builder) repeat(s *scope, setting *Setting, again Setting) {
	given := b.repeats[setting]
	if given == nil {
		given = []Setting{*setting}
	}
	if at := slices.IndexFunc(given, func(g Setting) bool { return g.Pos.File == again.Pos.File }); at >= 0 {
		b.problems.Addf(again.Pos, "duplicate setting %s of %s, first given at %s", again.Item, s.name, given[at].Pos.placeFrom(again.Pos))
		return
	}
	if len(given) == 1 {
		b.repeated = append(b.repeated, repeatedSetting{setting, s.name})
	}
	b.repeats[setting] = append(given, again)
}

// settleRepeats lets a file override those that it includes. The values that are left must agree.
func (b *builder) settleRepeats() {
	for _, setting := range b.repeated {
		given := b.repeats[setting.Setting]
		left := slices.DeleteFunc(slices.Clone(given), func(inner Setting) bool {
			return slices.ContainsFunc(given, func(outer Setting) bool { return b.inclusions.below[outer.Pos.File][inner.Pos.File] })
		})
		if len(left) == 0 { // files that include each other, which has been reported
			continue
		}
		*setting.Setting = left[0]
		for _, other := range left[1:] {
			if !other.raw.equal(left[0].raw) {
				b.problems.Addf(other.Pos, "%s of %s differs from that at %s; make them agree, or give the value in a file that includes both",
					other.Item, setting.owner, left[0].Pos.placeFrom(other.Pos))
			}
		}
	}
}

// equal reports whether two values are spelt alike, and mean the same under their files' decimal marks.
func (r raw) equal(other raw) bool {
	return r.text == other.text && r.unit == other.unit && r.plain() == other.plain() &&
		(r.list == nil) == (other.list == nil) && slices.EqualFunc(r.list, other.list, raw.equal)
}

func (r raw) plain() string {
	if r.number != "" {
		return r.number
	}
	if r.marks != nil {
		if number, err := r.marks.PlainNumber(r.text); err == nil {
			return number
		}
	}
	return r.text
}
