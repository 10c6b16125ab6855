package seab1fwire

import "fmt"

// Function is the function byte F. Its bits and its codes are documented.
type Function byte

// The single bits of a function byte.
const (
	controlBit     Function = 0x01
	processBit     Function = 0x08
	spontaneousBit Function = 0x80
)

// Format says how much data a long telegram holds.
type Format byte

const (
	NoData Format = iota
	TwoOctets
	Block
	FourOctets
)

func (f Format) String() string { return [...]string{"no data", "2 octets", "block", "4 octets"}[f] }

// Kind is a function number that stands for process data, in both directions.
type Kind uint8

const (
	Indications Kind = iota
	ByteMeasurands
	Counters
	Fleeting
	Measurands
	TimeTagged
	// Kinds is how many there are.
	Kinds
)

func (k Kind) String() string {
	return [...]string{"indications", "8-bit measurands", "counters", "fleeting indications", "16-bit measurands", "time-tagged indications"}[k]
}

// Command is a function number that operates the plant.
type Command uint8

const (
	Impulse Command = 9 + iota
	Duration
	BB
	Setpoint
)

func (c Command) String() string {
	return [...]string{"impulse command", "duration command", "(BB) command", "setpoint"}[c-Impulse]
}

const (
	administrationCommand = 15
	administrationMessage = 7
	unusedControl         = 7
)

func monitoring(number uint8, format Format) Function {
	return Function(number<<4) | processBit | Function(format<<1)
}

func control(number uint8, format Format) Function { return monitoring(number, format) | controlBit }

// Request returns the function that asks for a word of this kind.
func (k Kind) Request() Function { return control(uint8(k), TwoOctets) }

// Function returns the command's function byte.
func (c Command) Function() Function { return control(uint8(c), TwoOctets) }

// Control reports whether the telegram goes from the master to a station.
func (f Function) Control() bool { return f&controlBit != 0 }

// Format returns bits 2 and 1.
func (f Function) Format() Format { return Format(f >> 1 & 3) }

// ForProcess is false for telegrams of the transmission control unit, whose codes are not known.
func (f Function) ForProcess() bool { return f&processBit != 0 }

// Spontaneous reports whether a station sends the telegram without a request for it.
func (f Function) Spontaneous() bool { return !f.Control() && f&spontaneousBit != 0 }

// Number is 0 to 15 in the control direction, and 0 to 7 in the other.
func (f Function) Number() uint8 {
	if f.Control() {
		return uint8(f >> 4)
	}
	return uint8(f >> 4 & 7)
}

// Kind returns the kind of data that is requested or reported.
func (f Function) Kind() (Kind, bool) {
	kind := Kind(f.Number())
	anyFormat := kind == TimeTagged && !f.Control()
	return kind, f.ForProcess() && kind < Kinds && (anyFormat || f.Format() == TwoOctets)
}

// Command returns the command that the function stands for.
func (f Function) Command() (Command, bool) {
	command := Command(f.Number())
	return command, command >= Impulse && command <= Setpoint && f == command.Function()
}

func (f Function) administration() bool {
	return f.ForProcess() && (f.Number() == administrationCommand || !f.Control() && f.Number() == administrationMessage)
}

func (f Function) String() string {
	kind, isData := f.Kind()
	command, isCommand := f.Command()
	switch {
	case !f.ForProcess():
		return fmt.Sprintf("transmission control function %d", f.Number())
	case isData && f.Control():
		return "request " + kind.String()
	case isData:
		return kind.String()
	case isCommand:
		return command.String()
	case f.administration() && f.Control():
		return "administration command"
	case f.administration():
		return "administration message"
	case kind < Kinds || command >= Impulse && command <= Setpoint:
		return fmt.Sprintf("function %d in an unlisted format", f.Number())
	case f.Number() == unusedControl:
		return fmt.Sprintf("unused function %d", f.Number())
	}
	return fmt.Sprintf("reserved function %d", f.Number())
}
