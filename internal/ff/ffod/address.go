package ffod

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Address is a parameter's address by IEC 62453-301, 8.1.
type Address struct {
	// VFD is a number counted from 1 if it is all digits, and otherwise a tag.
	VFD string
	// Index counts from the start of the VFD. SubIndex is 0 for the whole object.
	Index, SubIndex uint32
}

// AddressOf returns the address of an object in a numbered VFD.
func AddressOf(vfd int, index uint32) Address { return Address{VFD: strconv.Itoa(vfd), Index: index} }

// A tag may itself hold dots.
var addressForm = regexp.MustCompile(`(?i)^VFD:(.+?)\.INDEX:([0-9]+)(?:\.SUBINDEX:([0-9]+))?$`)

// ParseAddress reads VFD:v.INDEX:i[.SUBINDEX:s]. What does not start like an
// address is fault.NotFound, and a malformed one fault.Invalid.
func ParseAddress(text string) (Address, error) {
	if !strings.HasPrefix(strings.ToUpper(text), "VFD:") {
		return Address{}, fault.New(fault.NotFound, "%.80q is not an address", text)
	}
	m := addressForm.FindStringSubmatch(text)
	if m == nil {
		return Address{}, fault.New(fault.Invalid, "%.80q is not of the form VFD:2.INDEX:508 or VFD:2.INDEX:508.SUBINDEX:2, with decimal numbers", text)
	}
	index, err := strconv.ParseUint(m[2], 10, 32)
	subIndex, subErr := strconv.ParseUint("0"+m[3], 10, 32)
	if err != nil || subErr != nil {
		return Address{}, fault.New(fault.Invalid, "%.80q has a number of more than 32 bits", text)
	}
	address := Address{VFD: m[1], Index: uint32(index), SubIndex: uint32(subIndex)}
	if strings.Trim(address.VFD, "0123456789") == "" {
		if address.VFD = strings.TrimLeft(address.VFD, "0"); address.VFD == "" {
			return Address{}, fault.New(fault.Invalid, "%.80q: VFDs are counted from 1", text)
		}
	}
	return address, nil
}

func (a Address) String() string {
	if a.SubIndex == 0 {
		return fmt.Sprintf("VFD:%s.INDEX:%d", a.VFD, a.Index)
	}
	return fmt.Sprintf("VFD:%s.INDEX:%d.SUBINDEX:%d", a.VFD, a.Index, a.SubIndex)
}
