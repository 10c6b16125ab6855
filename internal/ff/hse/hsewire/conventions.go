package hsewire

import "net/netip"

// This file holds what the dissector leaves open. None of it is known to be the
// standard's, and none has met a real device. A server mirrors these rules. The client
// starts from them, and package hseclient has the other readings that it can turn to.
//
// Sessions
//
//   - Over UDP a session is the client's address and port. The server may answer
//     Open Session from another port, which is the session's from then on. Another
//     Open Session from the same client port replaces the session and its VCRs.
//   - An Open Session or Initiate that repeats an invoke id is the same request,
//     and gets the same answer.
//   - Idle and FMS requests without a session, or on an unknown VCR, get
//     UnrecognizedAddress. SM needs no session.
//   - Only a session with ConfigurationUse may write to a management VFD. While one
//     is open, another IP address that asks for it gets ConfigurationInUse.
//   - A VCR serves one request at a time. One that comes meanwhile gets
//     TooManyOutstanding at once, and does not run.
//   - Every message of a client has a rising Number. The server silently drops a
//     request whose Number is not above the last one on its VCR, so a repeated or
//     overtaken datagram never runs.
//
// FMS connections
//
//   - Initiate goes to NodeAddress(link, node, selector), or to link 0 for the HSE
//     device itself. ConnectNMA reaches the management VFD and ConnectFBAP the first
//     function block VFD, whatever the selector; ConnectSelector goes by the selector.
//   - The linking device sets up the H1 VCR itself, and lets several connections
//     share it. A Tag that is not empty must be the called device's (InitiateDenied).
//   - The response's header has the address of the new connection, which is not one
//     that was in use a short while ago. When an H1 device
//     leaves the link, its connections get an Abort. An H1 device that does not
//     answer gives ResponseTimeout.
//
// System management
//
//   - Identify to DeviceAddress lists the links, to LinkAddress the live nodes of one
//     link, and to SMAddress gives a node's tag and id (or NoAnswerToIdentify).
//   - A Find Tag Query to DeviceAddress searches the device and all its links, one to
//     LinkAddress that link. Each match is a Find Tag Reply with the query's invoke
//     id; no match is silence.
//   - The H1 services go to the SMAddress where the device is now, with its id:
//     set tag is SetAssignment with NewNode 0; set address is SetAssignment with the
//     present tag and NewNode; clear address is ClearAddress; clear tag is
//     ClearAssignment. Their refusals are of ClassH1SM.
//
// Reports (the lists are in management.go)
//
//   - The VCR number of a link object is the index of a VCR entry: a static entry of
//     the H1 device, or for the HSE device's own blocks a configured HSE VCR, with
//     VCR link id 0. A trend or alert link object with local index 0 carries nothing.
//   - What an H1 device sends has the address NodeAddress(link, node, selector), where
//     selector is the low octet of its VCR's local address. The linking device compels
//     each publisher once a macrocycle, and forwards to every configured HSE VCR with
//     that Address. What the HSE device's own blocks send has their HSE VCR's Address,
//     and likewise goes to every configured HSE VCR with that Address.
//   - A publication or a trend travels as Report, an alert as EventNotification, with
//     the link object's local index, to the HSE VCR's session endpoint.
//   - A configured session endpoint written without RemoteIP stands for the session
//     that wrote it. The server fills in RemoteIP and Port, and frees the endpoint and
//     its HSE VCRs when that session ends.
//   - AcknowledgeEvent goes over any connection to the block VFD.

// DefaultVersion is the FDA message version that is sent.
const DefaultVersion = 1

// AnnunciationGroup is the registered group to which devices are taken to announce themselves.
var AnnunciationGroup = netip.AddrFrom4([4]byte{224, 0, 0, 33})

// DeviceAddress is the HSE device itself, for sessions and system management.
const DeviceAddress Address = 0

// H1 selectors.
const (
	SelectorSM         = 0x02
	SelectorManagement = 0xF8
)

// LinkAddress is an H1 link as a whole.
func LinkAddress(link uint16) Address { return Address(link) << 16 }

// NodeAddress is an endpoint in an H1 device.
func NodeAddress(link uint16, node, selector uint8) Address {
	return LinkAddress(link) | Address(node)<<8 | Address(selector)
}

// SMAddress is the system management of an H1 device.
func SMAddress(link uint16, node uint8) Address { return NodeAddress(link, node, SelectorSM) }

// Originators of an Abort.
const (
	AbortByUser = iota
	AbortByFMS
	AbortByFAS
	AbortByDLL
)

// Values of VFDStatus.Logical.
const (
	LogicalReady              = 0
	LogicalLimited            = 2
	LogicalLoading            = 4
	LogicalLoadingInteracting = 5
)

const textFill = ' '

func flagOctet(v bool) byte {
	if v {
		return 0xFF
	}
	return 0
}

// encodeIP puts an IPv4 address behind twelve zero octets, but for 0.0.0.1, which would then be ::1.
func encodeIP(ip netip.Addr) [16]byte {
	octets := ip.As16()
	if ip.Unmap().Is4() && ip.Unmap() != netip.AddrFrom4([4]byte{3: 1}) {
		octets[10], octets[11] = 0, 0
	}
	return octets
}

// decodeIP accepts either prefix before an IPv4 address. All zeros are no address.
func decodeIP(octets [16]byte) netip.Addr {
	ip := netip.AddrFrom16(octets)
	switch {
	case ip.Unmap().IsUnspecified():
		return netip.Addr{}
	case [12]byte(octets[:12]) == [12]byte{} && !ip.IsLoopback():
		return netip.AddrFrom4([4]byte(octets[12:]))
	}
	return ip.Unmap()
}

// enumerations are the codes of fields, by field name. All but the first two follow FMS practice.
var enumerations = map[string][]string{
	"conn_opt": {"", "VCR selector", "management access", "function block access"},
	"query_type": {"device tag", "VFD tag", "block tag", "element id", "VFD reference", "device index",
		"secondary device tag"},
	"logical_status":  {"ready", "", "limited services", "", "loading the OD, not interacting", "loading the OD, interacting"},
	"physical_status": {"operational", "partly operational", "inoperable", "needs commissioning"},
	"abort_id":        {"user", "FMS", "FAS", "data link layer"},
	"consequence":     {"load without interaction", "append", "reload"},
	"pi_state": {"non-existent", "unrunnable", "idle", "running", "stopped", "starting", "stopping", "resuming",
		"resetting"},
}
