package ff

import "math/bits"

// Mode is a set of block modes as it travels on the wire.
type Mode uint8

// The mode bits, from the highest priority down.
const (
	ModeOOS Mode = 1 << iota
	ModeIMan
	ModeLO
	ModeMan
	ModeAuto
	ModeCas
	ModeRCas
	ModeROut
)

// modeNames is in bit string order.
var modeNames = [8]string{"ROut", "RCas", "Cas", "Auto", "Man", "LO", "IMan", "OOS"}

const remoteModes = ModeCas | ModeRCas | ModeROut

// Target gives the bits to write to MODE_BLK.TARGET for the single mode m:
// the cascade and remote modes go together with Auto. For ROut that is inferred.
func (m Mode) Target() Mode {
	if m&remoteModes != 0 {
		return m | ModeAuto
	}
	return m
}

// Main gives the single mode that a target asks for. Man and OOS may carry
// further bits as the retained target.
func (m Mode) Main() Mode {
	if m&remoteModes != 0 && m&(ModeAuto-1) == 0 {
		return 1 << (bits.Len8(uint8(m)) - 1)
	}
	return m & -m
}

// String names the main mode.
func (m Mode) String() string {
	if m == 0 {
		return Uninitialised
	}
	return modeNames[bits.LeadingZeros8(uint8(m.Main()))]
}

// Modes is the value of MODE_BLK.
type Modes struct {
	Target, Actual, Permitted, Normal Mode
}

// DecodeModes reads MODE_BLK. Octets of another length give zero.
func DecodeModes(octets []byte) Modes {
	if len(octets) != 4 {
		return Modes{}
	}
	return Modes{Mode(octets[0]), Mode(octets[1]), Mode(octets[2]), Mode(octets[3])}
}
