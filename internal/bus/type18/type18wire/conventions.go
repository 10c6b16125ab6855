package type18wire

import "time"

// Everything in this file is the project's own convention, or follows an
// unchecked memory of CC-Link literature ("recalled"). None of it is taken
// from IEC 61158-4-18, so the link layer is a simulation and is not
// wire-compatible with real stations. docs/type18.md lists the same values.

// Framing follows usual HDLC: least significant bit first, the check sequence
// low octet first, and in NRZI a 0 changes the level.
const (
	crcReflected = 0x8408
	crcPreset    = 0xFFFF
	stuffAfter   = 5
	abortOnes    = 7
	// packedClosingFlags is ours; the opening flag is the standard's.
	packedClosingFlags = 1
)

// FrameType is the code in the address field that says what a frame is.
type FrameType byte

// The names are the standard's, the codes are recalled (BaudSync is ours).
const (
	PollWithData     FrameType = 0xFF
	Poll             FrameType = 0xFE
	PollWithTestData FrameType = 0xFD
	PollTest         FrameType = 0xFC
	EndOfCycle       FrameType = 0xFA
	BaudSync         FrameType = 0xF0
)

// MasterStatus is ST1 of a polled master (recalled).
type MasterStatus uint8

const (
	MasterRunning MasterStatus = 1 << iota
	MasterFault
	MasterRefreshing
	MasterTransientError
	MasterTransientEnabled
	MasterVersion2
	_
	MasterIsStandby
)

// SlaveStatus is ST1 (low octet) and ST2 of a polled slave (recalled).
type SlaveStatus uint16

const (
	FuseBlown SlaveStatus = 1 << iota
	UnitFault
	// NoRefresh in a poll response: this scan's outputs did not arrive. In a
	// test response: the outputs are cleared, not held.
	NoRefresh
	NoParameters
	SwitchesChanged
	CyclicStopped
	_
	WatchdogFault
	TransientError
	TransientEnabled
	TransientType
	TransientRetry
	LineFault
	alwaysSet
	multiplierShift = 14
)

// The status octet of a packed slave.
const (
	packedFault     = 1 << 0
	packedNoRefresh = 1 << 1
)

// Layout of the cyclic fields. Point 0 is bit 0 of the first octet, words go
// low octet first, and the master's ST2 counts both fields in steps of 8 slots.
const (
	bitOctetsPerSlot  = 4
	wordOctetsPerSlot = 8
	slotsPerStep      = 8
	// countdownBits at the start of the extended cyclic header count down to 0.
	countdownBits  = 3
	maxPackedSlots = 16
)

// The identity in a test response: vendor (2), slots - 1, level, model, version.
const (
	identityOctets = 6
	softwareMask   = 0x3F
	version2Bit    = 0x40
)

// TestPattern is what our master sends as test data.
var TestPattern = [4]byte{0x55, 0xAA, 0x0F, 0xF0}

// An acyclic field is length, sequence, segment, target, source, 0x00, payload.
// A message is command, status, word address (2), word count (2), words.
const (
	segmentHeader = 6
	lastSegment   = 0x80
	messageHeader = 6
	replyBit      = 0x80

	ReadWords  Command = 1
	WriteWords Command = 2

	Good           Outcome = 0
	UnknownCommand Outcome = 1
	OutOfRange     Outcome = 2

	TransientTimeout = 5 * time.Second
)

// Counts of the management procedures.
const (
	DefaultRetries, MaxRetries = 3, 7
	DefaultReturns, MaxReturns = 1, 10
	// StandbyTimeouts is how many slave time-outs of silence start a standby master.
	StandbyTimeouts = 2
	BaudSyncFrames  = 3
	PackedMisses    = 3
	PackedTestEvery = 16
)

// timeouts holds the master's wait for a reply and a slave's wait for the next poll (recalled).
var timeouts = map[Rate]struct{ reply, slave time.Duration }{
	Rate156k: {10240 * time.Microsecond, 1677700 * time.Microsecond},
	Rate625k: {2480 * time.Microsecond, 838800 * time.Microsecond},
	Rate2M5:  {640 * time.Microsecond, 209700 * time.Microsecond},
	Rate5M:   {320 * time.Microsecond, 104800 * time.Microsecond},
	Rate10M:  {160 * time.Microsecond, 104800 * time.Microsecond},
}

// HandshakeTimeout ends each wait of the remote device handshake.
const HandshakeTimeout = 5 * time.Second

// BusCategory is the FDT bus category of a channel that serves our Type 18 messages.
const BusCategory = "8039d7a7-8d01-469c-89ed-9a22489458da"

// Signal is the kind of a message between a station and the simulated line.
type Signal byte

const (
	// SignalReset resets the attachment and sets its rate. The line answers
	// with scans that carry the outputs its stations hold, then SignalQuiet.
	SignalReset Signal = iota + 1
	// SignalBurst carries one activity. After a master's burst the line sends
	// the answers and SignalQuiet; a listener answers with a burst of its own,
	// SignalQuiet or SignalLeave.
	SignalBurst
	// SignalQuiet says that nothing more follows.
	SignalQuiet
	// SignalIdle lets line time pass; the line answers SignalQuiet.
	SignalIdle
	// SignalListen asks for every burst until the line has been silent for a time.
	SignalListen
	// SignalLeave stops listening; the line answers SignalQuiet.
	SignalLeave
)

// RememberedScans is how many scans a standby master keeps, to find whole images in.
const RememberedScans = 32
