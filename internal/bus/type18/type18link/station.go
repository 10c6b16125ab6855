package type18link

import (
	"fmt"
	"slices"
	"strings"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

// Report is what a master knows of one station.
type Report struct {
	Station wire.Station
	// Identity is nil where the station has not told it.
	Identity *wire.Identity
	State    wire.StationState
	// Problem says why the state is not active.
	Problem string
	Status  wire.SlaveStatus
	// Inputs are live only while the state is active.
	Inputs, Outputs wire.Image
}

type station struct {
	Report
	// placed is false for a station that answers but has been given no slots.
	placed, everActive bool

	inputs wire.Gatherer
	// inputScan is the scan that brought the first share of Inputs.
	inputScan uint64

	// shares is what remains to be sent of an output image. A countdown is never
	// cut short, or a slave that missed the new start could join two images.
	shares []wire.Image
	// unbroken says that this image is the present one, and each share so far was confirmed.
	unbroken           bool
	deliveries, misses int
}

// delivered wants two confirmed images: a slave that misses both an end of
// cycle and the next data repeats its last answer, and so confirms falsely once.
func (st *station) delivered() bool { return st.deliveries >= 2 }

func newStation(s wire.Station, placed bool) *station {
	st := &station{Report: Report{Station: s, State: wire.Faulty, Problem: "it does not answer"}, placed: placed}
	if placed {
		st.Inputs, st.Outputs = s.NewImage(), s.NewImage()
	}
	return st
}

func (st *station) report() Report {
	r := st.Report
	r.Inputs, r.Outputs = r.Inputs.Clone(), r.Outputs.Clone()
	return r
}

func (st *station) nextShare() wire.Image {
	if len(st.shares) == 0 {
		st.shares, st.unbroken = wire.Spread(st.Station, st.Outputs), true
	}
	share := st.shares[0]
	st.shares = st.shares[1:]
	return share
}

// answered takes a poll response.
func (st *station) answered(scan uint64, status wire.SlaveStatus, share wire.Image) {
	st.Status, st.misses = status, 0
	st.unbroken = st.unbroken && status&wire.NoRefresh == 0
	if st.unbroken && len(st.shares) == 0 {
		st.deliveries++
	}
	if image, whole := st.inputs.Add(st.Station, share); whole {
		st.Inputs, st.inputScan = image, scan+1-uint64(st.Station.Scans())
	}
}

// testAnswer is a station's answer to a test frame.
type testAnswer struct {
	station   wire.Station
	identity  *wire.Identity
	status    wire.SlaveStatus
	wrongEcho bool
}

// move fires an event of the station procedure.
func (m *Master) move(st *station, event wire.Event, problem string) {
	before := st.State
	if !wire.StationProcedure.Step(&st.State, event) {
		return
	}
	st.Problem = problem
	if st.State == before {
		return
	}
	st.inputs.Break()
	st.unbroken, st.deliveries, st.inputScan, st.misses = false, 0, 0, 0
	if st.placed && !m.config.HoldInputs {
		st.Inputs = st.Station.NewImage()
	}
	m.changed = true
}

// admit compares a test answer with the configuration, and takes the station
// into the scan if it matches.
func (m *Master) admit(answer testAnswer) {
	number := answer.station.Number
	st := m.stations[number]
	if st != nil && st.State == wire.Suspended {
		return
	}
	if problem := m.objection(answer); problem != "" {
		if st == nil {
			st = newStation(answer.station, false)
			st.Identity, m.stations[number] = answer.identity, st
		}
		m.move(st, wire.Mismatched, problem)
		return
	}
	if st == nil || !st.placed || st.Station != answer.station || st.everActive && !sameMake(st.Identity, answer.identity) {
		// Outputs meant for one kind of device never go to another.
		st = newStation(answer.station, true)
		m.stations[number] = st
	}
	if !st.everActive && (answer.status&wire.NoRefresh == 0 || m.tookOver) {
		st.Outputs = m.lastOutputs(st.Station)
	}
	st.Identity, st.Status, st.everActive = answer.identity, answer.status, true
	m.move(st, wire.Matched, "")
}

func sameMake(a, b *wire.Identity) bool {
	return a == nil || b == nil || a.Vendor == b.Vendor && a.Model == b.Model
}

func (m *Master) objection(answer testAnswer) string {
	found, configured := answer.station, m.config.Network.Stations
	if answer.wrongEcho {
		return "it sent the test data back wrong"
	}
	if len(configured) == 0 {
		others := slices.DeleteFunc(m.placed(), func(s wire.Station) bool { return s.Number == found.Number })
		if err := wire.CheckStations(append(others, found)); err != nil {
			return strings.ReplaceAll(err.Error(), "\n", "; ")
		}
		return ""
	}
	switch i := slices.IndexFunc(configured, func(s wire.Station) bool { return s.Number == found.Number }); {
	case i < 0:
		return fmt.Sprintf("it answers as %s and is not in the station list", found)
	case configured[i] != found:
		return fmt.Sprintf("it answers as %s, but the station list says %s", found, configured[i])
	}
	return ""
}

// lastOutputs finds a station's last whole image in the scans of the master before this one.
func (m *Master) lastOutputs(s wire.Station) wire.Image {
	last := s.NewImage()
	var outputs wire.Gatherer
	for _, burst := range m.remembered {
		fields, _ := wire.Demodulate(burst.Levels) // a bad frame has no fields, and so no share
		if share, ok := m.access.share(fields, s); !ok {
			outputs.Break()
		} else if image, whole := outputs.Add(s, share); whole {
			last = image
		}
	}
	return last
}

// where lists the known stations that pass a test, in rising order.
func (m *Master) where(test func(*station) bool) []*station {
	var found []*station
	for _, st := range m.stations {
		if st != nil && test(st) {
			found = append(found, st)
		}
	}
	return found
}

func isActive(st *station) bool { return st.State == wire.Active }
func isPlaced(st *station) bool { return st.placed }
func anyStation(*station) bool  { return true }

func shapes(stations []*station) []wire.Station {
	var shapes []wire.Station
	for _, st := range stations {
		shapes = append(shapes, st.Station)
	}
	return shapes
}

func (m *Master) placed() []wire.Station { return shapes(m.where(isPlaced)) }
