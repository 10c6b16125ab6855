package hsesim_test

import (
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

// listen has the linking device forward what is sent under an address to this session.
func (c *client) listen(to hsewire.Address) {
	c.t.Helper()
	own := c.connect(0, 0, hsewire.ConnectNMA)
	const endpoint = hsewire.IndexConfiguredSessions + 1
	c.write(own, endpoint, must(hsewire.EncodeRecord(&hsewire.SessionEndpoint{Type: hsewire.EndpointPublisher})))
	c.write(own, hsewire.IndexConfiguredVCRs+1, must(hsewire.EncodeRecord(&hsewire.VCREndpoint{
		Type: hsewire.EndpointPublisher, Address: to, SessionIndex: endpoint,
	})))
}

// subscribe has PT-1 send an object to this session.
func (c *client) subscribe(ld *hsesim.LinkingDevice, role ffod.Role, operation ffod.Operation, index uint32) hsewire.Address {
	c.t.Helper()
	const entry, selector = 310, 0x30
	c.write(c.connect(1, firstNode, hsewire.ConnectNMA), entry, ffod.VCR{Role: role, LocalAddress: selector}.Encode())
	blocks := c.connect(1, firstNode, hsewire.ConnectFBAP)
	c.write(blocks, ld.Device("PT-1").Directory().Links.Start+5, ffod.Link{LocalIndex: index, VCR: entry, Operation: operation}.Encode())
	c.listen(hsewire.NodeAddress(1, firstNode, selector))
	return blocks
}

func TestPublicationsReachTheSessionUntilItEnds(t *testing.T) {
	ld := start(t, hsesim.Config{Macrocycle: 10 * time.Millisecond})
	c := session(t, ld)
	out := must(ld.Device("PT-1").Index("AI1/OUT"))
	c.subscribe(ld, ffod.RolePublisher, ffod.OperationPublisher, out)
	first, second := c.await(hsewire.Report), c.await(hsewire.Report)
	a, b := first.Body.(*hsewire.ObjectData), second.Body.(*hsewire.ObjectData)
	if first.Address != hsewire.NodeAddress(1, firstNode, 0x30) || a.Index != out || len(a.Data) != 5 || string(a.Data) == string(b.Data) {
		t.Errorf("from %s: %+v, then %+v", first.Address, a, b)
	}
	c.open()
	if endpoints, vcrs := ld.Configured(); endpoints != 0 || vcrs != 0 {
		t.Errorf("%d endpoints and %d VCRs outlive their session", endpoints, vcrs)
	}
}

func TestLocalBlocksPublishThroughAnHSEVCR(t *testing.T) {
	ld := start(t, hsesim.Config{Macrocycle: 10 * time.Millisecond})
	c := session(t, ld)
	out := must(ld.Local().Index("AI1/OUT"))
	c.listen(0x77)
	c.write(c.connect(0, 0, hsewire.ConnectFBAP), ld.Local().Directory().Links.Start, ffod.Link{
		HSE: true, LocalIndex: out, VCR: hsewire.IndexConfiguredVCRs + 1, Operation: ffod.OperationPublisher,
	}.Encode())
	if m := c.await(hsewire.Report); m.Address != 0x77 || m.Body.(*hsewire.ObjectData).Index != out {
		t.Errorf("%+v", m)
	}
}

func TestEveryManagementObjectDecodes(t *testing.T) {
	c := session(t, start(t, hsesim.Config{}))
	own := c.connect(0, 0, hsewire.ConnectNMA)
	for _, object := range hsewire.ManagementObjects {
		indexes := []uint32{object.Index}
		if object.Entry != "" {
			var header hsewire.ListHeader
			must(hsewire.DecodeRecord(c.read(own, object.Index), &header))
			indexes = nil
			for n := range header.MaxEntries {
				indexes = append(indexes, object.Index+1+n)
			}
		}
		for _, index := range indexes {
			if _, err := hsewire.DecodeRecord(c.read(own, index), object.New()); err != nil {
				t.Errorf("%s at %d: %v", object.Path, index, err)
			}
		}
	}
}

func TestNoFreeSessionEndpoint(t *testing.T) {
	c := session(t, start(t, hsesim.Config{SessionEndpoints: new(uint16(0))}))
	var header hsewire.ListHeader
	must(hsewire.DecodeRecord(c.read(c.connect(0, 0, hsewire.ConnectNMA), hsewire.IndexConfiguredSessions), &header))
	if header.FirstFree != 0 || header.MaxEntries != 0 {
		t.Errorf("%+v", header)
	}
}
