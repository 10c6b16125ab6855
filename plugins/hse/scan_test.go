package hse

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/internal/testenv"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

func TestScanIdentifiesTheLinkingDeviceAndAssignRenamesIt(t *testing.T) {
	r := newRig(t, setting{})
	found := r.bus.Scan(commdtm.ChannelID)
	if len(found) != 1 || found[0].Tag != "LD-01" || found[0].Profile != "linkingDevice" || found[0].Manufacturer != "0x0000AA" || found[0].Details["links"] != "0x0001" {
		t.Fatalf("found %+v", found)
	}
	must(r.bus.Instance.(dtm.Assigner).Assign(t.Context(), dtm.Assignment{Device: found[0], Tag: "LD-99"}))(t)
	if tag := r.bus.Scan(commdtm.ChannelID)[0].Tag; tag != "LD-99" {
		t.Errorf("the tag is %q", tag)
	}
}

func TestScanOfASilentBusNamesTheAddress(t *testing.T) {
	r := newRig(t, setting{options: "?timeout=50ms"})
	r.ld.SetSilent(true)
	if _, err := r.bus.Instance.(dtm.Scanner).Scan(t.Context(), dtm.ScanRequest{}); !errors.Is(err, fault.NoConnection) || !strings.Contains(err.Error(), "127.0.0.1") {
		t.Errorf("got %v", err)
	}
}

func TestTheLiveListFollowsAnnunciations(t *testing.T) {
	var list liveList
	ip, now := netip.MustParseAddr("192.0.2.10"), time.Now()
	identity := &hsewire.Identity{DeviceID: "id", RepeatMillis: 1000, Links: []hsewire.LinkVersion{{Link: link1, Version: 1}}}
	news := []bool{list.hear(ip, identity, now), list.hear(ip, identity, now)}
	identity.Links[0].Version++
	news = append(news, list.hear(ip, identity, now), list.expire(now.Add(2*time.Second)), list.expire(now.Add(4*time.Second)))
	if !slices.Equal(news, []bool{true, false, true, false, true}) || len(list.addresses()) > 0 {
		t.Errorf("the changes were %v", news)
	}
}

// answerGroup plays a device that answers a multicast Identify, from an address of its own.
func answerGroup(t *testing.T, port uint16, from netip.AddrPort) {
	lo := must(net.InterfaceByName("lo"))(t)
	group := must(net.ListenMulticastUDP("udp4", lo, net.UDPAddrFromAddrPort(netip.AddrPortFrom(hsewire.AnnunciationGroup, port))))(t)
	own := must(net.ListenUDP("udp4", net.UDPAddrFromAddrPort(from)))(t)
	var answering sync.WaitGroup
	answering.Go(func() {
		for buf := make([]byte, 2000); ; {
			n, asker, err := group.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			if m, _, err := hsewire.Decode(buf[:n]); err == nil && m.Service == hsewire.SMIdentify {
				reply := m.Reply(&hsewire.Identity{Tag: "FAR"})
				data, _ := reply.Append(nil)
				_, _ = own.WriteToUDPAddrPort(data, asker)
			}
		}
	})
	t.Cleanup(func() {
		group.Close()
		own.Close()
		answering.Wait()
	})
}

func TestCON_11_MulticastNeedsANamedInterfaceAndNoSession(t *testing.T) {
	if !testenv.InOwnNetwork(t) {
		return
	}
	r := newRig(t, setting{})
	toGroup := &ffhse.SmIdentifyRequest{Endpoint: &fftypes.IP{Ip: hsewire.AnnunciationGroup.String()}}
	if response := must(r.connect(withSession).Transact(t.Context(), toGroup))(t); !errors.Is(ff.ErrorIn(response), ff.ErrUnsupportedService) {
		t.Errorf("on a session: %v", response)
	}
	if _, err := r.connect(&ffhse.ConnectRequest{}).Transact(t.Context(), toGroup); !errors.Is(err, fault.Denied) {
		t.Errorf("without an interface: %v", err)
	}
	answerGroup(t, hsewire.PortSM, netip.MustParseAddrPort("127.0.0.7:0"))
	r.bus = r.frame.Root("hse", dtm.Identity{Address: "hse://224.0.0.33?interface=lo&discover=300ms"})
	conn := r.connect(&ffhse.ConnectRequest{})
	dtmtest.Eventually(t, "the group's member answers", func() bool {
		entries := ask[*ffhse.SmIdentifyResponse](r, conn, toGroup).GetSmIdentifyResponseEntry()
		return len(entries) == 1 && entries[0].GetTag() == "FAR" && entries[0].GetEndpoint().GetIp() == "127.0.0.7"
	})
}

func TestADeviceThatAnnouncesItselfIsFound(t *testing.T) {
	if !testenv.InOwnNetwork(t) {
		return
	}
	frame := dtmtest.New(t, Plugin())
	bus := frame.Root("hse", dtm.Identity{Address: "hse://224.0.0.33:4000?interface=lo&discover=30ms"})
	if found := bus.Scan(commdtm.ChannelID); len(found) > 0 {
		t.Fatalf("found %v", found)
	}
	ld := must(hsesim.Start(hsesim.Config{Tag: "LD-02", Listen: "127.0.0.2:4000", AnnounceTo: "224.0.0.33:1089"}))(t)
	defer ld.Close()
	dtmtest.Eventually(t, "the channel has changed", func() bool { return len(frame.ChangedChannels()) > 0 })
	if found := bus.Scan(commdtm.ChannelID); len(found) != 1 || found[0].Tag != "LD-02" || found[0].Address != "127.0.0.2" {
		t.Errorf("found %+v", found)
	}
}
