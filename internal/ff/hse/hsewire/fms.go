package hsewire

// ConnectOption says how an Initiate picks its VFD.
type ConnectOption uint8

const (
	ConnectSelector ConnectOption = iota + 1
	ConnectNMA
	ConnectFBAP
)

// Initiation opens an FMS connection.
type Initiation struct {
	Option            ConnectOption
	AccessProtection  bool
	PasswordAndGroups uint16
	ODVersion         int16
	Profile           uint16
	Tag               string
}

func (b *Initiation) fields(c *codec) {
	integer(c, "conn_opt", &b.Option, 1)
	c.flag("access_protection_supported_calling", &b.AccessProtection)
	c.u16("passwd_and_access_grps_calling", &b.PasswordAndGroups)
	c.i16("ver_od_calling", &b.ODVersion)
	c.u16("prof_num_calling", &b.Profile)
	c.text("pd_tag", &b.Tag, TagSize)
}

// Initiated accepts an FMS connection, whose address is in the header.
type Initiated struct {
	ODVersion int16
	Profile   uint16
}

func (b *Initiated) fields(c *codec) {
	c.i16("ver_od_called", &b.ODVersion)
	c.u16("prof_num_called", &b.Profile)
}

// AbortReason ends an FMS connection.
type AbortReason struct {
	Detail     [16]byte
	Originator uint8
	Reason     uint8
}

func (b *AbortReason) fields(c *codec) {
	c.octets("detail", b.Detail[:])
	c.u8("abort_id", &b.Originator)
	c.u8("reason_code", &b.Reason)
	c.reserved(2)
}

// VFDStatus is the state of a VFD.
type VFDStatus struct {
	Logical  uint8
	Physical uint8
	Detail   uint32
}

func (b *VFDStatus) fields(c *codec) {
	c.u8("logical_status", &b.Logical)
	c.u8("physical_status", &b.Physical)
	c.reserved(2)
	c.u32("local_detail", &b.Detail)
}

// VFDIdentity answers an FMS Identify.
type VFDIdentity struct {
	Vendor   string
	Model    string
	Revision string
}

func (b *VFDIdentity) fields(c *codec) {
	c.text("vendor_name", &b.Vendor, TagSize)
	c.text("model_name", &b.Model, TagSize)
	c.text("revision", &b.Revision, TagSize)
}

// ODQuery asks for the description of one object, or of all from it onward.
type ODQuery struct {
	AllAttributes bool
	Onward        bool
	Index         uint32
}

func (b *ODQuery) fields(c *codec) {
	c.flag("all_attrs", &b.AllAttributes)
	c.flag("start_idx_flag", &b.Onward)
	c.reserved(2)
	c.u32("idx", &b.Index)
}

// ODDescriptions answers an ODQuery.
type ODDescriptions struct {
	MoreFollows  bool
	Count        uint8
	Descriptions []byte
}

func (b *ODDescriptions) fields(c *codec) {
	c.flag("more_follows", &b.MoreFollows)
	c.u8("num_of_obj_desc", &b.Count)
	c.reserved(2)
	c.rest("object_descriptions", &b.Descriptions)
}

// ODLoading begins to load an object dictionary.
type ODLoading struct {
	Consequence uint16
}

func (b *ODLoading) fields(c *codec) {
	c.reserved(2)
	c.u16("consequence", &b.Consequence)
}

// ODUpdate carries descriptions to load.
type ODUpdate struct {
	Count        uint8
	Descriptions []byte
}

func (b *ODUpdate) fields(c *codec) {
	c.u8("num_of_obj_desc", &b.Count)
	c.reserved(3)
	c.rest("object_descriptions", &b.Descriptions)
}

// Object names an object.
type Object struct {
	Index uint32
}

func (b *Object) fields(c *codec) {
	c.u32("idx", &b.Index)
}

// Element names a member of an object.
type Element struct {
	Index    uint32
	SubIndex uint32
}

func (b *Element) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.u32("subidx", &b.SubIndex)
}

// Data is a value that was read.
type Data struct {
	Data []byte
}

func (b *Data) fields(c *codec) {
	c.rest("data", &b.Data)
}

// ObjectData is the value of an object, written or reported.
type ObjectData struct {
	Index uint32
	Data  []byte
}

func (b *ObjectData) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.rest("data", &b.Data)
}

// ElementData is the value of a member, written or reported.
type ElementData struct {
	Index    uint32
	SubIndex uint32
	Data     []byte
}

func (b *ElementData) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.u32("subidx", &b.SubIndex)
	c.rest("data", &b.Data)
}

// VariableList names the members of a list to define.
type VariableList struct {
	Indexes []uint32
}

func (b *VariableList) fields(c *codec) {
	list(c, "idx", &b.Indexes, c.count("num_of_idxes", len(b.Indexes), 4, 4), 4)
}

// Event is an event notification.
type Event struct {
	Index  uint32
	Number uint32
	Data   []byte
}

func (b *Event) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.u32("ev_num", &b.Number)
	c.rest("data", &b.Data)
}

// EventMonitoring turns an event on or off.
type EventMonitoring struct {
	Index   uint32
	Enabled bool
}

func (b *EventMonitoring) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.reserved(3)
	c.flag("enabled", &b.Enabled)
}

// EventAcknowledgement confirms an Event.
type EventAcknowledgement struct {
	Index  uint32
	Number uint32
}

func (b *EventAcknowledgement) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.u32("ev_num", &b.Number)
}
