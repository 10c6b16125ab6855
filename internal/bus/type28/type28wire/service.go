// Package type28wire encodes the application layer of IEC 61158 Type 28 (AUTBUS).
// Whatever the standard leaves open is decided in conventions.go.
package type28wire

import "fmt"

// Service is a service type flag (STF). The codes are plain values, not masks.
type Service uint16

const (
	ConfigurationNotice    Service = 0x0100
	WorkNotice             Service = 0x0101
	ConfigurationResponse  Service = 0x0102
	AskID                  Service = 0x0105
	ConfirmID              Service = 0x0106
	ReassignID             Service = 0x0107
	Online                 Service = 0x0108
	OnlineFailed           Service = 0x0109
	Offline                Service = 0x0110
	TimeService            Service = 0x0200
	ApplyResource          Service = 0x0301
	ReleaseResource        Service = 0x0302
	UpdateResource         Service = 0x0304
	ConfirmResource        Service = 0x0308
	WriteResource          Service = 0x0310
	ReadResource           Service = 0x0320
	SetNetworkID           Service = 0x0400
	GetNetworkID           Service = 0x0401
	AddMAC                 Service = 0x0402
	DeleteMAC              Service = 0x0404
	ModifyMAC              Service = 0x0408
	QueryMAC               Service = 0x0410
	AddIPv4                Service = 0x0411
	DeleteIPv4             Service = 0x0412
	ModifyIPv4             Service = 0x0414
	QueryIPv4              Service = 0x0418
	AddIPv6                Service = 0x0421
	DeleteIPv6             Service = 0x0422
	ModifyIPv6             Service = 0x0424
	QueryIPv6              Service = 0x0428
	SetParameters          Service = 0x0500
	GetParameters          Service = 0x0501
	ImportProfile          Service = 0x0502
	ExportProfile          Service = 0x0504
	NetworkState           Service = 0x0508
	NodeState              Service = 0x0510
	WriteLog               Service = 0x0511
	GetLog                 Service = 0x0512
	ExportLog              Service = 0x0514
	ConfigureBus           Service = 0x0600
	LoadBus                Service = 0x0601
	StartBus               Service = 0x0602
	SuspendBus             Service = 0x0604
	ResetBus               Service = 0x0608
	StopBus                Service = 0x0610
	UnloadBus              Service = 0x0611
	ConnectRequest         Service = 0x1000
	ConnectAnswer          Service = 0x1001
	ConnectConfirm         Service = 0x1002
	ConnectedCommand       Service = 0x1003
	ConnectedConfiguration Service = 0x1004
	CommandAnswer          Service = 0x1005
	ConfigurationAnswer    Service = 0x1006
	ConnectionlessCommand  Service = 0x1007
	ConnectionlessService  Service = 0x1008
	Cyclic                 Service = 0x1010
	WriteRTC               Service = 0x1020
	ReadRTC                Service = 0x1021
	WriteRTA               Service = 0x1022
	ReadRTA                Service = 0x1024
	WriteNRT               Service = 0x1041
	ReadNRT                Service = 0x1042
)

var serviceNames = map[Service]string{
	ConfigurationNotice:    "configuration notice",
	WorkNotice:             "work notice",
	ConfigurationResponse:  "configuration response",
	AskID:                  "ask for ID",
	ConfirmID:              "confirm ID",
	ReassignID:             "reassign ID",
	Online:                 "online",
	OnlineFailed:           "online set-up failed",
	Offline:                "offline",
	TimeService:            "time",
	ApplyResource:          "apply for resource",
	ReleaseResource:        "release resource",
	UpdateResource:         "update resource",
	ConfirmResource:        "confirm resource",
	WriteResource:          "write resource",
	ReadResource:           "read resource",
	SetNetworkID:           "set NETWORKID",
	GetNetworkID:           "get NETWORKID",
	AddMAC:                 "add MAC mapping",
	DeleteMAC:              "delete MAC mapping",
	ModifyMAC:              "modify MAC mapping",
	QueryMAC:               "query MAC mapping",
	AddIPv4:                "add IPv4 mapping",
	DeleteIPv4:             "delete IPv4 mapping",
	ModifyIPv4:             "modify IPv4 mapping",
	QueryIPv4:              "query IPv4 mapping",
	AddIPv6:                "add IPv6 mapping",
	DeleteIPv6:             "delete IPv6 mapping",
	ModifyIPv6:             "modify IPv6 mapping",
	QueryIPv6:              "query IPv6 mapping",
	SetParameters:          "set parameters",
	GetParameters:          "get parameters",
	ImportProfile:          "import profile",
	ExportProfile:          "export profile",
	NetworkState:           "network state",
	NodeState:              "node state",
	WriteLog:               "write log",
	GetLog:                 "get log",
	ExportLog:              "export log file",
	ConfigureBus:           "configure virtual bus",
	LoadBus:                "load virtual bus",
	StartBus:               "start virtual bus",
	SuspendBus:             "suspend virtual bus",
	ResetBus:               "reset virtual bus",
	StopBus:                "stop virtual bus",
	UnloadBus:              "unload virtual bus",
	ConnectRequest:         "nRT connect request",
	ConnectAnswer:          "nRT connect answer",
	ConnectConfirm:         "nRT connect confirm",
	ConnectedCommand:       "nRT connected command",
	ConnectedConfiguration: "nRT connected configuration",
	CommandAnswer:          "nRT command answer",
	ConfigurationAnswer:    "nRT configuration answer",
	ConnectionlessCommand:  "nRT connectionless command",
	ConnectionlessService:  "nRT connectionless service",
	Cyclic:                 "cyclic data",
	WriteRTC:               "RTC write",
	ReadRTC:                "RTC read",
	WriteRTA:               "RTA write",
	ReadRTA:                "RTA read",
	WriteNRT:               "nRT write",
	ReadNRT:                "nRT read",
}

// Known reports whether the standard defines the flag.
func (s Service) Known() bool { return serviceNames[s] != "" }

func (s Service) String() string {
	if s.Known() {
		return serviceNames[s]
	}
	return fmt.Sprintf("unknown service 0x%04X", uint16(s))
}

// IsQuery reports whether a management service changes nothing.
func (s Service) IsQuery() bool {
	switch s {
	case ReadResource, GetNetworkID, QueryMAC, QueryIPv4, QueryIPv6, GetParameters, ExportProfile, NetworkState, NodeState, GetLog, ExportLog:
		return true
	}
	return false
}

// AddressTable is one of the three mapping tables.
type AddressTable struct {
	Name                       string
	AddressSize                int
	Add, Delete, Modify, Query Service
}

var AddressTables = []AddressTable{
	{"MAC", 6, AddMAC, DeleteMAC, ModifyMAC, QueryMAC},
	{"IPv4", 4, AddIPv4, DeleteIPv4, ModifyIPv4, QueryIPv4},
	{"IPv6", 16, AddIPv6, DeleteIPv6, ModifyIPv6, QueryIPv6},
}

// AddressTable returns the table that the service works on, if any.
func (s Service) AddressTable() (AddressTable, bool) {
	for _, t := range AddressTables {
		if s == t.Add || s == t.Delete || s == t.Modify || s == t.Query {
			return t, true
		}
	}
	return AddressTable{}, false
}
