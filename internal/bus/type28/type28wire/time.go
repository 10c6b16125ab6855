package type28wire

import (
	"cmp"
	"fmt"
	"time"
)

// TimeCommand is the TCD of a time service APDU.
type TimeCommand uint8

const (
	SyncWithDelay       TimeCommand = 0x00
	Sync                TimeCommand = 0x01
	StoreDelay          TimeCommand = 0x02
	TellTimeAndDelay    TimeCommand = 0x03
	TellTime            TimeCommand = 0x04
	TellDelay           TimeCommand = 0x05
	AskLast             TimeCommand = 0x10
	AskMean             TimeCommand = 0x11
	AskRMS              TimeCommand = 0x12
	AskSpan             TimeCommand = 0x13
	SyncedWithDeviation TimeCommand = 0x20
	Synced              TimeCommand = 0x21
	SyncFailed          TimeCommand = 0x22
	SyncAbnormal        TimeCommand = 0x23
	DelayStored         TimeCommand = 0x24
	DelayNotStored      TimeCommand = 0x25
	AskReset            TimeCommand = 0x26
	LastSync            TimeCommand = 0x30
	Mean                TimeCommand = 0x31
	RMS                 TimeCommand = 0x32
	Span                TimeCommand = 0x33
	AskedValue          TimeCommand = 0x34
)

var timeCommandNames = map[TimeCommand]string{
	SyncWithDelay: "synchronize with line delay", Sync: "synchronize", StoreDelay: "store line delay",
	TellTimeAndDelay: "time and line delay", TellTime: "time", TellDelay: "line delay",
	AskLast: "ask last synchronization", AskMean: "ask mean deviation", AskRMS: "ask RMS deviation", AskSpan: "ask time span",
	SyncedWithDeviation: "synchronized, with deviation", Synced: "synchronized", SyncFailed: "synchronization failed",
	SyncAbnormal: "not synchronized", DelayStored: "line delay stored", DelayNotStored: "line delay not stored",
	AskReset: "ask time reset", LastSync: "last synchronization", Mean: "mean deviation", RMS: "RMS deviation",
	Span: "time span", AskedValue: "value asked for",
}

func (c TimeCommand) String() string {
	return cmp.Or(timeCommandNames[c], fmt.Sprintf("command 0x%02X", uint8(c)))
}

func (c TimeCommand) IsQuery() bool { return c >= AskLast && c <= AskSpan }
func (c TimeCommand) IsSync() bool  { return c <= TellDelay }
func (c TimeCommand) IsFailure() bool {
	return c == SyncFailed || c == SyncAbnormal || c == DelayNotStored
}

// CarriesTime and CarriesDelay say what a synchronizing command brings.
func (c TimeCommand) CarriesTime() bool  { return c.IsSync() && c != StoreDelay && c != TellDelay }
func (c TimeCommand) CarriesDelay() bool { return c.IsSync() && c != Sync && c != TellTime }

// Time is a time service APDU.
type Time struct {
	Clock   uint8
	Command TimeCommand
	Option  uint16
	// Value (TIV) and Correction (TCV) are nil when not valid.
	Value      *uint64
	Correction *time.Duration
	Error      bool
	ErrorKind  uint8
}

// Stamp returns a moment as a TIV.
func Stamp(t time.Time) *uint64 { return new(uint64(t.Sub(Epoch))) }

// Moment is the inverse of Stamp.
func Moment(tiv uint64) time.Time {
	return time.Unix(Epoch.Unix()+int64(tiv/1e9), int64(tiv%1e9)).UTC()
}

const (
	shortTimeSize = 5
	timeFieldSize = 8
	fullTimeSize  = shortTimeSize + 2*timeFieldSize
)

func (t Time) encode(order byteOrder) []byte {
	control := t.ErrorKind << errorKindShift
	var value, correction uint64
	if t.Value != nil {
		control, value = control|timeValid, *t.Value
	}
	if t.Correction != nil {
		control, correction = control|correctionValid, uint64(*t.Correction)
	}
	if t.Error {
		control |= timeError
	}
	out := append(order.AppendUint16([]byte{t.Clock, byte(t.Command)}, t.Option), control)
	return order.AppendUint64(order.AppendUint64(out, value), correction)
}

// takeTime reads a unit that has both fields if full, and otherwise only the valid ones.
func takeTime(order byteOrder, b []byte, full bool) (t Time, rest []byte, err error) {
	if len(b) < shortTimeSize {
		return t, nil, errShort
	}
	control := b[4]
	t = Time{Clock: b[0], Command: TimeCommand(b[1]), Option: order.Uint16(b[2:]), Error: control&timeError != 0, ErrorKind: control >> errorKindShift}
	rest = b[shortTimeSize:]
	for _, bit := range []byte{timeValid, correctionValid} {
		if !full && control&bit == 0 {
			continue
		}
		if len(rest) < timeFieldSize {
			return t, nil, errShort
		}
		switch control & bit {
		case timeValid:
			t.Value = new(order.Uint64(rest))
		case correctionValid:
			t.Correction = new(time.Duration(order.Uint64(rest)))
		}
		rest = rest[timeFieldSize:]
	}
	return t, rest, nil
}
