package type18wire

import (
	"encoding/binary"
	"fmt"
	"slices"
)

const (
	// MasterPayload and SlavePayload are what one scan carries of a message.
	MasterPayload = 150 - segmentHeader
	SlavePayload  = 34 - segmentHeader
	maxMessage    = 960
	// MaxMessageWords is the most that one message reads or writes.
	MaxMessageWords = (maxMessage - messageHeader) / 2
)

// Segment is the acyclic field of one frame.
type Segment struct {
	Sequence       uint8
	Index          int
	Last           bool
	Target, Source int
	Payload        []byte
}

func (s *Segment) encode() []byte {
	if s == nil {
		return nil
	}
	number := byte(s.Index)
	if s.Last {
		number |= lastSegment
	}
	return append([]byte{byte(segmentHeader - 1 + len(s.Payload)), s.Sequence, number, byte(s.Target), byte(s.Source), 0}, s.Payload...)
}

func decodeSegment(field []byte, maxPayload int) (*Segment, error) {
	if len(field) == 0 {
		return nil, nil
	}
	if len(field) < segmentHeader || int(field[0]) != len(field)-1 || len(field) > segmentHeader+maxPayload {
		return nil, badFrame("acyclic field of %d octets with length %d", len(field), field[0])
	}
	return &Segment{
		Sequence: field[1], Index: int(field[2] &^ lastSegment), Last: field[2]&lastSegment != 0,
		Target: int(field[3]), Source: int(field[4]), Payload: field[segmentHeader:],
	}, nil
}

// Segments cuts a message up. Station 0 is the master, whose segments are longer.
func Segments(m Message, sequence uint8, source, target int) []Segment {
	size := SlavePayload
	if source == 0 {
		size = MasterPayload
	}
	var segments []Segment
	for payload := range slices.Chunk(m.Encode(), size) {
		segments = append(segments, Segment{Sequence: sequence, Index: len(segments), Target: target, Source: source, Payload: payload})
	}
	segments[len(segments)-1].Last = true
	return segments
}

// Reassembler joins the segments from one source. A gap discards the message.
type Reassembler struct {
	sequence uint8
	next     int
	octets   []byte
}

// Add takes a segment, and returns the message that it completes.
func (r *Reassembler) Add(s Segment) (Message, bool) {
	if s.Index == 0 {
		*r = Reassembler{sequence: s.Sequence}
	}
	if s.Index != r.next || s.Sequence != r.sequence || len(r.octets)+len(s.Payload) > maxMessage {
		*r = Reassembler{}
		return Message{}, false
	}
	r.octets = append(r.octets, s.Payload...)
	if r.next++; !s.Last {
		return Message{}, false
	}
	m, err := DecodeMessage(r.octets)
	*r = Reassembler{}
	return m, err == nil
}

// Command is what a transient message asks for.
type Command uint8

// Outcome is the status of a transient reply.
type Outcome uint8

func (o Outcome) String() string {
	switch o {
	case Good:
		return "good"
	case UnknownCommand:
		return "unknown command"
	case OutOfRange:
		return "address out of range"
	default:
		return fmt.Sprintf("status %d", uint8(o))
	}
}

// Message is a transient request or reply.
type Message struct {
	Command        Command
	Reply          bool
	Outcome        Outcome
	Address, Count uint16
	Words          []uint16
}

func (m Message) Encode() []byte {
	command := byte(m.Command)
	if m.Reply {
		command |= replyBit
	}
	return slices.Concat([]byte{command, byte(m.Outcome)}, PackWords([]uint16{m.Address, m.Count}), PackWords(m.Words))
}

func DecodeMessage(octets []byte) (Message, error) {
	if len(octets) < messageHeader || len(octets) > maxMessage || len(octets)%2 != 0 {
		return Message{}, badFrame("transient message of %d octets", len(octets))
	}
	return Message{
		Command: Command(octets[0] &^ replyBit), Reply: octets[0]&replyBit != 0, Outcome: Outcome(octets[1]),
		Address: binary.LittleEndian.Uint16(octets[2:]), Count: binary.LittleEndian.Uint16(octets[4:]),
		Words: UnpackWords(octets[messageHeader:]),
	}, nil
}
