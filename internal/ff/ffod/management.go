package ffod

// Offsets from the start of SMDirectory.Agent.
const (
	SMSupport = iota
	SMT1
	SMT2
	SMT3
)

// Offsets from the start of SMDirectory.Sync.
const (
	SyncCurrentTime = iota
	SyncLocalTimeDifference
	SyncClockInterval
	SyncTimeLastReceived
	SyncPrimaryPublisher
	SyncPublisherAddress
	_
	SyncMacrocycle
)

// Offsets from the start of SMDirectory.Addressing.
const (
	AddressingDeviceID = iota
	AddressingTag
	AddressingOperationalPowerUp
)

// Offsets from the start of SMDirectory.Schedule.
const (
	ScheduleVersion = iota
	ScheduleFirstEntry
)

// Offsets from the start of NMDirectory.VCRs.
const (
	VCRListCharacteristics = 1
	VCRListFirstEntry      = 2
)

// Offsets from the start of NMDirectory.LinkMaster.
const (
	LinkMasterCapabilities = iota
	LinkMasterInfo
	LinkMasterPrimaryFlag
	LinkMasterLiveList
	LinkMasterTokenHoldTimes
	LinkMasterBootClass
	LinkMasterCurrentSettings
	LinkMasterConfiguredSettings
)

// The node addresses that a device takes while it has none assigned.
const (
	FirstDefaultAddress = 0xF8
	LastDefaultAddress  = 0xFB
)

// ManagementVFD is the reference of the management VFD.
const ManagementVFD = 1

// VFDEntry is an entry of the VFD list.
type VFDEntry struct {
	Ref uint32 `json:"ref"`
	Tag string `json:"tag"`
}

func (v *VFDEntry) members(c *codec) {
	c.u32(&v.Ref)
	c.tag(&v.Tag)
}

func (v VFDEntry) Encode() []byte { return encode(&v) }

func DecodeVFDEntry(data []byte) (v VFDEntry, err error) {
	err = decode("a VFD list entry", data, &v)
	return v, err
}

// ScheduleFree is the start offset of an unused schedule entry.
const ScheduleFree = 0xFFFFFFFF

// ScheduleEntry starts one function block in each macrocycle.
type ScheduleEntry struct {
	StartOffset uint32 // in 1/32 ms
	BlockIndex  uint16
	VFDRef      uint32
}

func (s *ScheduleEntry) members(c *codec) {
	c.u32(&s.StartOffset)
	c.u16(&s.BlockIndex)
	c.u32(&s.VFDRef)
}

func (s ScheduleEntry) Encode() []byte { return encode(&s) }

func DecodeScheduleEntry(data []byte) (s ScheduleEntry, err error) {
	err = decode("a schedule entry", data, &s)
	return s, err
}

// VCRList is the characteristics record of the VCR list.
type VCRList struct {
	Version           uint16
	MaxEntries        uint16
	PermanentEntries  uint16
	ConfiguredEntries uint16
	FirstFreeIndex    uint16 // an OD index
	Dynamics          bool
	Statistics        uint8
	StatisticsEntries uint16
}

func (l *VCRList) members(c *codec) {
	c.u16(&l.Version)
	c.u16(&l.MaxEntries)
	c.u16(&l.PermanentEntries)
	c.u16(&l.ConfiguredEntries)
	c.u16(&l.FirstFreeIndex)
	c.boolean(&l.Dynamics)
	c.u8(&l.Statistics)
	c.u16(&l.StatisticsEntries)
}

func (l VCRList) Encode() []byte { return encode(&l) }

func DecodeVCRList(data []byte) (l VCRList, err error) {
	err = decode("the VCR list characteristics", data, &l)
	return l, err
}

// Role is the FasArTypeAndRole of a VCR.
type Role uint8

// The roles of a field device's VCRs.
const (
	RoleFree       Role = 0
	RoleServer     Role = 0x32
	RoleSource     Role = 0x44
	RolePublisher  Role = 0x66
	RoleSubscriber Role = 0x76
)

// Usual values of VCR.LocalAddress and VCR.RemoteAddress.
const (
	SelectorSource     = 0x07
	SelectorFirst      = 0x20
	SelectorLast       = 0xF7
	SelectorManagement = 0xF8
	AlertGroupAddress  = 0x110
	TrendGroupAddress  = 0x111
)

// Usual values of VCR.SDAP.
const (
	SDAPServer  = 0x2B
	SDAPAlert   = 0x01
	SDAPTrend   = 0x03
	SDAPPublish = 0x91
)

// VCR is a static entry of the VCR list. It is written whole.
type VCR struct {
	Role                     Role
	LocalAddress             uint32
	RemoteAddress            uint32
	SDAP                     uint8
	MaxConfirmDelayOnConnect uint16 // in ms
	MaxConfirmDelayOnData    uint16 // in ms
	MaxDLSDUSize             uint16
	ResidualActivity         bool
	TimelinessClass          uint8
	PublisherTimeWindow      uint16
	PublisherSyncDLCEP       uint32
	SubscriberTimeWindow     uint16
	SubscriberSyncDLCEP      uint32
	VFDRef                   uint32
	MaxOutstandingCalling    uint8
	MaxOutstandingCalled     uint8
	Features                 [8]byte
}

// ServerVCR returns the usual entry for a server that any client may call.
func ServerVCR(selector uint8, vfdRef uint32) VCR {
	return VCR{
		Role: RoleServer, LocalAddress: uint32(selector), SDAP: SDAPServer,
		MaxConfirmDelayOnConnect: 60000, MaxConfirmDelayOnData: 60000, MaxDLSDUSize: 256,
		ResidualActivity: true, VFDRef: vfdRef, MaxOutstandingCalled: 1,
	}
}

func (v *VCR) members(c *codec) {
	number(c, 1, &v.Role)
	c.u32(&v.LocalAddress)
	c.u32(&v.RemoteAddress)
	c.u8(&v.SDAP)
	c.u16(&v.MaxConfirmDelayOnConnect)
	c.u16(&v.MaxConfirmDelayOnData)
	c.u16(&v.MaxDLSDUSize)
	c.boolean(&v.ResidualActivity)
	c.u8(&v.TimelinessClass)
	c.u16(&v.PublisherTimeWindow)
	c.u32(&v.PublisherSyncDLCEP)
	c.u16(&v.SubscriberTimeWindow)
	c.u32(&v.SubscriberSyncDLCEP)
	c.u32(&v.VFDRef)
	c.u8(&v.MaxOutstandingCalling)
	c.u8(&v.MaxOutstandingCalled)
	c.octets(v.Features[:])
}

func (v VCR) Encode() []byte { return encode(&v) }

func DecodeVCR(data []byte) (v VCR, err error) {
	err = decode("a VCR static entry", data, &v)
	return v, err
}
