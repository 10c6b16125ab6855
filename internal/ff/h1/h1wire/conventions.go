package h1wire

import "time"

// This file holds what no public source confirms. Each item is recalled, or
// our own choice. None has been checked against a real bus.

// The frame control octets that we send (recalled).
const (
	Establish    Control = 0xF0
	Disconnect   Control = 0x70
	Compel       Control = 0xB1
	Transfer     Control = 0xD3 // both addresses, time-available
	Publish      Control = 0x53 // source only, time-available
	PassToken    Control = 0x33
	ReturnToken  Control = 0x34
	Probe        Control = 0x26
	ProbeReply   Control = 0x27
	CompelTime   Control = 0x10
	Time         Control = 0x11
	Claim        Control = 0x01
	markControl  Control = 0x00 // ours; it never reaches the wire
	longBit      Control = 0x08
	finalBit     Control = 0x04
	priorityBits Control = 0x03
)

// forms has the frame control patterns (recalled), where PP is never 00. Which
// addresses the second forms of EC, DC and CD carry is our choice.
var forms = []form{
	{KindEC, "1111LF00", true, true}, {KindEC, "1110LF00", false, true},
	{KindDC, "0111LF00", true, true}, {KindDC, "0110LF00", false, true},
	{KindCD, "1111LFPP", true, true}, {KindCD, "1011LFPP", true, false},
	{KindDT, "1101LFPP", true, true}, {KindDT, "1001LFPP", true, false}, {KindDT, "0101LFPP", false, true},
	{KindDT, "10010F00", false, false}, {KindDT, "01010F00", false, false},
	{KindPT, "00110FPP", false, false}, {KindRT, "00110100", false, false}, {KindRI, "00100000", false, false},
	{KindPN, "00100110", false, false}, {KindPR, "00100111", false, false},
	{KindCT, "00010F00", false, false}, {KindTD, "00010F01", false, false}, {KindIdle, "00010F10", false, false},
	{KindRQ, "11000F00", false, false}, {KindRR, "11010F00", false, false},
	{KindCL, "00000001", false, false}, {KindTL, "00000110", false, false},
	{KindMark, "00000000", false, false},
}

// dataLimits is the most user data by the priority bits (recalled).
var dataLimits = [4]int{MaxData, 64, 128, MaxData}

// MaxData is the most user data in any frame.
const MaxData = 256

// parameterSizes is what follows the control octet of the scheduler's frames (ours).
var parameterSizes = map[Kind]int{
	KindPT:   1 + 2,  // node, delegated time in octets
	KindPN:   1 + 13, // node, link settings
	KindPR:   1 + 4,  // node, a random number that its activation repeats
	KindCL:   1,      // node
	KindTD:   8,      // a time value
	KindMark: 2 + 1,  // number, whether another scheduler runs
}

// The delimiters have symbols that are no data, so a stream of octets needs others (ours).
const (
	startOctet  = 0x7E
	endOctet    = 0x7F
	escapeOctet = 0x7D
	escapeMask  = 0x20
)

// Selectors and groups (ours).
const (
	SelectorSM = 0x02
	GroupNode  = 0x01
)

var (
	// AllSM is the system management of every node, and AllNodes their data link layers.
	AllSM    = Address{Node: GroupNode, Selector: SelectorSM}
	AllNodes = Address{Node: GroupNode}
)

// MaxMisses is how many tokens in a row a node may ignore before it leaves the live list (recalled).
const MaxMisses = 3

// The link settings that a scheduler announces are ours, within what devices are seen to need.
const (
	slotTime         = 8 // octets
	maxResponseDelay = 5 // slots
	interPDUDelay    = 12
	physicalOverhead = 4
	tokenHold        = 300 // octets
	timeSyncClass    = 4

	// ResponseWindow is how long a sender waits for an answer that does not come.
	ResponseWindow = slotTime * maxResponseDelay * OctetTime
	TimePeriod     = 5 * time.Second
)

// A message starts with one octet that stands for the FAS header, and names its family (ours).
const (
	familyConfirmed   = 0x30
	familyUnconfirmed = 0x40
	familyInitiate    = 0x00
	familyAbort       = 0x20
	familySM          = 0x80
	familyLink        = 0x90
)

// The outer choice of a message (recalled).
const (
	Request     Role = 1
	Response    Role = 2
	Failure     Role = 3
	Unconfirmed Role = 4
	Reject      Role = 5
	// initiateChoice has the role inside, in place of the service.
	initiateChoice = 6
)

