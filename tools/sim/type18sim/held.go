package type18sim

import (
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

// longestCountdown is a whole number of images at every multiplier.
const longestCountdown = 8

// heldOutputs gives the scans that would leave every station's outputs as they
// are. A record of the last scans would not do: their master may have run at
// another rate, or with only some of the stations.
func (l *Line) heldOutputs(rate wire.Rate) (scans []wire.Burst) {
	var stations []wire.Station
	var images []wire.Image
	for _, s := range l.slaves {
		if outputs := s.device.Outputs(); !outputs.Equal(s.Station.NewImage()) {
			stations, images = append(stations, s.Station), append(images, outputs)
		}
	}
	if l.points != 0 {
		scan := wire.NewPackedScan(l.points, stations)
		for i, s := range stations {
			scan.Put(s, images[i])
		}
		return []wire.Burst{{Rate: rate, Levels: wire.Modulate(wire.Packed, scan.Encode())}}
	}
	for n := range longestCountdown {
		scan := wire.NewScan(0, stations)
		for i, s := range stations {
			scan.Put(s, wire.Spread(s, images[i])[n%s.Scans()])
		}
		scans = append(scans, wire.Burst{Rate: rate, Levels: wire.Modulate(wire.Polled, scan.Encode())})
	}
	return scans
}
