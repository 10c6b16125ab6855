package hse_test

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"strings"
	"testing"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/plugins/hse"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

// card is a vendor's driver, written with exported names only. A socket on loopback stands for its hardware.
type card struct {
	*net.UDPConn
	remote netip.AddrPort
}

func (c card) Send(_ context.Context, packet commdtm.Packet) error {
	_, err := c.WriteToUDPAddrPort(packet.Data, cmp.Or(packet.Peer, c.remote))
	return err
}

func (c card) Receive(context.Context) (commdtm.Packet, error) {
	data := make([]byte, 1<<16)
	n, from, err := c.ReadFromUDPAddrPort(data)
	if err != nil {
		return commdtm.Packet{}, commdtm.ErrTerminated
	}
	return commdtm.Packet{Data: data[:n], Peer: from}, nil
}

func (c card) Endpoint() commdtm.Endpoint {
	return commdtm.Endpoint{Transport: "card", Remote: c.remote}
}

// onCard returns a bus of a vendor's plugin whose one card leads to device.
func onCard(t *testing.T, device netip.AddrPort) *dtm.Env {
	driver := commdtm.LayerType{
		Name: "card", Options: []string{"slot"}, Bottom: true,
		New: func(*commdtm.Options, commdtm.Opener) (commdtm.Opener, error) {
			return func(_ context.Context, target commdtm.Target) (commdtm.Layer, error) {
				socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
				if err != nil {
					return nil, err
				}
				return card{socket, cmp.Or(target.Address, device)}, nil
			}, nil
		},
	}
	frame := dtmtest.New(t, dtm.Plugin{Name: "acme-card", Version: "1.0.0", Types: []dtm.Type{hse.Type("acmehse", driver)}})
	return frame.Root("acmehse", dtm.Identity{Address: "acmehse://0"}).Probe(commdtm.ChannelID)
}

var openSession = &ffhse.ConnectRequest{OpenSessionRequest: &ffhse.OpenSessionRequest{Tag: "LD-01"}}

func TestAVendorsCardCarriesFMS(t *testing.T) {
	ld, err := hsesim.Start(hsesim.Config{Tag: "LD-01", Links: []hsesim.LinkConfig{{Devices: []ffsim.DeviceConfig{{Tag: "PT-101", Address: 0x20}}}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { ld.Close() })
	session, _, err := onCard(t, ld.Addr()).Connect(t.Context(), openSession)
	if err != nil {
		t.Fatal(err)
	}
	blocks, _, err := session.Open(t.Context(), &fms.FmsInitiateRequest{
		ConnectOption: fms.ConnectOption_CONNECT_OPTION_FBAP_CONNECT, Tag: "PT-101",
		DataLinkAddress: &fftypes.DataLinkAddress{LinkId: 1, NodeId: new(uint32(0x20))},
	})
	if err != nil {
		t.Fatal(err)
	}
	response, err := blocks.Transact(t.Context(), &fms.FmsIdentifyRequest{})
	if identity, _ := response.(*fms.FmsIdentifyResponse); identity.GetModelName() != ld.Device("PT-101").BlockVFD().Model {
		t.Errorf("the transmitter identifies itself with %v and %v", response, err)
	}
}

func TestACardMustSayWhereItLeads(t *testing.T) {
	_, _, err := onCard(t, netip.AddrPort{}).Connect(t.Context(), openSession)
	if err == nil || !strings.Contains(err.Error(), "the layer card gives no IP address") {
		t.Errorf("got %v", err)
	}
}
