package h1wire

import (
	"encoding/binary"
	"time"

	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Unpolled is the run of addresses that a scheduler never probes: FUN and NUN.
type Unpolled struct{ First, Count uint8 }

func (u Unpolled) Contains(node uint8) bool { return node >= u.First && node-u.First < u.Count }

// ProbeFrame carries the link settings record, in which the link id is 0.
func ProbeFrame(node uint8, unpolled Unpolled) Frame {
	return Frame{Control: Probe, Data: []byte{
		node, 0, slotTime, physicalOverhead, maxResponseDelay, unpolled.First, 0, 0, interPDUDelay, unpolled.Count, 0, 0, 0, timeSyncClass,
	}}
}

// ProbeReplyFrame has a number by which a node tells its own activation from a rival's.
func ProbeReplyFrame(node uint8, number uint32) Frame {
	return Frame{Control: ProbeReply, Data: binary.BigEndian.AppendUint32([]byte{node}, number)}
}

func TokenFrame(node uint8) Frame {
	return Frame{Control: PassToken, Data: binary.BigEndian.AppendUint16([]byte{node}, tokenHold)}
}

func ClaimFrame(node uint8) Frame { return Frame{Control: Claim, Data: []byte{node}} }

func TimeFrame(t time.Time) Frame { return Frame{Control: Time, Data: ff.EncodeTime(t)} }

// Node is the node of a PT, PN, PR or CL.
func (f Frame) Node() uint8 { return f.Data[0] }

// ProbeNumber is the random number of a PR.
func (f Frame) ProbeNumber() uint32 { return binary.BigEndian.Uint32(f.Data[1:]) }

// Mark passes between a host and its line adapter, which keeps the wire's
// microsecond timing. The adapter returns a mark once all frames before it have
// been sent, and their answers passed up or waited for in vain.
type Mark struct {
	Number uint16
	// Scheduled says, on the way up, that another node is the link's scheduler.
	Scheduled bool
}

func (m Mark) Frame() Frame {
	data := []byte{byte(m.Number >> 8), byte(m.Number), 0}
	if m.Scheduled {
		data[2] = 1
	}
	return Frame{Control: markControl, Data: data}
}

// Mark reads a frame of KindMark.
func (f Frame) Mark() Mark { return Mark{binary.BigEndian.Uint16(f.Data), f.Data[2] != 0} }

// NodeSet has a bit for each node address, as the live list does.
type NodeSet [32]byte

func (s *NodeSet) Has(node uint8) bool { return s[node/8]&(0x80>>(node%8)) != 0 }
func (s *NodeSet) Add(node uint8)      { s[node/8] |= 0x80 >> (node % 8) }
func (s *NodeSet) Remove(node uint8)   { s[node/8] &^= 0x80 >> (node % 8) }

// Nodes lists the addresses in rising order.
func (s *NodeSet) Nodes() []uint8 {
	var nodes []uint8
	for node := range 256 {
		if s.Has(uint8(node)) {
			nodes = append(nodes, uint8(node))
		}
	}
	return nodes
}
