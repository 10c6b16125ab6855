package type18wire

import (
	"strings"
	"testing"
	"time"
)

// row is count like stations, one after another.
func row(count int, first Station) []Station {
	var stations []Station
	for s := first; len(stations) < count; s.Number += s.Slots {
		stations = append(stations, s)
	}
	return stations
}

func TestPublishedSizes(t *testing.T) {
	sizes := [4][4][2]int{
		{{32, 4}, {32, 8}, {64, 16}, {128, 32}},
		{{64, 8}, {96, 16}, {192, 32}, {384, 64}},
		{{96, 12}, {160, 24}, {320, 48}, {640, 96}},
		{{128, 16}, {224, 32}, {448, 64}, {896, 128}},
	}
	for k, byMultiplier := range sizes {
		for i, want := range byMultiplier {
			s := Station{Level: LevelB, Slots: k + 1, Multiplier: 1 << i}
			same(t, want, [2]int{s.Bits(), s.Words()})
		}
	}
	same(t, 0, Station{Slots: 4}.Words())
	for multiplier, want := range map[int]string{1: "RX7B", 2: "RXDB"} {
		first, _ := Station{Level: LevelB, Slots: 4, Multiplier: multiplier}.SystemArea()
		same(t, want, Point{RX, first + RemoteReady}.String())
	}
	for rate, octet := range map[Rate]time.Duration{Rate156k: 51200, Rate625k: 12800, Rate2M5: 3200, Rate5M: 1600, Rate10M: 800} {
		same(t, octet, rate.Time(8))
	}
}

func TestPublishedScanTimes(t *testing.T) {
	for want, n := range map[time.Duration]Network{
		3933920:  {Rate: Rate10M, Stations: row(64, Station{Number: 1, Slots: 1})},
		1199600:  {Packed, Rate2M5, 4, row(64, Station{Number: 1, Slots: 1, Points: 4})},
		27796200: {Packed, Rate156k, 16, row(64, Station{Number: 1, Slots: 1, Points: 16})},
	} {
		same(t, nil, n.Check())
		same(t, want, n.ScanTime(0, DefaultRetries))
	}
}

func TestScanTimeOfMixedLines(t *testing.T) {
	stations, err := ParseStations("1:A,2:B2,4:c,9:A", 0)
	same(t, nil, err)
	n := Network{Rate: Rate2M5, Stations: stations}
	// 3.2 x (29.4 + 4.8x16 + 9.6x8 + 32.4x4 + 4.8x5 + 9.6x3) + 1300
	same(t, 2469280*time.Nanosecond, n.ScanTime(0, 3))
	same(t, 48*3200*2*3*time.Nanosecond, n.ScanTime(2, 3)-n.ScanTime(0, 3))
	same(t, []float64{1000, 3800, 3725}, []float64{processingTime(0, 2, 0), processingTime(0, 0, 26), processingTime(0, 0, 27)})
}

func TestConfigurationRules(t *testing.T) {
	same(t, nil, CheckStations(row(42, Station{Number: 1, Level: LevelB, Slots: 1})))
	same(t, nil, CheckStations(row(26, Station{Number: 1, Level: LevelC, Slots: 1})))
	parse := func(list string, points int) error {
		_, err := ParseStations(list, points)
		return err
	}
	for want, err := range map[string]error{
		"is 2322, over 2304":     CheckStations(row(43, Station{Number: 1, Level: LevelB, Slots: 1})),
		"is 2376, over 2304":     CheckStations(row(27, Station{Number: 1, Level: LevelC, Slots: 1})),
		"8960 bits":              CheckStations(row(10, Station{Number: 1, Level: LevelB, Slots: 4, Multiplier: 8})),
		"1 and 3 both hold slot": parse("3:A,1:B3", 0),
		"runs past slot 64":      parse("63:B3", 0),
		"number 0 is not":        parse("0:A", 0),
		"5 slots":                parse("1:B5", 0),
		"multiplier 3":           parse("1:B1x3", 0),
		"is packed":              parse("1:B", 8),
		`"1:D" is not`:           parse("1:D", 0),
		"no rate 10M":            Network{Class: Packed, Rate: Rate10M, Points: 4}.Check(),
		"point mode is 5":        Network{Class: Packed, Rate: Rate2M5, Points: 5}.Check(),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}
