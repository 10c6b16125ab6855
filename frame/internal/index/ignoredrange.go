package index

import (
	"slices"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/internal/text/units"
)

// ignoredRange is a cell with a range, an end or a unit that lost to another column. The row's limits may belong to it.
type ignoredRange struct {
	title, text string
	pos         plantfile.Position
	// ends is by meaning. It is empty for a unit, and for a cell that cannot be read.
	ends map[string]quantity
	// unit is set for a column of units.
	unit string
}

// noteIgnoredRange passes over a column that a map ignores, since the user has seen that one.
func (r *rowReader) noteIgnoredRange(m *measurement, c *column) {
	cell := r.row.Cell(c.index)
	if c.meaning != "" || c.rank == rankChosen || len(c.meanings) != 1 || cell.Struck {
		return
	}
	cell.Text = clean(cell.Text)
	ignored := ignoredRange{title: c.title, text: cell.Text, pos: r.table.at(r.row, c)}
	switch meaning := c.meanings[0]; {
	case meaning == meansUnit && c.rank == rankWildcard && !r.saysNothing(cell.Text):
		ignored.unit = r.unitOf(cell.Text)
	case overlap(meaning, meansRange) && hasDigit(cell.Text):
		ignored.ends, _ = r.quantities(meaning, cell)
		for end, q := range ignored.ends {
			q.unit, _ = agreed(r.unitOf(q.unit), r.unitOf(c.unit))
			ignored.ends[end] = q
		}
	default:
		return
	}
	m.ignored = append(m.ignored, ignored)
}

// warnOfIgnoredRanges speaks, once for a row with limits, of an ignored range that is not the row's.
func (im *importer) warnOfIgnoredRanges(d *device, m *measurement) {
	if m.isIncomplete || !slices.ContainsFunc(alarms, m.has) {
		return
	}
	at := slices.IndexFunc(m.ignored, m.differsFrom)
	if at < 0 {
		return
	}
	taken := "the range that the device has"
	if m.has(meansLow) && m.has(meansHigh) {
		taken = value{text: m.values[meansLow].text + " to " + m.values[meansHigh].text, quantity: quantity{unit: m.values[meansUnit].text}}.spelling()
	}
	ignored := m.ignored[at]
	im.warnings.addf(ignored.pos, `the limits of %s are taken to be for %s, but the ignored %q says %q; in a map, take that column or confirm it with "ignore"`,
		d.tag.text, taken, short(ignored.title), short(ignored.text))
}

func (m *measurement) differsFrom(ignored ignoredRange) bool {
	isOtherUnit := func(unit string) bool {
		own := m.values[meansUnit].text
		return unit != "" && !units.Same(unit, own) && !units.Refines(own, unit) && !units.Refines(unit, own)
	}
	if ignored.unit != "" {
		return isOtherUnit(ignored.unit)
	}
	for end, q := range ignored.ends {
		if !m.has(end) || m.values[end].number != q.number || isOtherUnit(q.unit) {
			return true
		}
	}
	return len(ignored.ends) == 0
}
