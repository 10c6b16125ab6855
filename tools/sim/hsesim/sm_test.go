package hsesim_test

import (
	"net"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

func TestCommissioningASpare(t *testing.T) {
	ld := start(t, hsesim.Config{})
	c := session(t, ld)
	before := c.identify(hsewire.DeviceAddress)
	if before.Tag != "LD-1" || before.DeviceID != "0000AA0001-LD-000001" || len(before.Links) != 2 {
		t.Fatalf("%+v", before)
	}
	if nodes := c.identify(hsewire.LinkAddress(1)).Nodes; len(nodes) != 3 || nodes[2].Node != 0xF8 {
		t.Fatalf("%+v", nodes)
	}
	spare := hsewire.SMAddress(1, 0xF8)
	c.refused(hsewire.InitiateDenied, hsewire.Initiate, spare, &hsewire.Initiation{Option: hsewire.ConnectNMA})
	c.refused(hsewire.RemoteIDMismatch, hsewire.SetAssignment, spare, &hsewire.Assignment{DeviceID: "other", Tag: "PT-9"})
	c.ok(hsewire.SetAssignment, spare, &hsewire.Assignment{DeviceID: spareID, Tag: "PT-9"})
	c.ok(hsewire.SetAssignment, spare, &hsewire.Assignment{DeviceID: spareID, Tag: "PT-9", NewNode: 0x20})
	if got := c.identify(hsewire.SMAddress(1, 0x20)); got.Tag != "PT-9" || got.DeviceID != spareID || got.State != hsewire.StateOperational {
		t.Errorf("%+v", got)
	}
	after := c.identify(hsewire.DeviceAddress)
	if after.Links[0] == before.Links[0] || after.Links[1] != before.Links[1] {
		t.Errorf("link versions went from %v to %v", before.Links, after.Links)
	}
	c.connect(1, 0x20, hsewire.ConnectFBAP)
	c.ok(hsewire.ClearAddress, hsewire.SMAddress(1, 0x20), &hsewire.AddressClearing{DeviceID: spareID, Tag: "PT-9"})
	c.await(hsewire.Abort)
	c.ok(hsewire.ClearAssignment, spare, &hsewire.DeviceName{DeviceID: spareID, Tag: "PT-9"})
	if got := c.identify(spare); got.Tag != "" {
		t.Errorf("%+v", got)
	}
}

func TestFindTag(t *testing.T) {
	ld := start(t, hsesim.Config{})
	c := dialUDP(t, ld.Addr())
	type place struct {
		link       uint16
		node       uint8
		vfd, index uint32
	}
	for query, want := range map[hsewire.TagQuery]place{
		{Type: hsewire.QueryDevice, Tag: "TT-1"}:                   {2, firstNode, 0, 0},
		{Type: hsewire.QueryVFD, Tag: "TT-1", VFDTag: "BLOCKS"}:    {2, firstNode, 0x1234, 0},
		{Type: hsewire.QueryVFDReference, Tag: "PT-2", Index: 1}:   {1, firstNode + 1, 1, 0},
		{Type: hsewire.QueryBlock, Tag: "PT-1-AI2"}:                {1, firstNode, 2, 700},
		{Type: hsewire.QueryElement, Tag: "PT-1-AI2", Index: 8}:    {1, firstNode, 2, 708},
		{Type: hsewire.QueryBlock, Tag: "LD-1-AI1"}:                {0, 0, 2, 500},
		{Type: hsewire.QueryDevice, Tag: "LD-1"}:                   {},
		{Type: hsewire.QueryDeviceIndex, Tag: "ignored", Index: 1}: {},
	} {
		c.send(c.message(hsewire.FindTagQuery, 0, &hsewire.TagQuery{Tag: "NOBODY"}))
		c.send(c.message(hsewire.FindTagQuery, 0, &query))
		m := c.await(hsewire.FindTagReply)
		reply := m.Body.(*hsewire.TagReply)
		if got := (place{reply.Link, reply.Node, reply.VFDReference, reply.Index}); got != want || m.InvokeID != c.number {
			t.Errorf("%+v: %+v with invoke id %d, want %+v", query, got, m.InvokeID, want)
		}
	}
}

func TestRenamingTheLinkingDevice(t *testing.T) {
	c := dialUDP(t, start(t, hsesim.Config{}).Addr())
	id := c.identify(0).DeviceID
	c.refused(hsewire.AlreadyAssigned, hsewire.SetAssignment, 0, &hsewire.Assignment{DeviceID: id, Tag: "AREA-1"})
	c.ok(hsewire.ClearAssignment, 0, &hsewire.DeviceName{DeviceID: id, Tag: "LD-1"})
	c.ok(hsewire.SetAssignment, 0, &hsewire.Assignment{DeviceID: id, Tag: "AREA-1", DeviceIndex: 7})
	if got := c.identify(0); got.Tag != "AREA-1" || got.DeviceIndex != 7 {
		t.Errorf("%+v", got)
	}
}

func TestAnnunciationFollowsAChange(t *testing.T) {
	c := dialUDP(t, start(t, hsesim.Config{}).Addr())
	ld := start(t, hsesim.Config{AnnounceTo: c.udp.LocalAddr().(*net.UDPAddr).String(), AnnounceEvery: time.Hour})
	first := c.await(hsewire.Annunciation).Body.(*hsewire.Identity)
	must(ld.Add(2, ffsim.DeviceConfig{Tag: "PT-3"}))
	for next := first; next.Links[1] == first.Links[1]; {
		next = c.await(hsewire.Annunciation).Body.(*hsewire.Identity)
	}
}

func TestEventsPlayInOrder(t *testing.T) {
	ld := start(t, hsesim.Config{
		Links: []hsesim.LinkConfig{{Devices: []ffsim.DeviceConfig{
			{Tag: "OLD", Address: 0x20}, {Tag: "NEW", Address: 0x20, Troubles: []ffsim.Trouble{ffsim.Unplugged}},
		}}},
		Events: []hsesim.Event{
			{After: 2 * time.Millisecond, Device: "NEW", Clear: ffsim.Unplugged},
			{After: time.Millisecond, Device: "OLD", Stage: ffsim.Unplugged},
		},
	})
	eventually(t, "NEW takes the address of OLD", func() bool { return ld.Device("NEW").Identity().Node == 0x20 })
}
