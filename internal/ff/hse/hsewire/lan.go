package hsewire

import "net/netip"

// LANInfo is the LAN redundancy configuration.
type LANInfo struct {
	Version             uint32
	MaxNumberDifference uint8
	Flags               uint8
	DiagnosticInterval  uint32
	AgingTime           uint32
	SendA               netip.Addr
	ReceiveA            netip.Addr
	SendB               netip.Addr
	ReceiveB            netip.Addr
}

func (b *LANInfo) fields(c *codec) {
	c.u32("lr_attrs_ver", &b.Version)
	c.u8("max_msg_num_diff", &b.MaxNumberDifference)
	c.u8("lr_flags", &b.Flags)
	c.reserved(2)
	c.u32("diagnostic_msg_intvl", &b.DiagnosticInterval)
	c.u32("aging_time", &b.AgingTime)
	c.ip("diagnostic_msg_if_a_send_addr", &b.SendA)
	c.ip("diagnostic_msg_if_a_recv_addr", &b.ReceiveA)
	c.ip("diagnostic_msg_if_b_send_addr", &b.SendB)
	c.ip("diagnostic_msg_if_b_recv_addr", &b.ReceiveB)
}

// LANStatistics counts diagnostic messages on the interfaces A and B.
type LANStatistics struct {
	ReceivedA     uint32
	MissedA       uint32
	FaultsA       uint32
	ReceivedB     uint32
	MissedB       uint32
	FaultsB       uint32
	CrossedCables []uint32
}

func (b *LANStatistics) fields(c *codec) {
	c.u32("num_diag_svr_ind_recv_a", &b.ReceivedA)
	c.u32("num_diag_svr_ind_miss_a", &b.MissedA)
	c.u32("num_rem_dev_diag_recv_fault_a", &b.FaultsA)
	c.u32("num_diag_svr_ind_recv_b", &b.ReceivedB)
	c.u32("num_diag_svr_ind_miss_b", &b.MissedB)
	c.u32("num_rem_dev_diag_recv_fault_b", &b.FaultsB)
	list(c, "x_cable_stat", &b.CrossedCables, c.count("num_x_cable_stat", len(b.CrossedCables), 4, 4), 4)
}

// LANDiagnosis is a device's view of the network. Its four lists have one length.
type LANDiagnosis struct {
	DeviceIndex            uint16
	Interfaces             uint8
	SentOn                 uint8
	Interval               uint32
	Tag                    string
	Duplicates             uint8
	AToA, BToA, AToB, BToB []uint32
}

func (b *LANDiagnosis) fields(c *codec) {
	c.u16("dev_idx", &b.DeviceIndex)
	c.u8("num_of_network_ifs", &b.Interfaces)
	c.u8("transmission_if", &b.SentOn)
	c.u32("diagnostic_msg_intvl", &b.Interval)
	c.text("pd_tag", &b.Tag, TagSize)
	c.reserved(1)
	c.u8("dup_detection_state", &b.Duplicates)
	n := c.count("num_of_if_statuses", len(b.AToA), 2, 16)
	list(c, "if_a_to_a_status", &b.AToA, n, 4)
	list(c, "if_b_to_a_status", &b.BToA, n, 4)
	list(c, "if_a_to_b_status", &b.AToB, n, 4)
	list(c, "if_b_to_b_status", &b.BToB, n, 4)
}
