package type28wire

import (
	"encoding/binary"
	"time"
)

// Everything in this file is the project's own choice, made where the part of
// IEC 61158-6-28 that we know is silent. None of it has met a real device.

// BusCategory is the FDT bus category of a Type 28 channel.
const BusCategory = "6d0b7c1e-52a8-4f39-b1c4-28e7a90f3d56"

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// Format is the byte order of the fields that the standard names. The contents
// of Method, Data and PUDs always go high octet first.
type Format struct{ LowOctetFirst bool }

func (f Format) order() byteOrder {
	if f.LowOctetFirst {
		return binary.LittleEndian
	}
	return binary.BigEndian
}

var contentOrder = binary.BigEndian

// packLen lays out Len. OFFSET counts from the end of the header, and ULEN is the size of the last unit.
func packLen(offset, last, count int) uint32 { return uint32(offset<<20 | last<<8 | count) }

func unpackLen(n uint32) (offset, last, count int) {
	return int(n >> 20), int(n >> 8 & 0xFFF), int(n & 0xFF)
}

// NetworkID has a NodeID in its low octet, under the network's number.
type NetworkID uint32

func (id NetworkID) Node() uint8     { return uint8(id) }
func (id NetworkID) Network() uint32 { return uint32(id >> 8) }

func JoinID(network uint32, node uint8) NetworkID { return NetworkID(network<<8 | uint32(node)) }

const (
	ManagementNode = 0
	FirstNode      = 1
	LastNode       = 253
	Unassigned     = 254
	MaxNetwork     = 0xFFFFFE

	Broadcast NetworkID = 0xFFFFFFFF
)

const (
	Timeout = time.Second
	Repeats = 2
	// SilentCycles end a subscriber's Active state, but never sooner than ShortestSilence:
	// a PC cannot tell a few missed cycles from its own scheduling.
	SilentCycles    = 3
	ShortestSilence = 500 * time.Millisecond
	// Beacon is the broadcast by which nodes that have not joined learn of a management node.
	Beacon         = NetworkState
	BeaconInterval = 500 * time.Millisecond
)

// Body says which units follow the header of a service.
func (s Service) Body() Body {
	switch {
	case !s.Known():
		return RawBody
	case s>>8 == 0x10:
		return DataBody
	case s == TimeService:
		return TimeBody
	}
	return ManagementBody
}

// Priority is the service's Pri; 0 is the highest.
func (s Service) Priority() uint8 {
	switch s {
	case TimeService, Cyclic, WriteRTC, ReadRTC:
		return 0
	case WriteRTA, ReadRTA:
		return 1
	}
	return 2
}

// Answer is the flag of the reply to a request.
func (s Service) Answer() Service {
	switch s {
	case ConfigurationNotice:
		return ConfigurationResponse
	case ConnectRequest:
		return ConnectAnswer
	case ConnectedCommand:
		return CommandAnswer
	case ConnectedConfiguration:
		return ConfigurationAnswer
	}
	return s
}

// Access is a way to a node's objects. Where one flag serves both, a DTU without Data reads.
type Access struct {
	Name        string
	Read, Write Service
	// Connected access follows the three nRT connecting services.
	Connected bool
}

// Accesses begins with the three data classes, in the order of Class.
var Accesses = []Access{
	{"RTC", ReadRTC, WriteRTC, false},
	{"RTA", ReadRTA, WriteRTA, false},
	{"NRT", ReadNRT, WriteNRT, false},
	{"CONNECTED", ConnectedCommand, ConnectedCommand, true},
	{"CONFIGURATION", ConnectedConfiguration, ConnectedConfiguration, true},
	{"CONNECTIONLESS", ConnectionlessService, ConnectionlessCommand, false},
}

// Kind is the first octet of a Method, and the Type of a management APDU.
type Kind uint8

const (
	Request Kind = iota
	GoodReply
	ErrorReply
)

// Method is a DTU's operation. The DTUs of one APDU share an invoke number,
// and a server answers a repeated one with its last reply.
type Method struct {
	Kind   Kind
	Invoke uint8
	Object uint16
}

// Code is the one octet of an error reply.
type Code uint8

const (
	UnknownService Code = iota + 1
	UnknownObject
	ReadOnly
	BadValue
	WrongState
)

// nothing is the PUD of a management APDU that has nothing to say.
const nothing = 0x00

// Identifier is the PUD of the identifier and NETWORKID services. A node that
// asks for an ID names the one it last had, or Unassigned.
type Identifier struct {
	MAC MAC
	ID  NetworkID
}

// Parameter is the PUD of the configuration notice and the parameter services.
type Parameter struct {
	Number uint16
	Value  uint32
}

