package capture

import (
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

// Limits of TCP reassembly. Beyond them segments are yielded as they come.
const (
	maxStreams = 1024
	maxWrite   = 1 << 16
)

// streams joins the segments of each direction of each TCP connection, up to one that has PSH set.
type streams map[[2]netip.AddrPort]*stream

type stream struct {
	next    uint32 // the sequence number after what has been seen
	pending Packet
}

func (s streams) add(packet Packet, header *layers.TCP) (joined Packet, whole bool) {
	key := [2]netip.AddrPort{packet.From, packet.To}
	current := s[key]
	if current == nil || header.SYN {
		if current == nil && len(s) == maxStreams {
			return packet, len(packet.Data) > 0
		}
		current = &stream{next: header.Seq}
		s[key] = current
	}
	start := header.Seq
	if header.SYN {
		start++
	}
	if seen := int32(current.next - start); seen > 0 {
		packet.Data = packet.Data[min(int(seen), len(packet.Data)):]
		start = current.next
	}
	current.next = start + uint32(len(packet.Data))
	if len(packet.Data) > 0 {
		packet.Data = append(current.pending.Data, packet.Data...)
		current.pending = packet
	}
	ends := header.FIN || header.RST
	if ends {
		delete(s, key)
	}
	if header.PSH || ends || packet.Truncated || len(current.pending.Data) >= maxWrite {
		joined, current.pending = current.pending, Packet{}
	}
	return joined, len(joined.Data) > 0
}

// unfinished returns what was still waiting for its last segment when the capture ended.
func (s streams) unfinished() []Packet {
	var packets []Packet
	for _, current := range s {
		if len(current.pending.Data) > 0 {
			packets = append(packets, current.pending)
		}
	}
	slices.SortFunc(packets, func(a, b Packet) int { return a.Number - b.Number })
	return packets
}