// The low octet of a service is its tag. Those of 0 to 4 and 31 to 33 are
// recalled, the other FMS ones are as on HSE, and the rest are ours.
const (
	Status           Service = familyConfirmed<<8 + 0
	Identify         Service = familyConfirmed<<8 + 1
	Read             Service = familyConfirmed<<8 + 2
	Write            Service = familyConfirmed<<8 + 3
	GetOD            Service = familyConfirmed<<8 + 4
	DefineList       Service = familyConfirmed<<8 + 7
	DeleteList       Service = familyConfirmed<<8 + 8
	CreateProgram    Service = familyConfirmed<<8 + 17
	DeleteProgram    Service = familyConfirmed<<8 + 18
	Start            Service = familyConfirmed<<8 + 19
	Stop             Service = familyConfirmed<<8 + 20
	Resume           Service = familyConfirmed<<8 + 21
	Reset            Service = familyConfirmed<<8 + 22
	Kill             Service = familyConfirmed<<8 + 23
	AcknowledgeEvent Service = familyConfirmed<<8 + 25
	InitiateDownload Service = familyConfirmed<<8 + 31
	DownloadSegment  Service = familyConfirmed<<8 + 32
	EndDownload      Service = familyConfirmed<<8 + 33

	InformationReport Service = familyUnconfirmed<<8 + 0
	EventNotification Service = familyUnconfirmed<<8 + 2
	Initiate          Service = familyInitiate << 8
	Abort             Service = familyAbort << 8

	SMIdentify   Service = familySM<<8 + 0
	SetTag       Service = familySM<<8 + 1
	WhoHasTag    Service = familySM<<8 + 2
	SetAddress   Service = familySM<<8 + 3
	EnableSM     Service = familySM<<8 + 4
	ClearAddress Service = familySM<<8 + 5
	FindTag      Service = familySM<<8 + 6

	Activate Service = familyLink<<8 + 0
	LiveList Service = familyLink<<8 + 1
	Leave    Service = familyLink<<8 + 2
)

// layouts has the components of each service, whose tags count from 0 (ours).
// A lone data component is the service's own content, which leaves 251 octets for a value.
var layouts = map[Service]layout{
	Status:           {"FMS Status", "", "logical physical"},
	Identify:         {"FMS Identify", "", "vendor model revision"},
	Read:             {"FMS Read", "index sub_index", "data"},
	Write:            {"FMS Write", "index sub_index data", ""},
	GetOD:            {"FMS GetOD", "index all_attributes onward", "more_follows count data"},
	DefineList:       {"FMS Define Variable List", "indexes", "index"},
	DeleteList:       {"FMS Delete Variable List", "index", ""},
	CreateProgram:    {"FMS Create Program Invocation", "indexes reusable", "index"},
	DeleteProgram:    {"FMS Delete Program Invocation", "index", ""},
	Start:            {"FMS Start", "index data", ""},
	Stop:             {"FMS Stop", "index", ""},
	Resume:           {"FMS Resume", "index data", ""},
	Reset:            {"FMS Reset", "index", ""},
	Kill:             {"FMS Kill", "index", ""},
	AcknowledgeEvent: {"FMS Acknowledge Event Notification", "index number", ""},
	InitiateDownload: {"FMS Generic Initiate Download Sequence", "index", ""},
	DownloadSegment:  {"FMS Generic Download Segment", "index more_follows data", ""},
	EndDownload:      {"FMS Generic Terminate Download Sequence", "index", "complete"},

	InformationReport: {"FMS Information Report", "index sub_index data", ""},
	EventNotification: {"FMS Event Notification", "index number data", ""},
	Initiate:          {"FMS Initiate", "", "od_version profile"},
	Abort:             {"FMS Abort", "originator reason", ""},

	SMIdentify:   {"SM Identify", "", "tag device_id"},
	SetTag:       {"SM Set PD Tag", "clear tag device_id", ""},
	WhoHasTag:    {"SM Who Has PD Tag", "tag", "tag device_id"},
	SetAddress:   {"SM Set Address", "node clock_interval time_publisher tag", ""},
	EnableSM:     {"SM Enable Operation", "tag device_id", ""},
	ClearAddress: {"SM Clear Address", "tag device_id", ""},
	FindTag:      {"SM Find Tag", "tag vfd_tag block_tag element", "device_id vfd_ref od_version index selector"},

	Activate: {"node activation", "node number", ""},
	LiveList: {"live list", "complete data", ""},
	Leave:    {"node leaving", "", ""},
}

const failureComponents = "error_class error_code additional_code description"

// Values of Message.Originator, and of Message.Logical (as on HSE).
const (
	AbortByUser = 0
	AbortByFAS  = 2
	AbortByDLL  = 3

	LogicalReady              = 0
	LogicalLimited            = 2
	LogicalLoading            = 4
	LogicalLoadingInteracting = 5
)
