package capture

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	// maxSegment keeps the payload of a stream within one IP packet.
	maxSegment = 32768
	maxUDP     = 65507
	hopLimit   = 64
	tcpWindow  = 65535
)

// A line without addresses, such as a serial port, appears as UDP between these.
var (
	lineLocal  = netip.MustParseAddrPort("192.0.2.1:49152")
	lineRemote = netip.MustParseAddrPort("192.0.2.2:49153")
)

// Record is a payload that went to or came from a peer.
type Record struct {
	Time     time.Time
	Outgoing bool
	// Local and Remote are zero on a line without addresses.
	Local, Remote netip.AddrPort
	Data          []byte
}

// Flow is the traffic of one socket or port. It is not for concurrent use.
type Flow struct {
	writer              *Writer
	localMAC, remoteMAC net.HardwareAddr
	tcp                 bool

	last      Record // of a TCP flow; no time before the first
	next, ack uint32 // the next sequence numbers, of this side and of the peer
}

// Flow begins a flow of the named protocol: one TCP connection, or any datagrams.
func (w *Writer) Flow(protocol string, tcp bool) *Flow {
	// Random, as in a real connection, so that a reused port is not taken for a retransmission.
	f := &Flow{writer: w, tcp: tcp, next: rand.Uint32(), ack: rand.Uint32()}
	f.localMAC, f.remoteMAC = tagAddresses(protocol)
	return f
}

// Write records a payload.
func (f *Flow) Write(r Record) error {
	if r.Time.IsZero() {
		r.Time = time.Now()
	}
	r.Local, r.Remote = usableAddresses(r.Local, r.Remote)
	if !f.tcp {
		from, to := r.ends()
		r.Data = r.Data[:min(len(r.Data), maxUDP)]
		return f.frame(r, layers.IPProtocolUDP, &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())})
	}
	first := f.last.Time.IsZero()
	f.last = Record{Time: r.Time, Local: r.Local, Remote: r.Remote}
	if first {
		if err := f.exchange(layers.TCP{SYN: true}, layers.TCP{SYN: true, ACK: true}, layers.TCP{ACK: true}); err != nil {
			return err
		}
	}
	left := len(r.Data)
	for r.Data = range slices.Chunk(r.Data, maxSegment) {
		left -= len(r.Data)
		if err := f.segment(r, layers.TCP{ACK: true, PSH: left == 0}); err != nil {
			return err
		}
	}
	return nil
}

// Close records the end of a TCP connection.
func (f *Flow) Close() error {
	if f.last.Time.IsZero() {
		return nil
	}
	f.last.Time = time.Now()
	return f.exchange(layers.TCP{FIN: true, ACK: true}, layers.TCP{FIN: true, ACK: true}, layers.TCP{ACK: true})
}

// usableAddresses returns two addresses of one IP version.
func usableAddresses(local, remote netip.AddrPort) (netip.AddrPort, netip.AddrPort) {
	if !remote.IsValid() {
		return lineLocal, lineRemote
	}
	remote = netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())
	addr := local.Addr().Unmap()
	if addr.BitLen() != remote.Addr().BitLen() {
		addr, _ = netip.AddrFromSlice(make([]byte, remote.Addr().BitLen()/8))
	}
	if !local.IsValid() {
		local = lineLocal
	}
	return netip.AddrPortFrom(addr, local.Port()), remote
}

func (r Record) ends() (from, to netip.AddrPort) {
	if r.Outgoing {
		return r.Local, r.Remote
	}
	return r.Remote, r.Local
}

// exchange writes empty segments from each side in turn, this side first.
func (f *Flow) exchange(headers ...layers.TCP) error {
	for i, header := range headers {
		r := f.last
		r.Outgoing = i%2 == 0
		if err := f.segment(r, header); err != nil {
			return err
		}
	}
	return nil
}

func (f *Flow) segment(r Record, header layers.TCP) error {
	own, other := &f.next, &f.ack
	if !r.Outgoing {
		own, other = other, own
	}
	from, to := r.ends()
	header.SrcPort, header.DstPort = layers.TCPPort(from.Port()), layers.TCPPort(to.Port())
	header.Seq, header.Window = *own, tcpWindow
	if header.ACK {
		header.Ack = *other
	}
	*own += uint32(len(r.Data))
	if header.SYN || header.FIN {
		*own++
	}
	return f.frame(r, layers.IPProtocolTCP, &header)
}

type transportHeader interface {
	gopacket.SerializableLayer
	SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
}

func (f *Flow) frame(r Record, protocol layers.IPProtocol, transport transportHeader) error {
	ethernet := &layers.Ethernet{SrcMAC: f.localMAC, DstMAC: f.remoteMAC, EthernetType: layers.EthernetTypeIPv4}
	if !r.Outgoing {
		ethernet.SrcMAC, ethernet.DstMAC = f.remoteMAC, f.localMAC
	}
	from, to := r.ends()
	source, destination := from.Addr().AsSlice(), to.Addr().AsSlice()
	var network interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{Version: 4, TTL: hopLimit, Flags: layers.IPv4DontFragment, Protocol: protocol, SrcIP: source, DstIP: destination}
	if from.Addr().Is6() {
		ethernet.EthernetType = layers.EthernetTypeIPv6
		network = &layers.IPv6{Version: 6, HopLimit: hopLimit, NextHeader: protocol, SrcIP: source, DstIP: destination}
	}
	if err := transport.SetNetworkLayerForChecksum(network); err != nil {
		return err
	}
	buffer := gopacket.NewSerializeBuffer()
	complete := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(buffer, complete, ethernet, network, transport, gopacket.Payload(r.Data)); err != nil {
		return err
	}
	return f.writer.writeFrame(r.Time, buffer.Bytes())
}
