package hsewire

import "net/netip"

// TagSize is the size of a tag and of a device id.
const TagSize = 32

// QueryType says what a Find Tag Query looks for.
type QueryType uint8

const (
	QueryDevice       QueryType = iota // Tag is a PD tag
	QueryVFD                           // Tag is a PD tag, with VFDTag
	QueryBlock                         // Tag is a block tag
	QueryElement                       // Tag is a block tag, Index an element id
	QueryVFDReference                  // Tag is a PD tag, Index a VFD reference
	QueryDeviceIndex                   // Index is a device index
	QuerySecondary                     // Tag is the PD tag of a redundant set
)

// Values of Identity.State, to which StateSynchronized may be added.
const (
	StateSynchronized = 0x01
	StateNoTag        = 0x02
	StateOperational  = 0x04
)

// Bits of Identity.DeviceType.
const (
	TypeLinkingDevice  = 0x80
	TypeIOGateway      = 0x40
	TypeFieldDevice    = 0x20
	TypeH1Device       = 0x10
	TypeRedundancyMask = 0x07
)

// Bits of the duplicate detection state.
const (
	DuplicateIndex = 0x01
	DuplicateTag   = 0x02
)

// TagQuery asks who has a tag.
type TagQuery struct {
	Type   QueryType
	Index  uint32
	Tag    string
	VFDTag string
}

func (b *TagQuery) fields(c *codec) {
	integer(c, "query_type", &b.Type, 1)
	c.reserved(3)
	c.u32("idx", &b.Index)
	c.text("tag", &b.Tag, TagSize)
	c.text("vfd_tag", &b.VFDTag, TagSize)
}

// TagReply says where the object of a TagQuery is.
type TagReply struct {
	Type         QueryType
	Node         uint8
	Link         uint16
	VFDReference uint32
	Index        uint32
	IP           netip.Addr
	ODVersion    uint32
	DeviceID     string
	Tag          string
	Duplicates   uint8
	Selectors    []uint16
}

func (b *TagReply) fields(c *codec) {
	integer(c, "query_type", &b.Type, 1)
	c.u8("h1_node_addr", &b.Node)
	c.u16("fda_addr_link_id", &b.Link)
	c.u32("vfd_ref", &b.VFDReference)
	c.u32("od_idx", &b.Index)
	c.ip("ip_addr", &b.IP)
	c.u32("od_ver", &b.ODVersion)
	c.text("dev_id", &b.DeviceID, TagSize)
	c.text("pd_tag", &b.Tag, TagSize)
	c.u8("dup", &b.Duplicates)
	c.reserved(1)
	list(c, "fda_addr_selector", &b.Selectors, c.count("num_of_fda_addr_selectors", len(b.Selectors), 2, 2), 2)
}

// Identity answers an SM Identify, and is the body of an annunciation.
type Identity struct {
	State               uint8
	DeviceType          uint8
	Redundancy          uint8
	Duplicates          uint8
	DeviceIndex         uint16
	MaxDeviceIndex      uint16
	IP                  netip.Addr
	DeviceID            string
	Tag                 string
	RepeatMillis        uint32
	RedundancyPort      uint16
	AnnunciationVersion uint32
	DeviceVersion       uint32
	// Links is sent under an address with link 0, Nodes under any other.
	Links []LinkVersion
	Nodes []NodeVersion
}

func (b *Identity) fields(c *codec) {
	c.u8("smk_state", &b.State)
	c.u8("dev_type", &b.DeviceType)
	c.u8("dev_redundancy_state", &b.Redundancy)
	c.u8("dup_detection_state", &b.Duplicates)
	c.u16("dev_idx", &b.DeviceIndex)
	c.u16("max_dev_idx", &b.MaxDeviceIndex)
	c.ip("operational_ip_addr", &b.IP)
	c.text("dev_id", &b.DeviceID, TagSize)
	c.text("pd_tag", &b.Tag, TagSize)
	c.u32("hse_repeat_time", &b.RepeatMillis)
	c.u16("lr_port", &b.RedundancyPort)
	c.reserved(2)
	c.u32("annunc_ver_num", &b.AnnunciationVersion)
	c.u32("hse_dev_ver_num", &b.DeviceVersion)
	if c.address.Link() == 0 {
		b.linkFields(c)
	} else {
		b.nodeFields(c)
	}
}

