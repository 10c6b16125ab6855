package hsewire

import "fmt"

// ErrorCode is an error class in the high octet and a code in the low one.
type ErrorCode uint16

// Error classes whose codes other packages translate.
const (
	ClassH1SM     = 10
	ClassInitiate = 11
)

const (
	MemoryUnavailable     ErrorCode = 4<<8 | 1
	TooManyOutstanding    ErrorCode = 4<<8 | 2
	TooManySessions       ErrorCode = 4<<8 | 3
	ObjectCreationFailure ErrorCode = 4<<8 | 4

	ObjectStateConflict      ErrorCode = 5<<8 | 1
	PDUSize                  ErrorCode = 5<<8 | 2
	ObjectConstraintConflict ErrorCode = 5<<8 | 3
	ParameterInconsistent    ErrorCode = 5<<8 | 4
	IllegalParameter         ErrorCode = 5<<8 | 5
	UnsupportedService       ErrorCode = 5<<8 | 6
	UnsupportedVersion       ErrorCode = 5<<8 | 7
	KeyParameterMismatch     ErrorCode = 5<<8 | 11
	AlreadyAssigned          ErrorCode = 5<<8 | 12
	ResponseTimeout          ErrorCode = 5<<8 | 14
	DuplicateTagDetected     ErrorCode = 5<<8 | 15

	AccessDenied           ErrorCode = 6<<8 | 3
	ObjectNonExistent      ErrorCode = 6<<8 | 7
	TypeConflict           ErrorCode = 6<<8 | 8
	NamedAccessUnsupported ErrorCode = 6<<8 | 9
	ConfigurationInUse     ErrorCode = 6<<8 | 11
	UnrecognizedAddress    ErrorCode = 6<<8 | 13

	NoAnswerToSetTag       ErrorCode = ClassH1SM<<8 | 5
	NoAnswerToSetAddress   ErrorCode = ClassH1SM<<8 | 7
	NoAnswerToIdentify     ErrorCode = ClassH1SM<<8 | 8
	NoAnswerToClearAddress ErrorCode = ClassH1SM<<8 | 10
	RemoteInvalidState     ErrorCode = ClassH1SM<<8 | 15
	RemoteTagMismatch      ErrorCode = ClassH1SM<<8 | 16
	RemoteIDMismatch       ErrorCode = ClassH1SM<<8 | 17

	InitiateDenied ErrorCode = ClassInitiate<<8 | 4
)

// Class is the error class.
func (e ErrorCode) Class() uint8 { return uint8(e >> 8) }

// Code is the code within the class.
func (e ErrorCode) Code() uint8 { return uint8(e) }

// String always has the numbers, since some of the names are doubtful.
func (e ErrorCode) String() string {
	class, code := e.Names()
	return fmt.Sprintf("%s: %s (%d/%d)", class, code, e.Class(), e.Code())
}

// Names gives the class and the code in words.
func (e ErrorCode) Names() (class, code string) {
	if e.Class() == 0 || int(e.Class()) >= len(errorNames) {
		return "unknown class", "unknown code"
	}
	names := errorNames[e.Class()]
	return names.class, name(e.Code(), names.codes...)
}

var errorNames = []struct {
	class string
	codes []string
}{
	1: {"VFD state", []string{"other"}},
	2: {"application reference", class2Codes},
	3: {"definition", class3Codes},
	4: {"resource", []string{"other", "memory unavailable", "max outstanding requests per session exceeded",
		"max sessions exceeded", "object creation failure"}},
	5: {"service", []string{"other", "object state conflict", "PDU size", "object constraint conflict",
		"parameter inconsistent", "illegal parameter", "unsupported service", "unsupported version", "invalid options",
		"unsupported protocol", "", "key parameter mismatch", "assignments already made",
		"unsupported device redundancy state", "response time-out", "duplicate PD tag detected"}},
	6: {"access", []string{"other", "object invalidated", "hardware fault", "object access denied", "invalid address",
		"object attribute inconsistent", "object access unsupported", "object non existent", "type conflict",
		"named access unsupported", "access to element unsupported", "config access already open", "",
		"unrecognized FDA address"}},
	7: {"OD", []string{"other", "name length overflow", "OD overflow", "OD write protected", "extension length overflow",
		"OD description length overflow", "operational problem", "HSE to H1 format conversion not supported"}},
	8: {"other", []string{"other"}},
	9: {"reject", []string{5: "PDU size"}},
	10: {"H1 SM", []string{"other", "insufficient link resources", "sending queue full", "time-out before transmission",
		"unspecified link failure", "no answer to set tag", "no answer to who has tag", "no answer to set address",
		"no answer to identify", "no answer to enable SM", "no answer to clear address", "several devices have the tag",
		"wrong tag from who has tag", "wrong tag from identify", "wrong device id from identify",
		"the device is in the wrong state", "the device has another tag", "the device has another id",
		"the device could not write its SMIB", "the device could not become operational"}},
	11: {"FMS initiate", []string{"other", "max FMS PDU size insufficient", "feature not supported",
		"version OD incompatible", "user initiate denied", "password error", "profile number incompatible"}},
}

// Error is the body of every Failure: the peer's refusal.
type Error struct {
	Code           ErrorCode
	AdditionalCode int16
	Description    string // at most 16 characters
	ProgramState   uint8  // sent for Start, Stop, Resume and Reset
	Index          uint32 // sent for Terminate Put OD
}

func (b *Error) Error() string {
	text := b.Code.String()
	if b.AdditionalCode != 0 {
		text += fmt.Sprintf(", additional code %d", b.AdditionalCode)
	}
	if b.Description != "" {
		text += ": " + b.Description
	}
	return text
}

func (b *Error) fields(c *codec) {
	switch c.service {
	case Start, Stop, Resume, Reset:
		c.u8("pi_state", &b.ProgramState)
		c.reserved(3)
	case TerminatePutOD:
		c.u32("index", &b.Index)
	}
	class, code := b.Code.Class(), b.Code.Code()
	c.u8("err_class", &class)
	c.u8("err_code", &code)
	if c.direction == decoding {
		b.Code = ErrorCode(class)<<8 | ErrorCode(code)
	}
	c.i16("additional_code", &b.AdditionalCode)
	c.text("additional_desc", &b.Description, 16)
}
