package ff

import (
	"fmt"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// ErrorClass is the class of a [ServiceError].
type ErrorClass uint8

// The error classes.
const (
	ClassVFDState ErrorClass = iota + 1
	ClassApplicationReference
	ClassDefinition
	ClassResource
	ClassService
	ClassAccess
	ClassOD
	ClassOther
	ClassReject
	ClassH1SM
	ClassInitiate
)

// ServiceError is a device's refusal of an FMS, SM or FDA service.
// Two match under errors.Is when class and code are equal.
type ServiceError struct {
	Class          ErrorClass
	Code           uint8
	AdditionalCode int16
	Description    string
}

// Common refusals, for errors.Is.
var (
	ErrStateConflict      = &ServiceError{Class: ClassService, Code: 1}
	ErrConstraintConflict = &ServiceError{Class: ClassService, Code: 3}
	ErrIllegalParameter   = &ServiceError{Class: ClassService, Code: 5}
	ErrUnsupportedService = &ServiceError{Class: ClassService, Code: 6}
	ErrResponseTimeout    = &ServiceError{Class: ClassService, Code: 14}
	ErrAccessDenied       = &ServiceError{Class: ClassAccess, Code: 3}
	ErrNoSuchObject       = &ServiceError{Class: ClassAccess, Code: 7}
	ErrTypeConflict       = &ServiceError{Class: ClassAccess, Code: 8}
	ErrNoElementAccess    = &ServiceError{Class: ClassAccess, Code: 10}
)

// errorWords has a row per class: its name, then code 1 onward. The codes of
// classes 2 and 3 follow Wireshark and are probably exchanged, which is why a
// message always carries the numbers too.
var errorWords = map[ErrorClass][]string{
	ClassVFDState:             {"VFD state"},
	ClassApplicationReference: {"application reference", "object undefined", "object attributes inconsistent", "name already exists"},
	ClassDefinition:           {"definition", "application unreachable"},
	ClassResource: {"resource", "memory unavailable", "too many outstanding requests", "too many sessions",
		"object creation failure"},
	ClassService: {"service", "object state conflict", "PDU size", "object constraint conflict", "parameter inconsistent",
		"illegal parameter", "unsupported service", "unsupported version", "invalid options", "unsupported protocol",
		"reserved", "key parameter mismatch", "assignments already made", "unsupported device redundancy state",
		"response time-out", "duplicate PD tag detected"},
	ClassAccess: {"access", "object invalidated", "hardware fault", "object access denied", "invalid address",
		"object attribute inconsistent", "object access unsupported", "object non existent", "type conflict",
		"named access unsupported", "access to element unsupported", "config access already open", "reserved",
		"unrecognized FDA address"},
	ClassOD: {"OD", "name length overflow", "OD overflow", "OD write protected", "extension length overflow",
		"OD description length overflow", "operational problem", "HSE to H1 format conversion not supported"},
	ClassOther:  {"other"},
	ClassReject: {"reject", 5: "PDU size"},
	ClassH1SM: {"H1 system management", "insufficient data link resources", "data link sending queue full",
		"data link time-out before transmission", "unspecified data link reason", "no answer to SET_PD_TAG",
		"no answer to WHO_HAS_PD_TAG", "no answer to SET_ADDR", "no answer to IDENTIFY", "no answer to ENABLE_SM_OP",
		"no answer to CLEAR_ADDRESS", "multiple answers to WHO_HAS_PD_TAG", "wrong PD tag from WHO_HAS_PD_TAG",
		"wrong PD tag from IDENTIFY", "wrong device id from IDENTIFY", "invalid state", "PD tag mismatch",
		"device id mismatch", "SMIB object write failed", "error starting SM operational"},
	ClassInitiate: {"FMS initiate", "max FMS PDU size insufficient", "feature not supported", "version OD incompatible",
		"user initiate denied", "password error", "profile number incompatible"},
}

// String names the class.
func (c ErrorClass) String() string {
	if words := errorWords[c]; words != nil {
		return words[0]
	}
	return "unknown"
}

// CodeName names the code within its class.
func (e *ServiceError) CodeName() string {
	words := errorWords[e.Class]
	switch {
	case words != nil && e.Code == 0:
		return "other"
	case int(e.Code) < len(words) && words[e.Code] != "":
		return words[e.Code]
	}
	return "unknown"
}

// Error gives class and code by name and by number.
func (e *ServiceError) Error() string {
	text := fmt.Sprintf("%s error: %s (class %d, code %d", e.Class, e.CodeName(), e.Class, e.Code)
	if e.AdditionalCode != 0 {
		text += fmt.Sprintf(", additional code %d", e.AdditionalCode)
	}
	text += ")"
	if description := DecodeString([]byte(e.Description)); description != "" {
		text += ": " + description
	}
	return text
}

// Is compares class and code with another refusal, or the kind with a fault.Kind.
func (e *ServiceError) Is(target error) bool {
	if kind, ok := target.(fault.Kind); ok {
		return kind == e.kind()
	}
	other, ok := target.(*ServiceError)
	return ok && other.Class == e.Class && other.Code == e.Code
}
