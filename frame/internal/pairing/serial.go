package pairing

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// grade is how well what a user typed names a device.
type grade int

const (
	noMatch grade = iota
	// shortEnding is too little to name a device, but enough to put another in doubt.
	shortEnding
	// somePart is a few characters from anywhere in the serial, which another device may well share.
	somePart
	// ending is the last four or more characters.
	ending
	// wholeNumber is the number that the serial ends in, with no more leading zeros than it has.
	wholeNumber
	wholeID
)

const (
	shortestPart   = 3
	shortestEnding = 4
	digits         = "0123456789"
)

func gradeOf(typed string, d *Device) grade {
	typed, id, serial := strings.ToLower(strings.TrimSpace(typed)), strings.ToLower(d.ID), strings.ToLower(d.Serial)
	number := serial[len(strings.TrimRight(serial, digits)):]
	switch {
	case typed == "":
	case typed == id:
		return wholeID
	case strings.HasSuffix(number, typed) && strings.TrimLeft(typed, "0") == strings.TrimLeft(number, "0"):
		return wholeNumber
	case len(typed) >= shortestEnding && strings.HasSuffix(id, typed):
		return ending
	case len(typed) >= shortestPart && strings.Contains(serial, typed):
		return somePart
	case strings.HasSuffix(serial, typed):
		return shortEnding
	}
	return noMatch
}

// Names reports whether typed is a device's id or a part of its serial number.
func Names(typed string, d *Device) bool { return gradeOf(typed, d) > shortEnding }

// named returns the devices that typed may mean, the best named first. It includes those that are in
// use or do not fit, so that a serial which is plainly one device's never goes to another.
func (p *pairer) named(typed string) (named []*Device, best grade) {
	grades := map[*Device]grade{}
	for _, d := range p.devices {
		if g := gradeOf(typed, d); g != noMatch {
			named, grades[d], best = append(named, d), g, max(best, g)
		}
	}
	switch best {
	case shortEnding:
		return nil, noMatch
	case wholeID:
		named = slices.DeleteFunc(named, func(d *Device) bool { return grades[d] != wholeID })
	}
	slices.SortStableFunc(named, func(a, b *Device) int { return cmp.Compare(grades[b], grades[a]) })
	return named, best
}

func ambiguous(typed string, devices []*Device) error {
	var ids []string
	for _, d := range devices {
		ids = append(ids, d.ID)
	}
	return fmt.Errorf("%q could be %s; give more of the id", typed, some(ids))
}

// pairBySerial gives the row a result, or says why its serial cannot be right.
func (p *pairer) pairBySerial(row *Row) error {
	named, best := p.named(row.Serial)
	fitting := p.fitting(row, named)
	unseen := cmp.Or(doubtOf(row), fullOf(row))
	isWeak := best == somePart || best != wholeID && len(strings.TrimSpace(row.Serial)) < shortestEnding
	switch {
	case len(fitting) > 1:
		return ambiguous(row.Serial, fitting)
	case len(fitting) == 0 && unseen != "" && best != wholeID:
		p.results[row] = &Result{Reason: fmt.Sprintf("no device in sight that fits has %q in its id, and %s", row.Serial, unseen)}
	case len(named) == 0:
		p.results[row] = &Result{Reason: fmt.Sprintf("no device has %q in its id", row.Serial)}
	case len(fitting) == 0:
		return p.misfit(row, named[0])
	case gradeOf(row.Serial, fitting[0]) < best:
		return ambiguous(row.Serial, named)
	case isWeak && (unseen != "" || row.InFile):
		p.results[row] = &Result{Reason: fmt.Sprintf("%q could also be in the id of a device that is not in sight; give the end of the id, %d characters or more", row.Serial, shortestEnding)}
	case p.owners[fitting[0]] != "":
		return fmt.Errorf("%s is %s already", fitting[0].ID, p.owners[fitting[0]])
	default:
		p.pair(row, fitting[0], BySerial)
	}
	return nil
}
