package type18wire

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Network is the configuration of one line.
type Network struct {
	Class Class
	Rate  Rate
	// Points is the point mode of a packed line.
	Points   int
	Stations []Station
}

const maxLoad = 2304

var levelLoad = [...]int{LevelA: 16, LevelB: 54, LevelC: 88}

// Check reports every rule that the configuration breaks.
func (n Network) Check() error {
	var problems []error
	if n.Rate.LongestBus(n.Class) == 0 {
		problems = append(problems, fmt.Errorf("the %s class has no rate %s", n.Class, n.Rate))
	}
	if n.Class == Packed && !slices.Contains([]int{4, 8, 16}, n.Points) {
		problems = append(problems, fmt.Errorf("the point mode is %d, not 4, 8 or 16", n.Points))
	}
	for _, s := range n.Stations {
		if (s.Points != 0) != (n.Class == Packed) || n.Class == Packed && s.Points != n.Points {
			problems = append(problems, fmt.Errorf("station %d is not of the line's class and point mode", s.Number))
		}
	}
	return errors.Join(append(problems, CheckStations(n.Stations))...)
}

// CheckStations reports every rule that the stations break, alone or together.
func CheckStations(stations []Station) error {
	var problems []error
	var holder [MaxSlots + 1]int
	var load, bits, words int
	maxBits, maxWords := 2048, 256
	for _, s := range stations {
		if err := s.Check(); err != nil {
			problems = append(problems, err)
			continue
		}
		run := holder[s.Number : s.LastSlot()+1]
		if i := slices.IndexFunc(run, func(number int) bool { return number != 0 }); i >= 0 {
			problems = append(problems, fmt.Errorf("stations %d and %d both hold slot %d", run[i], s.Number, s.Number+i))
		}
		for i := range run {
			run[i] = s.Number
		}
		load, bits, words = load+levelLoad[s.Level], bits+s.Bits(), words+s.Words()
		if s.Multiplier != 0 {
			maxBits, maxWords = 8192, 2048
		}
	}
	if load > maxLoad {
		problems = append(problems, fmt.Errorf("too many stations: 16 x level A + 54 x level B + 88 x level C is %d, over %d", load, maxLoad))
	}
	if bits > maxBits || words > maxWords {
		problems = append(problems, fmt.Errorf("the stations total %d bits and %d words each way; the limits are %d and %d", bits, words, maxBits, maxWords))
	}
	return errors.Join(problems...)
}

// Check says why no line can hold the station.
func (s Station) Check() error {
	mostSlots := 4
	if s.Points != 0 {
		mostSlots = maxPackedSlots
	}
	switch {
	case s.Number < 1 || s.Number > MaxSlots:
		return fmt.Errorf("station number %d is not in 1 to %d", s.Number, MaxSlots)
	case s.Level > LevelC:
		return fmt.Errorf("station %d has a level other than A, B or C", s.Number)
	case s.Slots < 1 || s.Slots > mostSlots:
		return fmt.Errorf("station %d has %d slots, not 1 to %d", s.Number, s.Slots, mostSlots)
	case s.LastSlot() > MaxSlots:
		return fmt.Errorf("station %d with %d slots runs past slot %d", s.Number, s.Slots, MaxSlots)
	case !slices.Contains([]int{0, 1, 2, 4, 8}, s.Multiplier):
		return fmt.Errorf("station %d has multiplier %d, not 1, 2, 4 or 8", s.Number, s.Multiplier)
	case !slices.Contains([]int{0, 4, 8, 16}, s.Points):
		return fmt.Errorf("station %d has point mode %d, not 4, 8 or 16", s.Number, s.Points)
	case s.Points != 0 && (s.Level != LevelA || s.Multiplier != 0):
		return fmt.Errorf("station %d is packed, so it has level A and no multiplier", s.Number)
	}
	return nil
}

var stationPattern = regexp.MustCompile(`^(?i)(\d{1,3}):([ABC])(\d{1,2})?(?:x([1-9]))?$`)

// ParseStations reads a list such as "1:A,2:B2,4:C1x4": number, level, slots
// (1 if left out) and the multiplier of a Ver.2 station. Points is the point
// mode of a packed line, or 0. The result is checked and in rising order.
func ParseStations(list string, points int) ([]Station, error) {
	var stations []Station
	for entry := range strings.SplitSeq(list, ",") {
		m := stationPattern.FindStringSubmatch(strings.TrimSpace(entry))
		if m == nil {
			return nil, fmt.Errorf("station %q is not NUMBER:LEVEL[SLOTS][xMULTIPLIER], such as 1:A, 2:B2 or 4:C1x4", entry)
		}
		stations = append(stations, Station{
			Number:     digitsOr(m[1], 0),
			Level:      Level(strings.ToUpper(m[2])[0] - 'A'),
			Slots:      digitsOr(m[3], 1),
			Multiplier: digitsOr(m[4], 0),
			Points:     points,
		})
	}
	slices.SortStableFunc(stations, func(a, b Station) int { return a.Number - b.Number })
	return stations, CheckStations(stations)
}

func digitsOr(digits string, absent int) int {
	if n, err := strconv.Atoi(digits); err == nil {
		return n
	}
	return absent
}
