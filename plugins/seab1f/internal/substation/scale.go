package substation

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"strconv"
	"sync"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const (
	gainSetting   = "GAIN"
	offsetSetting = "OFFSET"
	unitSetting   = "UNIT"

	scalesVersion = 1
	largestFactor = 1e15
	longestUnit   = 32
	scaleHelp     = "The value is the station's number × GAIN + OFFSET. The project holds this, not the station."
)

var (
	factorType = measuredType.Between(-largestFactor, largestFactor)
	scaleItems = map[string]dtm.Item{
		gainSetting:   {Type: factorType, Default: item.Float(1), Help: scaleHelp},
		offsetSetting: {Type: factorType, Default: item.Float(0), Help: scaleHelp},
		unitSetting:   {Type: item.TextType(longestUnit), Default: item.Text("")},
	}
)

// scale turns a station's number into a quantity.
type scale struct {
	Gain   float64 `json:"gain"`
	Offset float64 `json:"offset"`
	Unit   string  `json:"unit"`
}

// apply rounds to 12 digits, so that 3 × 0.1 is 0.3.
func (s scale) apply(raw int64) dtm.Value {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.12g", float64(raw)*s.Gain+s.Offset), 64)
	return item.Float(rounded)
}

func (s scale) setting(name string) dtm.Value {
	return map[string]dtm.Value{gainSetting: item.Float(s.Gain), offsetSetting: item.Float(s.Offset), unitSetting: item.Text(s.Unit)}[name]
}

// scales are the device's data set.
type scales struct {
	env *dtm.Env
	mu  sync.Mutex
	set dataSet
}

type dataSet struct {
	Version int              `json:"version"`
	Scales  map[string]scale `json:"scales"`
}

func loadScales(env *dtm.Env) (*scales, error) {
	s := &scales{env: env, set: dataSet{Version: scalesVersion}}
	if state := env.State(); len(state) > 0 {
		if err := json.Unmarshal(state, &s.set); err != nil {
			return nil, fmt.Errorf("the stored scaling cannot be read: %w", err)
		}
	}
	if s.set.Version != scalesVersion {
		return nil, fmt.Errorf("the stored scaling has version %d, and this program reads %d", s.set.Version, scalesVersion)
	}
	return s, nil
}

func (set dataSet) of(p point) scale {
	if found, ok := set.Scales[p.name()]; ok {
		return found
	}
	return scale{Gain: 1}
}

func (s *scales) of(p point) scale {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.set.of(p)
}

func (s *scales) write(p point, value dtm.Value) error {
	if !(math.Abs(value.Float()) <= largestFactor) {
		return fault.New(fault.Invalid, "%s must be a finite number", p.item().ID)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	changed := s.set.of(p)
	switch p.setting {
	case gainSetting:
		changed.Gain = value.Float()
	case offsetSetting:
		changed.Offset = value.Float()
	default:
		changed.Unit = value.Text()
	}
	next := dataSet{Version: scalesVersion, Scales: map[string]scale{}}
	maps.Copy(next.Scales, s.set.Scales)
	next.Scales[p.name()] = changed
	state, err := json.Marshal(next)
	if err == nil {
		err = s.env.SetState(state)
	}
	if err == nil {
		s.set = next
	}
	return err
}
