package ffod

import "fmt"

// TrendKind is the type of a trend's samples.
type TrendKind uint8

// The kinds of trend: DS-78 to DS-80, or DS-170 to DS-172 on HSE.
const (
	TrendFloat TrendKind = iota
	TrendDiscrete
	TrendBitString
)

// Values of Trend.SampleType.
const (
	SampleInstant = 1
	SampleAverage = 2
)

// Sub-indexes of the members that configure a trend.
const (
	TrendBlockIndex = iota + 1
	TrendRelativeIndex
	TrendSampleType
	TrendInterval
)

// TrendSamples is the number of samples in a trend.
const TrendSamples = 16

// Sample is one sample of a trend.
type Sample struct {
	Status   uint8
	Value    float32 // float trends
	Discrete uint16  // discrete and bit string trends
}

// Trend is a trend object. It is free while BlockIndex is 0.
type Trend struct {
	HSE           bool
	Kind          TrendKind
	BlockIndex    uint32
	RelativeIndex uint16
	SampleType    uint8
	Interval      uint32 // in 1/32 ms
	LastUpdate    int64  // in 1/32 ms since 1972
	Samples       [TrendSamples]Sample
	// Grouped says that all statuses come before all values.
	Grouped bool
}

func (t *Trend) members(c *codec) {
	c.index(&t.BlockIndex, t.HSE)
	c.u16(&t.RelativeIndex)
	c.u8(&t.SampleType)
	c.u32(&t.Interval)
	number(c, 8, &t.LastUpdate)
	t.samples(c)
}

func (t Trend) Encode() []byte { return encode(&t) }

// DecodeTrend reads any form; their lengths all differ. It tells the order of the samples from their octets.
func DecodeTrend(data []byte) (Trend, error) {
	for _, hse := range []bool{false, true} {
		for kind := TrendFloat; kind <= TrendBitString; kind++ {
			if t := (Trend{HSE: hse, Kind: kind}); decode("a trend", data, &t) == nil {
				return t, nil
			}
		}
	}
	return Trend{}, fmt.Errorf("no trend object has %d octets", len(data))
}

// PairSamples returns a trend object with its samples as pairs, in whichever order they came.
func PairSamples(data []byte) []byte {
	t, err := DecodeTrend(data)
	if err != nil {
		return data
	}
	t.Grouped = false
	return t.Encode()
}
