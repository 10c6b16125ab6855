package ffod

import "fmt"

// AlertKind is the class of an alert.
type AlertKind uint8

// The kinds of alert. The first three are DS-75 to DS-77, or DS-167 to DS-169 on HSE.
const (
	AlertAnalog AlertKind = iota
	AlertDiscrete
	AlertUpdate
	AlertDiagnostic
)

// Values of Alert.StandardType.
const (
	TypeUndefined = iota
	TypeLow
	TypeHigh
	TypeLowLow
	TypeHighHigh
	TypeDeviationLow
	TypeDeviationHigh
	TypeDiscrete
	TypeBlock
	TypeStaticUpdate
	TypeWriteLock
	TypeLinkUpdate
	TypeTrendUpdate
)

// Values of Alert.MessageType.
const (
	MessageEvent   = 1
	MessageCleared = 2
	MessageRaised  = 3
)

// Alert is an alert object, which is also the data of an event notification.
type Alert struct {
	HSE            bool
	Kind           AlertKind
	BlockIndex     uint32
	AlertKey       uint8
	StandardType   uint8
	VendorType     uint8
	MessageType    uint8
	Priority       uint8
	Time           int64   // in 1/32 ms since 1972
	Subcode        uint32  // 16 bits but in a diagnostic alert; not in an update
	Value          float32 // analog
	Discrete       uint8   // discrete, diagnostic
	StaticRevision uint16  // update
	RelativeIndex  uint32
	Unit           uint16 // analog, discrete
	SourceBlock    uint16 // diagnostic
	WideSource     bool   // diagnostic on HSE: the source block takes 32 bits
}

func (a *Alert) members(c *codec) {
	c.index(&a.BlockIndex, a.HSE)
	for _, member := range []*uint8{&a.AlertKey, &a.StandardType, &a.VendorType, &a.MessageType, &a.Priority} {
		c.u8(member)
	}
	number(c, 8, &a.Time)
	switch a.Kind {
	case AlertUpdate:
		c.u16(&a.StaticRevision)
		c.index(&a.RelativeIndex, a.HSE)
	case AlertDiagnostic:
		a.diagnostic(c)
	default:
		number(c, 2, &a.Subcode)
		if a.Kind == AlertAnalog {
			c.float(&a.Value)
		} else {
			c.u8(&a.Discrete)
		}
		c.index(&a.RelativeIndex, a.HSE)
		c.u16(&a.Unit)
	}
}

func (a Alert) Encode() []byte { return encode(&a) }

// DecodeAlert reads any form; their lengths all differ.
func DecodeAlert(data []byte) (Alert, error) {
	for _, hse := range []bool{false, true} {
		for kind := AlertAnalog; kind <= AlertDiagnostic; kind++ {
			if a := (Alert{HSE: hse, Kind: kind}); decode("an alert", data, &a) == nil {
				return a, nil
			}
		}
	}
	return Alert{}, fmt.Errorf("no alert object has %d octets", len(data))
}
