package hsewire

import "github.com/fdtframe/fdtframe/schemas/ff"

// ErrorCode is an error class in the high octet and a code in the low one.
type ErrorCode uint16

// Error classes whose codes other packages translate.
const (
	ClassResource = 4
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
	InvalidOptions           ErrorCode = 5<<8 | 8
	KeyParameterMismatch     ErrorCode = 5<<8 | 11
	AlreadyAssigned          ErrorCode = 5<<8 | 12
	ResponseTimeout          ErrorCode = 5<<8 | 14
	DuplicateTagDetected     ErrorCode = 5<<8 | 15

	AccessDenied           ErrorCode = 6<<8 | 3
	InvalidAddress         ErrorCode = 6<<8 | 4
	ObjectNonExistent      ErrorCode = 6<<8 | 7
	TypeConflict           ErrorCode = 6<<8 | 8
	NamedAccessUnsupported ErrorCode = 6<<8 | 9
	ConfigurationInUse     ErrorCode = 6<<8 | 11
	UnrecognizedAddress    ErrorCode = 6<<8 | 13

	Unspecified ErrorCode = 8 << 8

	LinkOutOfResources     ErrorCode = ClassH1SM<<8 | 1
	LinkQueueFull          ErrorCode = ClassH1SM<<8 | 2
	NoAnswerToSetTag       ErrorCode = ClassH1SM<<8 | 5
	NoAnswerToSetAddress   ErrorCode = ClassH1SM<<8 | 7
	NoAnswerToIdentify     ErrorCode = ClassH1SM<<8 | 8
	NoAnswerToClearAddress ErrorCode = ClassH1SM<<8 | 10
	RemoteInvalidState     ErrorCode = ClassH1SM<<8 | 15
	RemoteTagMismatch      ErrorCode = ClassH1SM<<8 | 16
	RemoteIDMismatch       ErrorCode = ClassH1SM<<8 | 17

	InitiateFailed     ErrorCode = ClassInitiate << 8
	FeatureUnsupported ErrorCode = ClassInitiate<<8 | 2
	InitiateDenied     ErrorCode = ClassInitiate<<8 | 4
)

// Class is the error class.
func (e ErrorCode) Class() uint8 { return uint8(e >> 8) }

// Code is the code within the class.
func (e ErrorCode) Code() uint8 { return uint8(e) }

// Error is the body of every Failure: the peer's refusal.
type Error struct {
	Code           ErrorCode
	AdditionalCode int16
	Description    string // at most 16 characters
	ProgramState   uint8  // sent for Start, Stop, Resume and Reset
	Index          uint32 // sent for Terminate Put OD
}

// ServiceError is the refusal without what only HSE adds to it.
func (b *Error) ServiceError() *ff.ServiceError {
	return &ff.ServiceError{
		Class: ff.ErrorClass(b.Code.Class()), Code: b.Code.Code(),
		AdditionalCode: b.AdditionalCode, Description: b.Description,
	}
}

func (b *Error) Error() string { return b.ServiceError().Error() }

func (b *Error) Unwrap() error { return b.ServiceError() }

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
