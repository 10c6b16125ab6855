package commission

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// maxHints bounds the searches for a nearest name, each of which goes through the whole plant.
const maxHints = 50

// missing explains the devices that were not found. It tells a slip in the file from a device
// that is away. It suggests tags but never ids: an id that differs in a digit is another device.
type missing struct {
	*job
	failures []topology.Failure
	// tags are those of all known devices, and unnamedTags those of present ones that the file does not name.
	tags, unnamedTags []string
	// freed has the segments on which this job will free a default address.
	freed map[topology.Segment]bool
	hints int
}

func (j *job) newMissing(failures []topology.Failure) *missing {
	m := &missing{job: j, failures: failures, freed: map[topology.Segment]bool{}}
	named := map[string]bool{}
	for _, device := range j.file.Devices {
		named[strings.ToLower(device.Tag)] = true
	}
	for _, d := range j.devices {
		if d.node != nil && d.err == nil && d.node.Identity().GetUnassigned() {
			m.freed[d.node.Segment()] = true
		}
	}
	for _, n := range j.plant.KnownDevices(nil) {
		tag := n.Identity().GetTag()
		if tag == "" {
			continue
		}
		if m.tags = append(m.tags, tag); n.Present() && !named[strings.ToLower(tag)] {
			m.unnamedTags = append(m.unnamedTags, tag)
		}
	}
	return m
}

func (m *missing) hint(name string, names []string) string {
	if m.hints++; m.hints > maxHints {
		return ""
	}
	return nearest.Hint(name, names)
}

func (m *missing) explain(d *deviceGoal) {
	switch found := m.candidates(d); {
	case len(found) > 1 && found[0].Present():
		_, err := m.plant.Find(cmp.Or(d.serial, d.Tag))
		d.problems.Addf(d.Pos, "%v, or give its id", err)
	case d.ID != "" && (m.freed[d.onSegment] || d.Segment == "" && len(m.freed) > 0):
		// The assignment looks for it again as default addresses come free.
		d.assignment = &instances.Assignment{Tag: d.Tag, Address: d.Address}
	case len(found) > 0 && !found[0].Identity().GetUnassigned():
		d.err = usable(found[0])
	case d.ID != "":
		d.err = m.noSuchID(d)
	case (d.Segment != "" || d.Model != "" || m.makesRoom()) && m.silentNodes(d) != "":
		d.err = fault.New(fault.NoConnection, "%s: it has no id yet, and no device that answers has its tag; %s; if it is not, match the file", d.Pos, m.silentNodes(d))
	case d.Segment != "" || d.Model != "" || m.makesRoom():
		// The devices that have been matched must be applied, or the others may never come into sight.
		d.err = fault.New(fault.NoConnection, "%s: it has no id yet, and no device has its tag; match the file to find its device", d.Pos)
	default:
		m.explainTag(d)
	}
}

// makesRoom reports whether the job frees a default address on a segment that has none free.
func (m *missing) makesRoom() bool {
	for segment := range m.freed {
		if segment.Occupancy().Full() {
			return true
		}
	}
	return false
}

func (m *missing) explainTag(d *deviceGoal) {
	hint := m.hint(d.Tag, m.unnamedTags)
	if len(m.failures) > 0 && hint == "" {
		first := m.failures[0]
		d.err = fault.New(fault.NoConnection, "%s: it was not found, and %s did not answer: %w", d.Pos, first.Path, first.Err)
		return
	}
	if hint == "" {
		hint = cmp.Or(m.hint(d.Tag, m.tags), "; to give a new device this tag, state its id, or match the file")
	}
	d.problems.Addf(d.Pos, "no device %q%s", d.Tag, hint)
}

// noSuchID is the error for a device whose id no scan has seen.
func (j *job) noSuchID(d *deviceGoal) error {
	full := keep(j.segmentsOf(d), func(s topology.Segment) bool { return s.Occupancy().Full() })
	text := fmt.Sprintf("%s: no device with id %s answers", d.IDPos, d.ID)
	if silent := j.silentNodes(d); silent != "" {
		text += "; " + silent
	}
	if len(full) > 0 {
		text += "; " + allTaken(full...) + ", so it may be waiting unseen: give one of the devices that wait there its tag, or disconnect one"
	}
	return fault.New(fault.NoConnection, "%s", text)
}

// silentNodes says that a missing device may be a node that did not answer, or returns "".
// A node at the address of a known device is taken for that one.
func (j *job) silentNodes(d *deviceGoal) string {
	const mostNamed = 4
	var places []string
	for _, segment := range j.segmentsOf(d) {
		for _, address := range segment.Occupancy().Silent {
			if !slices.ContainsFunc(segment.Owner().Children(), func(n *topology.Node) bool {
				return n.Segment() == segment && n.Identity().GetTag() != "" && catalog.Same(n.Identity().GetAddress(), address)
			}) {
				places = append(places, fmt.Sprintf("address %s on %s", address, segment.Name()))
			}
		}
	}
	if len(places) == 0 {
		return ""
	}
	if len(places) > mostNamed {
		places = append(places[:mostNamed], fmt.Sprintf("%d more", len(places)-mostNamed))
	}
	return "it may be the node that does not answer at " + strings.Join(places, " or ")
}

// allTaken says that segments have no default address free.
func allTaken(full ...topology.Segment) string {
	const mostNamed = 4
	var names []string
	for _, segment := range full[:min(len(full), mostNamed)] {
		names = append(names, segment.Name())
	}
	if len(full) > mostNamed {
		names = append(names, fmt.Sprintf("%d more segments", len(full)-mostNamed))
	}
	count := ""
	if n, words := full[0].Occupancy().DefaultAddresses, []string{2: "two ", "three ", "four "}; n < len(words) {
		count = words[n]
	}
	return fmt.Sprintf("all %sdefault addresses are taken on %s", count, strings.Join(names, ", "))
}