// CycleParameter is the node's cycle in microseconds.
const CycleParameter = 1

// Resource is the PUD of the resource services. Apply reserves it, confirm puts
// it in force, write does both, and read lists those in force.
type Resource struct {
	Number uint16
	Node   NetworkID
	Cycle  uint32 // microseconds
	Octets uint16
}

// The line's figures come from a published description, not from the standard.
const (
	LineBitsPerSecond = 100e6
	ShortestCycle     = 32 // microseconds
)

// Diagnosis is the PUD of a diagnosis reply.
type Diagnosis struct {
	Node   NetworkID
	State  NodeStatus
	Errors uint32
}

type NodeStatus uint8

const (
	IsOffline NodeStatus = iota
	IsConfigured
	IsWorking
)

// Mapping is the PUD of a mapping table: NETWORKID, then the address.
type Mapping struct {
	Node    NetworkID
	Address []byte
}

// VirtualBus is the PUD of the virtual bus services: the number, then, to configure, the members.
type VirtualBus struct {
	Number  uint8
	Members []NetworkID
}

// VirtualBusStates numbers the states in VirtualBusObject.
var VirtualBusStates = []State{"unconfigured", "configured", "loaded", "running", "suspended", "stopped"}

// VirtualBusTable is the life cycle of a virtual bus in each of its members.
var VirtualBusTable = Table[Service]{
	{"unconfigured", ConfigureBus, "configured"},
	{"configured", ConfigureBus, "configured"},
	{"configured", LoadBus, "loaded"},
	{"configured", UnloadBus, "unconfigured"},
	{"loaded", StartBus, "running"},
	{"loaded", UnloadBus, "unconfigured"},
	{"running", SuspendBus, "suspended"},
	{"running", StopBus, "stopped"},
	{"running", ResetBus, "loaded"},
	{"suspended", StartBus, "running"},
	{"suspended", StopBus, "stopped"},
	{"suspended", ResetBus, "loaded"},
	{"stopped", StartBus, "running"},
	{"stopped", ResetBus, "loaded"},
	{"stopped", UnloadBus, "unconfigured"},
}

// ServerTable mirrors the client's.
var ServerTable = Table[Event]{
	{Idle, Wait, Idle},           // T1
	{Idle, RequestArrived, Work}, // T2
	{Idle, UserResponse, Work},   // T2
	{Work, Continue, Work},       // T3
	{Work, Processed, Idle},      // T4
	{Work, Sent, Idle},           // T4
}

// The nRT objects by which a node describes itself. A node may lack any of them.
const (
	// NameplateObject holds vendor, model and revision, each after its length octet.
	NameplateObject = 0xFF00
	// TagObject holds the tag, and can be written.
	TagObject = 0xFF01
	// DirectoryObject lists the other objects: an ObjectHead, then name and unit after their length octets.
	DirectoryObject = 0xFF02
	// VirtualBusObject holds two octets for each virtual bus: its number and its state.
	VirtualBusObject = 0xFF03

	MaxTag = 32
)

// ObjectHead is the fixed part of a directory entry.
type ObjectHead struct {
	Number uint16
	Class  Class
	Type   DataType
	Use    Use
}

// Class is a data class. A node publishes its RTC objects in every cycle.
type Class uint8

const (
	RTC Class = iota
	RTA
	NRT
)

type DataType uint8

const (
	Octets DataType = iota
	Bool
	Uint16
	Uint32
	Int32
	Float32
	Text
)

type Use uint8

const (
	Input Use = iota
	Output
	Setting
)

// Epoch is where TIV starts. TIV and TCV count nanoseconds.
var Epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

const (
	ClockID = 1
	// UsualCount is how many synchronizations a query with OPT 0 covers.
	UsualCount = 10

	timeValid       = 1 << 0
	correctionValid = 1 << 1
	timeError       = 1 << 4
	errorKindShift  = 5
)

// TimeAnswers lists the replies to each command that has one, the good ones first.
var TimeAnswers = map[TimeCommand][]TimeCommand{
	SyncWithDelay: {SyncedWithDeviation, Synced, SyncFailed, SyncAbnormal},
	Sync:          {SyncedWithDeviation, Synced, SyncFailed, SyncAbnormal},
	StoreDelay:    {DelayStored, DelayNotStored},
	AskLast:       {LastSync, AskedValue, SyncAbnormal},
	AskMean:       {Mean, AskedValue, SyncAbnormal},
	AskRMS:        {RMS, AskedValue, SyncAbnormal},
	AskSpan:       {Span, AskedValue, SyncAbnormal},
}
