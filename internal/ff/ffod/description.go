package ffod

import (
	"errors"
	"fmt"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Range is a run of consecutive OD indexes.
type Range struct {
	Start uint32 `json:"start"`
	Count uint32 `json:"count"`
}

// Contains reports whether index lies in r.
func (r Range) Contains(index uint32) bool {
	return index >= r.Start && index-r.Start < r.Count
}

// Header describes an object dictionary; GetOD of index 0 returns it.
type Header struct {
	WriteProtected   bool
	NameLength       uint8
	AccessProtection bool
	Version          uint16
	Types            uint32 // length of the type section
	// Static starts with the VFD's directory.
	Static, VariableLists, ProgramInvocations Range
}

// Field is a member of a structure type.
type Field struct {
	Type   uint16
	Length uint8
}

// Description is an object description. Code says which fields count.
type Description struct {
	Index uint32
	Code  Code

	Header      Header   // header
	Type        uint16   // variable, array, record: index of the data type
	Length      uint8    // variable, array element, event
	Count       uint8    // array
	Fields      []Field  // structure type
	Symbol      string   // data type
	Members     []uint32 // variable list: its variables; program invocation: its domains
	MaxOctets   uint32   // domain
	State       uint8    // domain, program invocation
	UploadState uint8    // domain
	Counter     uint8    // domain: program invocations that use it
	Deletable   bool     // variable list, program invocation
	Reusable    bool     // program invocation
	DataIndex   uint32   // event
	Enabled     bool     // event

	// Long says that the remaining attributes are present.
	Long             bool
	Password         uint8
	AccessGroups     uint8
	AccessRights     uint16
	Name             string
	DDMember, DDItem uint32

	// Raw, if it is set, is the description as a device sends it, in whatever encoding.
	Raw []byte
}

// Encode returns the description as it lies in a GetOD response. Several are
// simply joined.
func (d Description) Encode() []byte {
	if d.Raw != nil {
		return d.Raw
	}
	return encode(&d)
}

// Encode returns the description of index 0.
func (h Header) Encode() []byte { return Description{Code: CodeHeader, Header: h}.Encode() }

// DecodeDescriptions reads the joined descriptions of a GetOD response.
func DecodeDescriptions(data []byte) ([]Description, error) {
	var all []Description
	for c := (codec{data: data, decoding: true}); len(c.data) > 0; {
		var d Description
		d.members(&c)
		if c.short {
			return nil, fmt.Errorf("object description %d is cut short", len(all)+1)
		}
		if d.Code < CodeHeader || d.Code > CodeVariableList {
			return nil, fmt.Errorf("object description %d has the unknown object code %d", len(all)+1, d.Code)
		}
		all = append(all, d)
	}
	return all, nil
}

// DecodeDescription reads the answer to GetOD of one index. The result has Raw even with an error.
func DecodeDescription(index uint32, data []byte) (Description, error) {
	all, err := DecodeDescriptions(data)
	if err == nil && (len(all) == 0 || all[0].Index != index) {
		err = errors.New("it is not about that index")
	}
	if err != nil {
		return Description{Raw: data}, fault.New(fault.Refused, "the description of index %d is in an encoding that we do not know: %w", index, err)
	}
	all[0].Raw = data
	return all[0], nil
}
