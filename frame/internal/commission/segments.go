package commission

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// resolveSegments finds the segment that each device's entry names. A name that
// is wrong is reported at its first use, unless a bus that did not answer may have it.
func (j *job) resolveSegments(failures []topology.Failure) {
	type answer struct {
		segment topology.Segment
		err     error
	}
	answers := map[string]answer{}
	j.segments = j.plant.Segments()
	for _, d := range j.devices {
		if d.Segment == "" {
			continue
		}
		found, known := answers[d.Segment]
		if !known {
			found.segment, found.err = j.segmentCalled(d.Segment)
			if silent := j.unlisted(d.Segment, failures); fault.KindOf(found.err) == fault.NotFound && silent != nil {
				found.err = fault.New(fault.NoConnection, "its segment %s was not found, and %s did not answer: %w", d.Segment, silent.Path, silent.Err)
			} else if found.err != nil {
				j.problems.Addf(d.SegmentPos, "%v", found.err)
			}
			answers[d.Segment] = found
		}
		d.onSegment, d.err = found.segment, found.err
	}
}

// unlisted returns the failure of a bus or gateway whose segments are unknown, and could include the named one.
func (j *job) unlisted(name string, failures []topology.Failure) *topology.Failure {
	named := j.busCalled(strings.Split(name, "/")[0])
	for i, f := range failures {
		if f.Node.Kind() != topology.Device && f.Path == f.Node.Path() && (named == nil || named == f.Node.Bus()) {
			return &failures[i]
		}
	}
	return nil
}

// busCalled returns the bus that the file, or else the project, knows by a name; or nil.
func (j *job) busCalled(name string) *topology.Node {
	for _, bus := range j.file.Buses {
		if strings.EqualFold(bus.Name, strings.TrimSpace(name)) {
			name = bus.URL
		}
	}
	bus, _ := j.plant.Bus(name)
	return bus
}

func (j *job) segmentCalled(name string) (topology.Segment, error) {
	all := j.segments
	// The project may know the file's buses under other names.
	aliases := map[*topology.Node][]string{}
	for _, bus := range j.file.Buses {
		node := j.busCalled(bus.Name)
		aliases[node] = append(aliases[node], bus.Name)
	}
	called := keep(all, func(s topology.Segment) bool { return s.IsCalled(name, aliases[s.Owner().Bus()]...) })
	if own := keep(called, func(s topology.Segment) bool { return aliases[s.Owner().Bus()] != nil }); len(own) > 0 {
		called = own
	}
	// A gateway that has been replaced leaves its segments' names to its successor.
	if present := keep(called, func(s topology.Segment) bool { return s.Owner().Present() }); len(present) == 1 &&
		!slices.ContainsFunc(called, func(s topology.Segment) bool { return s.Owner().Bus() != present[0].Owner().Bus() }) {
		called = present
	}
	switch {
	case len(called) == 1:
		return called[0], nil
	case len(called) > 1:
		return topology.Segment{}, fault.New(fault.Invalid, "the segment %q is ambiguous; write one of %s", name, segmentNames(called))
	case len(all) == 0:
		return topology.Segment{}, fault.New(fault.NotFound, "no segment %q; the scan found none at all", name)
	}
	return topology.Segment{}, fault.New(fault.NotFound, "no segment %q; the segments are %s", name, segmentNames(all))
}

// segmentsOf returns the segments that a device may be on.
func (j *job) segmentsOf(d *deviceGoal) []topology.Segment {
	if d.Segment != "" {
		return []topology.Segment{d.onSegment}
	}
	return j.segments
}

func segmentNames(segments []topology.Segment) string {
	const mostNamed = 32
	var names []string
	for _, segment := range segments[:min(len(segments), mostNamed)] {
		names = append(names, segment.Name())
	}
	if len(segments) > mostNamed {
		names = append(names, fmt.Sprintf("and %d more", len(segments)-mostNamed))
	}
	return strings.Join(names, ", ")
}

// keep returns the elements that pass a test, in a new slice.
func keep[T any](all []T, test func(T) bool) (kept []T) {
	for _, one := range all {
		if test(one) {
			kept = append(kept, one)
		}
	}
	return kept
}
