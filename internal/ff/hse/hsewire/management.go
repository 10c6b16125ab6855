package hsewire

import (
	"net/netip"
	"slices"
)

// The management VFD of an HSE device. The names are those of IEC 62453-301,
// Tables 17 and 18. Indexes, sizes and codes are our own convention.

// Indexes in the management VFD. A list has a ListHeader there, and its entries
// behind it; each has room for MaxListEntries.
const (
	IndexSMCharacteristics    = 300
	IndexVersionNumbers       = 301
	IndexSyncAndScheduling    = 302
	IndexLastSNTPMessage      = 303
	IndexDeviceIdentification = 304
	IndexSchedule             = 305
	IndexNMCharacteristics    = 320
	IndexBridge               = 321
	IndexConfigurationAccess  = 322
	IndexInterfaceStates      = 323

	IndexVFDList             = 1000
	IndexLocalIPAddresses    = 2000
	IndexSNTPTimestamps      = 3000
	IndexScheduleDescriptors = 4000
	IndexConfiguredSessions  = 5000
	IndexAutomaticSessions   = 6000
	IndexSessionStatistics   = 7000
	IndexConfiguredVCRs      = 8000
	IndexAutomaticVCRs       = 9000
	IndexVCRStatistics       = 10000
	IndexInterfaceAddresses  = 11000
	IndexInterfaceStatistics = 12000
	IndexRepublishing        = 13000
	IndexFiltering           = 14000

	MaxListEntries = 999
)

// Values of SessionEndpoint.Type and VCREndpoint.Type.
const (
	EndpointFree         = 0
	EndpointServer       = 1
	EndpointPublisher    = 2
	EndpointReportSource = 3
)

// Values of SessionEndpoint.Transport.
const (
	TransportUDP = 0
	TransportTCP = 1
)

// ListHeader describes a list whose MaxEntries entries follow it, an index each. An index that does not exist is 0.
type ListHeader struct {
	Version         uint32
	FirstConfigured uint32
	FirstFree       uint32
	MaxEntries      uint32
	Configured      uint32
}

func (b *ListHeader) fields(c *codec) {
	c.u32("Version", &b.Version)
	c.u32("FirstConfiguredIndex", &b.FirstConfigured)
	c.u32("FirstUnconfiguredIndex", &b.FirstFree)
	c.u32("MaxNumEntries", &b.MaxEntries)
	c.u32("NumConfigured", &b.Configured)
}

// SessionEndpoint is an entry of a session list. It is free while Type is 0.
type SessionEndpoint struct {
	RemoteTag           string
	LocalIP             netip.Addr
	RemoteIP            netip.Addr
	Type                uint8
	Options             Options
	State               uint8
	Transport           uint8
	ConfigurationUse    uint8
	Port                uint16
	BufferSize          uint32
	TransmitDelayMillis uint32
	InactivitySeconds   uint32
	MaxMessageLength    uint32
	StatisticsIndex     uint32
}

func (b *SessionEndpoint) fields(c *codec) {
	c.text("RemotePdTag", &b.RemoteTag, TagSize)
	c.ip("LocalIPAddress", &b.LocalIP)
	c.ip("RemoteIpAddress", &b.RemoteIP)
	c.u8("EndpointType", &b.Type)
	integer(c, "MsgHdrOptions", &b.Options, 1)
	c.u8("State", &b.State)
	c.u8("TransportProtocol", &b.Transport)
	c.u8("NmaConfigurationUse", &b.ConfigurationUse)
	c.u16("UdpPortNumber", &b.Port)
	c.u32("BufferSize", &b.BufferSize)
	c.u32("TransmitDelayTime", &b.TransmitDelayMillis)
	c.u32("InactivityCloseTime", &b.InactivitySeconds)
	c.u32("MaxMessageLength", &b.MaxMessageLength)
	c.u32("StatisticsEntryOdIndex", &b.StatisticsIndex)
}

// VCREndpoint is an entry of an HSE VCR list. It is free while Type is 0.
type VCREndpoint struct {
	Type              uint32
	Address           Address
	SessionIndex      uint32
	UserID            uint32
	SubnetMask        [16]byte
	OnChangeThreshold uint32
	InactivitySeconds uint32
	StatisticsIndex   uint32
}

func (b *VCREndpoint) fields(c *codec) {
	c.u32("HseVcrType", &b.Type)
	integer(c, "FdaAddress", &b.Address, 4)
	c.u32("RelatedSessionEndpointOdIndex", &b.SessionIndex)
	c.u32("VcrUserId", &b.UserID)
	c.octets("HseSubnetMask", b.SubnetMask[:])
	c.u32("OnChangeThreshold", &b.OnChangeThreshold)
	c.u32("InactivityCloseTime", &b.InactivitySeconds)
	c.u32("StatisticsEntryOdIndex", &b.StatisticsIndex)
}

