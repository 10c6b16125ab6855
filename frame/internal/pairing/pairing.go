// Package pairing decides which waiting device is which row of a plant file.
// It pairs only what it is sure of, and says why the other rows stay open.
package pairing

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Row is a device of the plant file that has no id yet.
type Row struct {
	Tag string
	// Segments are those that the device may be on.
	Segments []*Segment
	// Serial is the id or the part of it that the user gave, if any.
	Serial string
	// InFile says that Serial stands in the file, where it could also be the whole id of a device that is away.
	InFile bool
	// Hold, unless empty, is why the row is not to be paired just because one device fits.
	Hold string
}

// Segment is a segment as it was just listed.
type Segment struct {
	Name string
	// Full, unless empty, says that more devices may wait there than can be seen.
	Full string
	// Doubt, unless empty, says why it is not known who waits there.
	Doubt string
}

// Device is a device that is on the bus now.
type Device struct {
	ID, Tag, Type string
	// Serial is the part of the id that tells the device from others of its type.
	Serial  string
	Segment *Segment
	// Waiting says that it has no address yet.
	Waiting bool
	// Owner is the tag that the device has or that the file gives it. It is empty for one that can be paired.
	Owner string
	// Unclaimed says that it is in use under a tag that the file does not give it. Its whole id pairs it all the same.
	Unclaimed bool
}

// How a pair was found.
const (
	ByTag     = "tag"
	BySerial  = "serial"
	ByOnlyFit = "only fit"
)

// Result is what became of one row. Without a Device the row is open.
type Result struct {
	Device *Device
	By     string
	// Candidates are the waiting devices that fit an open row, and Reason is why it is open.
	Candidates []*Device
	Reason     string
}

// Fit says why a device cannot be a row's. Without an error, proven is false if its model could not be checked.
type Fit func(*Row, *Device) (proven bool, misfit error)

type pairer struct {
	rows    []*Row
	devices []*Device
	fit     Fit
	results map[*Row]*Result
	// owners has the tag of each device that is no longer free.
	owners map[*Device]string
}

// Pair returns a result for each row. The error names each serial from the user that cannot be right.
func Pair(rows []*Row, devices []*Device, fit Fit) (map[*Row]*Result, error) {
	p := &pairer{
		rows: rows, devices: devices, fit: fit,
		results: map[*Row]*Result{}, owners: map[*Device]string{},
	}
	for _, d := range devices {
		if d.Owner != "" {
			p.owners[d] = d.Owner
		}
	}
	var errs []error
	for _, row := range rows {
		if row.Serial == "" {
			continue
		}
		if p.pairInUse(row) {
			continue
		}
		if err := p.pairBySerial(row); err != nil {
			err = p.withRenameHint(row, err)
			p.results[row] = &Result{Reason: err.Error()}
			if !row.InFile {
				errs = append(errs, fmt.Errorf("%s: %w", row.Tag, err))
			}
		}
	}
	p.pairByTag()
	p.pairOnlyFits()
	for row, result := range p.results {
		if result.Device == nil {
			result.Candidates = p.fitting(row, p.free())
		}
	}
	return p.results, errors.Join(errs...)
}

// unclaimed returns the devices in use that the row's serial names, that fit it, and that no row has taken.
func (p *pairer) unclaimed(row *Row) []*Device {
	return p.fitting(row, slices.DeleteFunc(slices.Clone(p.devices), func(d *Device) bool {
		return !d.Unclaimed || p.owners[d] != d.Owner || !Names(row.Serial, d)
	}))
}

// pairInUse takes only a whole id, since a slip in a short serial would rename a running device.
func (p *pairer) pairInUse(row *Row) bool {
	for _, d := range p.unclaimed(row) {
		if strings.EqualFold(row.Serial, d.ID) {
			p.pair(row, d, BySerial)
			return true
		}
	}
	return false
}

func (p *pairer) withRenameHint(row *Row, err error) error {
	if len(p.unclaimed(row)) == 0 {
		return err
	}
	return fmt.Errorf("%w; to have apply rename a device that is in use, give its whole id, as in %s=ID", err, row.Tag)
}

func (p *pairer) pair(row *Row, d *Device, by string) {
	p.results[row], p.owners[d] = &Result{Device: d, By: by}, row.Tag
}

func (p *pairer) misfit(row *Row, d *Device) error {
	_, err := p.fit(row, d)
	return err
}

func (p *pairer) free() (free []*Device) {
	for _, d := range p.devices {
		if d.Waiting && p.owners[d] == "" {
			free = append(free, d)
		}
	}
	return free
}

