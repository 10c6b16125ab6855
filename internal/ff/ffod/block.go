package ffod

import "slices"

// Lengths that tell the HSE form of a record from the H1 form.
const (
	hseBlockSize = 66
	// wideViewsBlockSize is DS-64 with only the view index widened, as in the HSE build of the standard DD library.
	wideViewsBlockSize = 64
	hseLinkSize        = 16
)

// Block is the block object, the first index of a block: DS-64, or DS-166 on HSE.
type Block struct {
	HSE             bool
	Tag             string
	DDMember        uint32
	DDItem          uint32
	DDRevision      uint16
	Profile         uint16
	ProfileRevision uint16
	ExecutionTime   uint32 // in 1/32 ms
	Period          uint32 // in 1/32 ms
	Parameters      uint16
	NextBlock       uint32
	ViewsIndex      uint32
	View3Count      uint8
	View4Count      uint8
}

func (b *Block) members(c *codec) {
	c.tag(&b.Tag)
	c.u32(&b.DDMember)
	c.u32(&b.DDItem)
	c.u16(&b.DDRevision)
	c.u16(&b.Profile)
	c.u16(&b.ProfileRevision)
	c.u32(&b.ExecutionTime)
	c.u32(&b.Period)
	c.u16(&b.Parameters)
	c.index(&b.NextBlock, b.HSE)
	c.index(&b.ViewsIndex, b.HSE)
	c.u8(&b.View3Count)
	c.u8(&b.View4Count)
}

func (b Block) Encode() []byte { return encode(&b) }

// DecodeBlock reads any form.
func DecodeBlock(data []byte) (Block, error) {
	if len(data) == wideViewsBlockSize {
		const nextBlock = 56 // the offset of the one index that is still narrow
		data = slices.Concat(data[:nextBlock], []byte{0, 0}, data[nextBlock:])
	}
	b := Block{HSE: len(data) == hseBlockSize}
	err := decode("a block object", data, &b)
	return b, err
}

// Operation is the service operation of a link object.
type Operation uint8

// The service operations.
const (
	OperationUnused     Operation = 0
	OperationLocal      Operation = 1
	OperationPublisher  Operation = 2
	OperationSubscriber Operation = 3
	OperationAlert      Operation = 6
	OperationTrend      Operation = 7
)

// Link is a link object: DS-81, or DS-165 on HSE.
type Link struct {
	HSE               bool
	LocalIndex        uint32
	VCRLinkID         uint16 // HSE only
	VCR               uint16
	RemoteIndex       uint32
	Operation         Operation
	StaleCountLimit   uint8
	H1SubscriberIndex uint16 // HSE only
}

func (l *Link) members(c *codec) {
	c.index(&l.LocalIndex, l.HSE)
	if l.HSE {
		c.u16(&l.VCRLinkID)
	}
	c.u16(&l.VCR)
	c.index(&l.RemoteIndex, l.HSE)
	number(c, 1, &l.Operation)
	c.u8(&l.StaleCountLimit)
	if l.HSE {
		c.u16(&l.H1SubscriberIndex)
	}
}

func (l Link) Encode() []byte { return encode(&l) }

// DecodeLink reads either form.
func DecodeLink(data []byte) (Link, error) {
	l := Link{HSE: len(data) == hseLinkSize}
	err := decode("a link object", data, &l)
	return l, err
}

// Action is the action object, DS-86. Writing it creates or deletes a block.
type Action struct {
	Action     uint8
	Function   uint32 // DD item of the block's type
	Occurrence uint16 // index of the block to delete
}

func (a *Action) members(c *codec) {
	c.u8(&a.Action)
	c.u32(&a.Function)
	c.u16(&a.Occurrence)
}

func (a Action) Encode() []byte { return encode(&a) }

func DecodeAction(data []byte) (a Action, err error) {
	err = decode("an action object", data, &a)
	return a, err
}
