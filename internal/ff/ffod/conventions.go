package ffod

// This file holds what no public source confirms. Each item says whether it
// is recalled, inferred from examples, or our own choice.

// Inferred from two devices: where the management VFD keeps its directories.
// The OD header of that VFD has the last word.
const (
	SMDirectoryIndex = 256
	NMDirectoryIndex = 257
)

// DirectoryWords is the most words that Encode puts in one directory object.
// Our choice: it fits the 128 octets of a management VCR. That a long
// directory simply goes on in the next index, with no second header, is
// recalled.
const DirectoryWords = 56

// VCRListControl is the offset of the control object in the VCR list (recalled).
const VCRListControl = 0

// Code says what kind of object a description is about. The numbers are recalled.
type Code uint8

// The object codes.
const (
	CodeHeader            Code = 1
	CodeDomain            Code = 2
	CodeProgramInvocation Code = 3
	CodeEvent             Code = 4
	CodeDataType          Code = 5
	CodeStructureType     Code = 6
	CodeVariable          Code = 7
	CodeArray             Code = 8
	CodeRecord            Code = 9
	CodeVariableList      Code = 10
)

// Values of Action.Action (recalled).
const (
	ActionNone   = 0
	ActionCreate = 1
	ActionDelete = 2
)

// Domain states (recalled).
const (
	DomainExistent   = 1
	DomainLoading    = 2
	DomainIncomplete = 3
	DomainComplete   = 4
	DomainReady      = 5
	DomainInUse      = 6
)

// Program invocation states (recalled).
const (
	ProgramUnrunnable = 1
	ProgramIdle       = 2
	ProgramRunning    = 3
	ProgramStopped    = 4
)

// Samples lie in a trend as pairs of status and value, as in Table 8 of
// IEC 62453-301. One vendor's manual lists all statuses before all values.
// A bit string sample is taken to have 16 bits.
func (t *Trend) samples(c *codec) {
	for i := range t.Samples {
		s := &t.Samples[i]
		c.u8(&s.Status)
		switch t.Kind {
		case TrendFloat:
			c.float(&s.Value)
		case TrendDiscrete:
			number(c, 1, &s.Discrete)
		case TrendBitString:
			c.u16(&s.Discrete)
		}
	}
}

// The sizes of a diagnostic alert's last members are recalled.
func (a *Alert) diagnostic(c *codec) {
	c.u32(&a.Subcode)
	c.u8(&a.Discrete)
	c.index(&a.RelativeIndex, a.HSE)
	c.u16(&a.SourceBlock)
}

// The encoding of an object description in a GetOD response is our guess: the
// order of the attributes is recalled, their widths on HSE are not known.
// Each starts with index u32, object code u8 and a flag for the long form.
func (d *Description) members(c *codec) {
	c.u32(&d.Index)
	number(c, 1, &d.Code)
	c.boolean(&d.Long)
	d.attributes(c)
	if d.Long {
		c.u8(&d.Password)
		c.u8(&d.AccessGroups)
		c.u16(&d.AccessRights)
		c.text(&d.Name)
		c.u32(&d.DDMember)
		c.u32(&d.DDItem)
	}
}

func (d *Description) attributes(c *codec) {
	switch d.Code {
	case CodeHeader:
		d.Header.members(c)
	case CodeDomain:
		c.u32(&d.MaxOctets)
		c.u8(&d.State)
		c.u8(&d.UploadState)
		c.u8(&d.Counter)
	case CodeProgramInvocation:
		list(c, &d.Members, c.u32)
		c.boolean(&d.Deletable)
		c.boolean(&d.Reusable)
		c.u8(&d.State)
	case CodeEvent:
		c.u32(&d.DataIndex)
		c.u8(&d.Length)
		c.boolean(&d.Enabled)
	case CodeDataType:
		c.text(&d.Symbol)
	case CodeStructureType:
		list(c, &d.Fields, func(f *Field) { c.u16(&f.Type); c.u8(&f.Length) })
	case CodeVariable:
		c.u16(&d.Type)
		c.u8(&d.Length)
	case CodeArray:
		c.u16(&d.Type)
		c.u8(&d.Length)
		c.u8(&d.Count)
	case CodeRecord:
		c.u16(&d.Type)
	case CodeVariableList:
		list(c, &d.Members, c.u32)
		c.boolean(&d.Deletable)
	}
}

func (h *Header) members(c *codec) {
	c.boolean(&h.WriteProtected)
	c.u8(&h.NameLength)
	c.boolean(&h.AccessProtection)
	c.u16(&h.Version)
	c.u32(&h.Types)
	for _, section := range []*Range{&h.Static, &h.VariableLists, &h.ProgramInvocations} {
		c.u32(&section.Start)
		c.u32(&section.Count)
	}
}

func (c *codec) text(v *string) {
	b := []byte(*v)
	list(c, &b, c.u8)
	if c.decoding {
		*v = DecodeTag(b)
	}
}