// ManagementObject is a record or a list in the management VFD. A device may lack any of them.
type ManagementObject struct {
	Index uint32
	// Path is the dotted type path below HseNmaVfd.
	Path string
	// Entry is the path of a list's entries below Path, and empty for a record.
	Entry string
	// New makes the record, or one entry of the list, with zero values.
	New func() Body
}

// ManagementRecord is the zero Record at an index, or an entry of the list there.
// It is nil for the session and VCR lists, whose entries have types of their own.
func ManagementRecord(index uint32) Record {
	for _, object := range ManagementObjects {
		if object.Index == index {
			record, _ := object.New().(Record)
			return record
		}
	}
	return nil
}

// ManagementObjects is the whole management VFD.
var ManagementObjects = []ManagementObject{
	{IndexSMCharacteristics, "SMIB.SmCharacteristics", "", record(
		octets(4, "SmSupport"), unsigned(4, "OperationalPowerup"), ips("OperationalIPAddress"))},
	{IndexVersionNumbers, "SMIB.SmCharacteristics.ListOfVersionNumbers", "", record(
		unsigned(4, "HSEDeviceVersion", "MaxNumberOfInterfaces"), octets(4, "InstalledInterfaces"),
		unsigned(4, "MaxNumberOfVFDs", "ActualNumberOfVFDs", "MIBVersion.NMIBVersion", "MIBVersion.SMIBVersion", "VFDVersion"))},
	{IndexLocalIPAddresses, "SMIB.SmCharacteristics", "ListOfLocalIPAddresses.LocalIPAddress", record(ips("ip"))},
	{IndexSyncAndScheduling, "SMIB.SyncAndScheduling.SyncAndSchedulingCharacteristics", "", record(
		octets(8, "CurrentTime"), signed("StandardTimeDifference"), ips("PrimaryTimeServer", "SecondaryTimeServer"),
		unsigned(4, "TimeRequestTimeout", "TimeRequestInterval", "CapableTimeSyncClass", "TargetTimeSyncClass", "ScheduleSyncPeriod"),
		signed("DaylightTimeDifference"), octets(8, "StartDaylightTime", "EndDaylightTime"))},
	{IndexLastSNTPMessage, "SMIB.SyncAndScheduling", "", record(octets(48, "LastSNTPMessage"))},
	{IndexSNTPTimestamps, "SMIB.SyncAndScheduling", "ListOfSNTPTimestamps.SNTPTimestamp", record(unsigned(4, "sNTPTimestamp"))},
	{IndexDeviceIdentification, "SMIB.DeviceIdentification", "", record(
		texts("DeviceId", "PdTag"), unsigned(2, "DeviceIndex"), unsigned(1, "DeviceType"))},
	{IndexVFDList, "SMIB.VfdList", "VfdRefEntry", record(
		unsigned(4, "VfdRef"), texts("VfdTag"), unsigned(4, "VfdServerSelector", "DDDomainIndex"))},
	{IndexSchedule, "SMIB.FbSchedule", "", record(
		unsigned(4, "ScheduleActivation"), unsigned(2, "ScheduleListCharacteristics.NumberOfSchedule"),
		unsigned(4, "ScheduleListCharacteristics.ActiveScheduleVersion", "ScheduleListCharacteristics.ActiveScheduleIndex"))},
	{IndexScheduleDescriptors, "SMIB.FbSchedule.ListOfFBScheduleDescriptors", "FBScheduleDescriptor", record(
		unsigned(4, "ScheduleVersion", "MacrocycleDuration", "DomainIndex"))},

	{IndexNMCharacteristics, "NMIB.NmCharacteristics", "", record(
		unsigned(4, "NmibRevision"), unsigned(1, "H1DlOperatFunctionalClassSupported"), members(1, false, "TcpProtocolSupported"),
		octets(1, "MsgHdrOptionsSupported"), unsigned(1, "OnChangeRefreshRate"), octets(16, "HseSubnetMaskBits"),
		octets(8, "FmsFeaturesSupported"), unsigned(4, "FdaGuardBand", "H1Timeout", "SessionMaxOutstanding"),
		unsigned(1, "SessionStatisticsControlDefaultValue", "VcrStatisticsControlDefaultValue", "RestartStatisticsCollectionControl"))},
	{IndexConfiguredSessions, "NMIB.ConfiguredSessionList", "ListOfSessionEndpoints.SessionEndpoint", of[SessionEndpoint]().create},
	{IndexAutomaticSessions, "NMIB.AutomaticSessionList", "ListOfSessionEndpoints.SessionEndpoint", of[SessionEndpoint]().create},
	{IndexSessionStatistics, "NMIB.SessionStatisticsList", "ListOfSessionStatisticsEntries.SessionStatisticsEntry", record(
		unsigned(4, "SessionEndpointEntryOdIndex"), unsigned(1, "StatisticsControl"), octets(8, "StatisticsCollectionStartTime"),
		unsigned(4, "MaxNumOfVcrs", "NumOfMsgsReceived", "NumOfInvalidMsgsReceived", "NumOfMsgsSent", "NumOfOpenStateCtr"))},
	{IndexConfiguredVCRs, "NMIB.HseConfiguredVcrList", "ListOfHseVcrEndpoints.HseVcrEndpoint", of[VCREndpoint]().create},
	{IndexAutomaticVCRs, "NMIB.HseAutomaticVcrList", "ListOfHseVcrEndpoints.HseVcrEndpoint", of[VCREndpoint]().create},
	{IndexVCRStatistics, "NMIB.HseVcrStatisticsList", "ListOfHseVcrStatisticsEntries.HseVcrStatisticsEntry", record(
		unsigned(4, "HseVcrEntryOdIndex"), unsigned(1, "StatisticsControl"), octets(8, "StatisticsCollectionStartTime"),
		unsigned(4, "VcrUserId", "NumOfConnects", "NumOfAborts", "NumOfUnconfirmedMessagesSent", "NumOfUnconfirmedMessagesReceived",
			"NumOfConfirmedRequestMessagesSent", "NumOfResponseMessagesSent", "NumOfErrorMessagesSent",
			"NumOfConfirmedRequestMessagesReceived", "NumOfResponseMessagesReceived", "NumOfErrorMessagesReceived",
			"NumOfNonMisorderedMessages", "NumOfDuplicatedMessages", "NumOfLateMessages", "NumOfMissedMessages",
			"NumOfLossOfSyncMessages"))},
	{IndexBridge, "NMIB.DlmeBridge.BridgeCharacteristics", "", record(
		unsigned(4, "Version"), unsigned(1, "NumberOfInterfaces", "RootInterface"), octets(4, "InterfaceStatisticsSupported"),
		unsigned(2, "MaxForwardingDelayUrgent", "MinForwardingDelayUrgent", "MaxForwardingDelayNormal", "MinForwardingDelayNormal",
			"MaxForwardingDelayTimeAvailable", "MinForwardingDelayTimeAvailable", "MinRepublishingDelay"),
		unsigned(4, "RepublishingDatabaseListHeaderOdIndex"))},
	{IndexConfigurationAccess, "NMIB.DlmeBridge", "", record(
		unsigned(4, "CurrentNmaConfigurationAccess.NmaConfigurationAccess.H1ConfiguratorAddress"),
		ips("CurrentNmaConfigurationAccess.NmaConfigurationAccess.HseConfiguratorIpAddress"),
		unsigned(4, "PreviousNmaConfigurationAccess.NmaConfigurationAccess.H1ConfiguratorAddress"),
		ips("PreviousNmaConfigurationAccess.NmaConfigurationAccess.HseConfiguratorIpAddress"))},
	{IndexInterfaceStates, "NMIB.DlmeBridge", "", record(octets(16, "InterfaceDesiredStateArray", "InterfaceActualStateArray"))},
	{IndexInterfaceAddresses, "NMIB.DlmeBridge.InterfaceAddressArray", "InterfaceAddress", record(
		unsigned(2, "interfaceLinkId"), unsigned(1, "interfaceNodeId"))},
	{IndexInterfaceStatistics, "NMIB.DlmeBridge.InterfaceStatisticsList", "InterfaceStatisticsEntry", record(
		unsigned(4, "ForwardedInbound", "IgnoredInbound", "DiscardedForLackOfBuffers", "DiscardedForForwardingDelayExceeded"))},
	{IndexRepublishing, "NMIB.DlmeBridge.RepublishingDatabase", "ListOfRepublishingDatabaseRecords.RepublishingEntry", record(
		unsigned(4, "SubAddress", "RepubAddress"), unsigned(2, "FasDllMaxConfirmDelayOnConnect", "FasDllMaxDlsduSize"),
		unsigned(1, "FasDllSDAP"))},
	{IndexFiltering, "NMIB.DlmeBridge.FilteringDatabase", "ListOfFilteringDatabaseRecords.FilteringEntry", record(
		unsigned(4, "DstLinkAddress"), unsigned(1, "InterfaceNumber"))},
}

func record(groups ...Record) func() Body {
	return func() Body { return slices.Concat(groups...) }
}

func members(size int, zero any, names ...string) Record {
	group := make(Record, len(names))
	for i, name := range names {
		group[i] = Member{name, size, zero}
	}
	return group
}

func unsigned(size int, names ...string) Record { return members(size, uint64(0), names...) }
func octets(size int, names ...string) Record   { return members(size, []byte(nil), names...) }
func signed(names ...string) Record             { return members(4, int64(0), names...) }
func texts(names ...string) Record              { return members(TagSize, "", names...) }
func ips(names ...string) Record                { return members(16, netip.Addr{}, names...) }