func (p *pairer) fitting(row *Row, devices []*Device) (fitting []*Device) {
	for _, d := range devices {
		if slices.Contains(row.Segments, d.Segment) && p.misfit(row, d) == nil {
			fitting = append(fitting, d)
		}
	}
	return fitting
}

// pairByTag pairs the devices that left the factory with their tags.
func (p *pairer) pairByTag() {
	byTag := map[string][]*Device{}
	for _, d := range p.free() {
		byTag[strings.ToLower(d.Tag)] = append(byTag[strings.ToLower(d.Tag)], d)
	}
	for _, row := range p.rows {
		tagged := byTag[strings.ToLower(row.Tag)]
		if p.results[row] != nil || len(tagged) == 0 {
			continue
		}
		switch err := p.misfit(row, tagged[0]); {
		case len(tagged) > 1:
			p.results[row] = &Result{Reason: "several waiting devices have this tag"}
		case err != nil:
			p.results[row] = &Result{Reason: "the device with this tag does not fit: " + err.Error()}
		default:
			p.pair(row, tagged[0], ByTag)
		}
	}
}

// pairOnlyFits pairs a row and a device when each fits the other and nothing else.
func (p *pairer) pairOnlyFits() {
	free := p.free()
	candidates, rivals := map[*Row][]*Device{}, map[*Device][]string{}
	for _, row := range p.rows {
		// A row whose serial was not found still competes, since the serial may be mistyped.
		if p.results[row] == nil || p.results[row].Device == nil {
			candidates[row] = p.fitting(row, free)
			for _, d := range candidates[row] {
				rivals[d] = append(rivals[d], row.Tag)
			}
		}
	}
	for _, row := range p.rows {
		if p.results[row] != nil {
			continue
		}
		if reason := p.obstacle(row, candidates[row], rivals, free); reason != "" {
			p.results[row] = &Result{Reason: reason}
		} else {
			p.pair(row, candidates[row][0], ByOnlyFit)
		}
	}
}

// obstacle says why a row cannot be paired without the user, or returns "".
func (p *pairer) obstacle(row *Row, candidates []*Device, rivals map[*Device][]string, free []*Device) string {
	unproven := slices.ContainsFunc(candidates, func(d *Device) bool { proven, _ := p.fit(row, d); return !proven })
	switch {
	case len(candidates) == 0:
		return p.explainNone(row, free)
	case unproven && len(candidates) > 1:
		return fmt.Sprintf("%d waiting devices may fit, but not all their models are known", len(candidates))
	case unproven:
		return "one waiting device may fit, but its model is not known"
	case len(candidates) > 1:
		return fmt.Sprintf("%d waiting devices fit", len(candidates))
	}
	d := candidates[0]
	switch {
	case len(rivals[d]) > 1:
		others := slices.DeleteFunc(slices.Clone(rivals[d]), func(tag string) bool { return tag == row.Tag })
		return "the one device that fits could also be " + some(others)
	case row.Hold != "":
		return row.Hold
	case d.Tag != "":
		return fmt.Sprintf("the one device that fits has the tag %s, and may belong elsewhere", d.Tag)
	case doubtOf(row) != "":
		return doubtOf(row)
	case d.Segment.Full != "" && p.isLastOfSeveral(d):
		return "one device is left that fits, but " + d.Segment.Full + ", so another may wait unseen"
	}
	return ""
}

// isLastOfSeveral reports whether others of a device's type wait beside it, and have been spoken for.
func (p *pairer) isLastOfSeveral(d *Device) bool {
	return slices.ContainsFunc(p.devices, func(other *Device) bool {
		return other != d && other.Waiting && other.Segment == d.Segment && other.Type == d.Type
	})
}

func (p *pairer) explainNone(row *Row, free []*Device) string {
	if doubt := doubtOf(row); doubt != "" {
		return doubt
	}
	if full := fullOf(row); full != "" {
		return "no device in sight fits, and " + full
	}
	for _, d := range free {
		if slices.Contains(row.Segments, d.Segment) {
			return "no waiting device fits: " + p.misfit(row, d).Error()
		}
	}
	return "no device waits for it"
}

func doubtOf(row *Row) string {
	for _, segment := range row.Segments {
		if segment.Doubt != "" {
			return segment.Doubt
		}
	}
	return ""
}

func fullOf(row *Row) string {
	for _, segment := range row.Segments {
		if segment.Full != "" {
			return segment.Full
		}
	}
	return ""
}

// some lists the first few names.
func some(names []string) string {
	const most = 4
	if len(names) > most {
		return fmt.Sprintf("%s or %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, " or ")
}