// LinkVersion is an H1 link, with a number that changes when its live list does.
type LinkVersion struct {
	Link    uint16
	Version uint8
}

// NodeVersion is a live H1 node, with a number that changes when its identity does.
type NodeVersion struct {
	Node    uint8
	Version uint8
}

func (b *Identity) linkFields(c *codec) {
	n := c.count("num_of_entries", len(b.Links), 4, 4)
	if c.direction == decoding && n > 0 {
		b.Links = make([]LinkVersion, n)
	}
	for i := range b.Links {
		c.u16("h1_link_id", &b.Links[i].Link)
		c.reserved(1)
		c.u8("ver_num", &b.Links[i].Version)
	}
}

// nodeFields packs two nodes into an entry, and completes an odd number with a zero pair.
func (b *Identity) nodeFields(c *codec) {
	n := c.count("num_of_entries", (len(b.Nodes)+1)/2, 4, 4)
	for i := range 2 * n {
		var node NodeVersion
		if c.direction == encoding && i < len(b.Nodes) {
			node = b.Nodes[i]
		}
		c.u8("h1_node_addr", &node.Node)
		c.u8("ver_num", &node.Version)
		if c.direction == decoding && node.Node != 0 {
			b.Nodes = append(b.Nodes, node)
		}
	}
}

// DeviceName names the device whose assignment is to be cleared.
type DeviceName struct {
	DeviceID string
	Tag      string
}

func (b *DeviceName) fields(c *codec) {
	c.text("dev_id", &b.DeviceID, TagSize)
	c.text("pd_tag", &b.Tag, TagSize)
}

// AddressClearing names the device whose address is to be cleared.
type AddressClearing struct {
	DeviceID  string
	Tag       string
	Interface uint8
}

func (b *AddressClearing) fields(c *codec) {
	c.text("dev_id", &b.DeviceID, TagSize)
	c.text("pd_tag", &b.Tag, TagSize)
	c.u8("interface_to_clear", &b.Interface)
	c.reserved(3)
}

// Assignment gives a device its tag and address. A zero bit in KeepDuplicates clears that state.
type Assignment struct {
	DeviceID       string
	Tag            string
	NewNode        uint8
	Redundancy     uint8
	RedundancyPort uint16
	RepeatMillis   uint32
	DeviceIndex    uint16
	MaxDeviceIndex uint16
	IP             netip.Addr
	KeepDuplicates uint8
}

func (b *Assignment) fields(c *codec) {
	c.text("dev_id", &b.DeviceID, TagSize)
	c.text("pd_tag", &b.Tag, TagSize)
	c.u8("h1_new_addr", &b.NewNode)
	c.u8("dev_redundancy_state", &b.Redundancy)
	c.u16("lr_port", &b.RedundancyPort)
	c.u32("hse_repeat_time", &b.RepeatMillis)
	c.u16("dev_idx", &b.DeviceIndex)
	c.u16("max_dev_idx", &b.MaxDeviceIndex)
	c.ip("operational_ip_addr", &b.IP)
	c.reserved(3)
	c.u8("clear_dup_detection_state", &b.KeepDuplicates)
}

// Assigned answers an Assignment with the values in force.
type Assigned struct {
	MaxDeviceIndex uint16
	RepeatMillis   uint32
}

func (b *Assigned) fields(c *codec) {
	c.reserved(2)
	c.u16("max_dev_idx", &b.MaxDeviceIndex)
	c.u32("hse_repeat_time", &b.RepeatMillis)
}
