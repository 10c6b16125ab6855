package type18link

import wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"

// packed is the access method with one broadcast and timed answers.
type packed struct{ *Master }

// broadcast sends a frame and returns the answers by station number.
func (p packed) broadcast(request wire.PackedRequest) (answers [wire.MaxSlots + 1]*wire.PackedResponse) {
	for _, fields := range p.send(request.Encode()) {
		if response, err := wire.DecodePackedResponse(fields); err != nil {
			p.drop(err.Error())
		} else {
			answers[response.Station] = &response
		}
	}
	return answers
}

// sweep repeats the synchronization, so that a slave added later learns the rate.
func (p packed) sweep() {
	for range wire.BaudSyncFrames {
		p.broadcast(wire.PackedRequest{Type: wire.BaudSync})
	}
	points, before := p.config.Network.Points, p.badFrames
	for number, response := range p.broadcast(wire.PackedRequest{Type: wire.PollTest, Points: points}) {
		if st := p.stations[number]; st != nil && isActive(st) {
			continue
		} else if response == nil {
			p.unanswered(st, before)
		} else if s, err := response.Test(points); err != nil {
			p.drop(err.Error())
		} else {
			p.admit(testAnswer{station: s, status: response.Status})
		}
	}
}

func (p packed) scan() {
	request := wire.NewPackedScan(p.config.Network.Points, p.placed())
	for _, st := range p.where(isPlaced) {
		// A packed slave takes whatever is in its slots, accepted or not.
		if share := st.nextShare(); st.State != wire.Mismatch {
			request.Put(st.Station, share)
		}
	}
	before := p.badFrames
	answers := p.broadcast(request)
	for _, st := range p.where(isActive) {
		if response := answers[st.Station.Number]; response != nil {
			inputs, err := response.Cyclic(st.Station)
			if err == nil {
				st.answered(p.scans.Load(), response.Status, inputs)
				continue
			}
			p.drop(err.Error())
		}
		if st.misses++; st.misses >= wire.PackedMisses {
			p.move(st, wire.Lost, p.whyLost(before))
		}
	}
	if p.scans.Load()%wire.PackedTestEvery == 0 {
		p.sweep()
	}
}

func (packed) share(fields []byte, s wire.Station) (wire.Image, bool) {
	request, _ := wire.DecodePackedRequest(fields) // a bad frame has no data, and so no share
	return request.Share(s)
}
