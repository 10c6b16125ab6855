package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxRecord bounds what is read on the way to one frame, comments and name tables included.
const maxRecord = 16 << 20

// Packet is the payload of a UDP datagram, or of the TCP segments that make up one write.
type Packet struct {
	// Number is that of the frame, from 1, as Wireshark counts; of the last, if there are several.
	Number int
	Time   time.Time
	// Protocol names the bus. It is empty, and Outgoing is false, in a capture by another program.
	Protocol string
	Outgoing bool
	TCP      bool
	From, To netip.AddrPort
	Data     []byte
	// Truncated says that the capture holds only the beginning.
	Truncated bool
}

// Read yields the packets of a pcap or pcapng file, which may be gzipped. It passes over frames that
// carry no UDP or TCP payload, IP fragments and TCP retransmissions. An error is the last thing yielded.
func Read(r io.Reader) iter.Seq2[Packet, error] {
	return func(yield func(Packet, error) bool) {
		frames, err := openFrames(r)
		if err != nil {
			yield(Packet{}, err)
			return
		}
		streams := streams{}
		for err == nil {
			var packet Packet
			var whole bool
			if packet, whole, err = frames.next(streams); whole && !yield(packet, nil) {
				return
			}
		}
		for _, packet := range streams.unfinished() {
			if !yield(packet, nil) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(Packet{}, err)
		}
	}
}

type frameReader struct {
	source   gopacket.PacketDataSource
	linkType layers.LinkType // unless each frame has its own
	budget   *io.LimitedReader
	count    int
}

var errNoCapture = errors.New("not a pcap or pcapng file")

func openFrames(r io.Reader) (*frameReader, error) {
	in := bufio.NewReader(r)
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", errNoCapture, err)
		}
		in = bufio.NewReader(unzipped)
	}
	f := &frameReader{budget: &io.LimitedReader{R: in, N: maxRecord}}
	magic, err := in.Peek(4)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case string(magic) == "\x0a\x0d\x0d\x0a":
		f.source, err = pcapgo.NewNgReader(f.budget, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	case bytes.HasPrefix(magic, []byte("\xa1\xb2")) || bytes.HasSuffix(magic, []byte("\xb2\xa1")):
		var classic *pcapgo.Reader
		if classic, err = pcapgo.NewReader(f.budget); err == nil {
			classic.SetSnaplen(maxFrame)
			f.source, f.linkType = classic, classic.LinkType()
		}
	default:
		return nil, errNoCapture
	}
	if err != nil {
		return nil, fmt.Errorf("%w: its header is damaged: %w", errNoCapture, err)
	}
	return f, nil
}

// next reads one frame, and reports whether it completes a packet.
func (f *frameReader) next(open streams) (packet Packet, whole bool, err error) {
	f.count++
	f.budget.N = maxRecord
	data, info, err := f.source.ReadPacketData()
	switch {
	case f.budget.N == 0 || len(data) > maxFrame:
		return packet, false, fmt.Errorf("frame %d is longer than %d octets", f.count, maxFrame)
	case errors.Is(err, io.ErrUnexpectedEOF) || (errors.Is(err, io.EOF) && info.CaptureLength > 0):
		return packet, false, fmt.Errorf("the file ends in the middle of frame %d", f.count)
	case err != nil:
		return packet, false, fmt.Errorf("frame %d: %w", f.count, err)
	}
	linkType := f.linkType
	if len(info.AncillaryData) > 0 {
		linkType, _ = info.AncillaryData[0].(layers.LinkType)
	}
	first, known := firstLayers[linkType]
	if !known {
		return packet, false, fmt.Errorf("frame %d has link type %d, which is neither Ethernet nor IP", f.count, linkType)
	}
	packet = Packet{Number: f.count, Time: info.Timestamp, Truncated: info.CaptureLength < info.Length}
	switch transport := packet.dissect(gopacket.NewPacket(data, first, gopacket.DecodeOptions{Lazy: true, NoCopy: true})).(type) {
	case *layers.UDP:
		return packet, len(packet.Data) > 0, nil
	case *layers.TCP:
		packet.TCP = true
		packet, whole = open.add(packet, transport)
	}
	return packet, whole, nil
}

var firstLayers = map[layers.LinkType]gopacket.Decoder{
	layers.LinkTypeEthernet:  layers.LayerTypeEthernet,
	layers.LinkTypeLinuxSLL:  layers.LayerTypeLinuxSLL,
	layers.LinkTypeLinuxSLL2: layers.LayerTypeLinuxSLL2,
	layers.LinkTypeNull:      layers.LayerTypeLoopback,
	layers.LinkTypeLoop:      layers.LayerTypeLoopback,
	layers.LinkTypeRaw:       layers.LinkTypeRaw,
	layers.LinkTypeIPv4:      layers.LayerTypeIPv4,
	layers.LinkTypeIPv6:      layers.LayerTypeIPv6,
}

// dissect fills in what the headers say, and returns the transport header if there is one.
func (p *Packet) dissect(frame gopacket.Packet) gopacket.TransportLayer {
	if ethernet, ok := frame.LinkLayer().(*layers.Ethernet); ok {
		p.Protocol, p.Outgoing = readTag(ethernet.SrcMAC, ethernet.DstMAC)
	}
	network, transport := frame.NetworkLayer(), frame.TransportLayer()
	if network == nil || transport == nil {
		return nil
	}
	var fromPort, toPort uint16
	switch header := transport.(type) {
	case *layers.UDP:
		fromPort, toPort = uint16(header.SrcPort), uint16(header.DstPort)
	case *layers.TCP:
		fromPort, toPort = uint16(header.SrcPort), uint16(header.DstPort)
	}
	from, _ := netip.AddrFromSlice(network.NetworkFlow().Src().Raw())
	to, _ := netip.AddrFromSlice(network.NetworkFlow().Dst().Raw())
	p.From, p.To, p.Data = netip.AddrPortFrom(from, fromPort), netip.AddrPortFrom(to, toPort), transport.LayerPayload()
	return transport
}
