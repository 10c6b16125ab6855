package type18link

import (
	"fmt"
	"slices"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

// polled is the access method that asks each slave in turn.
type polled struct {
	*Master
	// The last station numbers tested, among the lost and among the unknown.
	lostCursor, freeCursor int
}

func (p *polled) status() wire.MasterStatus {
	status := wire.MasterRunning | wire.MasterRefreshing | wire.MasterTransientEnabled | wire.MasterVersion2
	if p.tookOver {
		status |= wire.MasterIsStandby
	}
	return status
}

// ask sends a frame and returns the addressed station's answer.
func (p *polled) ask(request wire.Request) (wire.Response, bool) {
	for _, fields := range p.send(request.Encode()) {
		switch response, err := wire.DecodeResponse(fields); {
		case err != nil:
			p.drop(err.Error())
		case response.Station != request.Station:
			p.drop(fmt.Sprintf("station %d answered a poll of station %d", response.Station, request.Station))
		case response.Type != request.Type:
			p.drop("it answers another type of poll")
		default:
			return response, true
		}
	}
	return wire.Response{}, false
}

func (p *polled) sweep() {
	for number := 1; number <= wire.MaxSlots; number++ {
		p.test(number)
	}
	p.ask(wire.Request{Type: wire.EndOfCycle, Station: 1})
}

// test polls one station. Station 1's frame carries the test data for all.
func (p *polled) test(number int) {
	request := wire.Request{Type: wire.PollTest, Station: number, Status: p.status(), Test: wire.TestPattern}
	if number == 1 {
		request.Type = wire.PollWithTestData
	}
	st, before := p.stations[number], p.badFrames
	response, answered := p.ask(request)
	if st != nil && isActive(st) {
		return // its polls show how it fares
	}
	if !answered {
		p.unanswered(st, before)
	} else if s, identity, echo, err := response.Test(); err != nil {
		p.drop(err.Error())
	} else {
		p.admit(testAnswer{s, &identity, response.Status, echo != wire.TestPattern})
	}
}

func (p *polled) scan() {
	first := wire.NewScan(p.status(), p.placed())
	for _, st := range p.where(isPlaced) {
		first.Put(st.Station, st.nextShare())
	}
	first.Acyclic = p.transfer.nextSegment()
	active := p.where(isActive)
	switch one := p.stations[1]; {
	case one == nil || one.State == wire.Faulty:
		p.ask(first)
	case len(active) > 0:
		// A suspended or mismatched station 1 would take the frame for its poll, and apply outputs.
		first.Station = active[0].Station.Number
	}
	for _, st := range active {
		request := wire.Request{Type: wire.Poll, Station: st.Station.Number}
		if request.Station == first.Station {
			request = first
		}
		p.poll(st, request)
	}
	p.testReturns()
	p.ask(wire.Request{Type: wire.EndOfCycle, Station: 1})
}

func (p *polled) poll(st *station, request wire.Request) {
	before := p.badFrames
	for range 1 + p.config.Retries {
		if response, ok := p.ask(request); ok {
			share, segment, err := response.Cyclic(st.Station)
			if err == nil {
				st.answered(p.scans.Load(), response.Status, share)
				p.transfer.take(segment)
				return
			}
			p.drop(err.Error())
		}
		// The data goes out once a scan, or every other station would take it twice.
		request = wire.Request{Type: wire.Poll, Station: request.Station}
	}
	p.move(st, wire.Lost, p.whyLost(before))
}

// testReturns tests some lost stations and one unknown number, each in turn.
func (p *polled) testReturns() {
	var lost, free []int
	for number := 1; number <= wire.MaxSlots; number++ {
		if st := p.stations[number]; st == nil {
			free = append(free, number)
		} else if st.State == wire.Faulty || st.State == wire.Mismatch {
			lost = append(lost, number)
		}
	}
	numbers := append(inTurn(lost, &p.lostCursor, p.config.Returns), inTurn(free, &p.freeCursor, 1)...)
	if len(numbers) == 0 {
		return
	}
	numbers = append(numbers, 1)
	slices.Sort(numbers)
	for _, number := range slices.Compact(numbers) {
		p.test(number)
	}
}

// inTurn takes up to count of the rising numbers, going round from the cursor.
func inTurn(numbers []int, cursor *int, count int) []int {
	start, _ := slices.BinarySearch(numbers, *cursor+1)
	taken := slices.Concat(numbers[start:], numbers[:start])[:min(count, len(numbers))]
	if len(taken) > 0 {
		*cursor = taken[len(taken)-1]
	}
	return taken
}

func (*polled) share(fields []byte, s wire.Station) (wire.Image, bool) {
	request, _ := wire.DecodeRequest(fields) // a bad frame has no data, and so no share
	return request.Share(s)
}
