package type18wire

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
)

var frameNames = map[FrameType]string{
	PollWithData: "poll with data", Poll: "poll", PollWithTestData: "poll with test data",
	PollTest: "poll test", EndOfCycle: "end of cycle", BaudSync: "baud rate synchronization",
}

func (t FrameType) String() string {
	if name, ok := frameNames[t]; ok {
		return name
	}
	return fmt.Sprintf("type 0x%02X", byte(t))
}

// IsTest tells the frames of the test procedure from those of the scan.
func (t FrameType) IsTest() bool { return t == PollTest || t == PollWithTestData }

// FromMaster tells by the first address octet who sent a frame of either class.
func FromMaster(fields []byte) bool { return len(fields) > 0 && fields[0] > MaxSlots }

// Request is a frame from a polled master.
type Request struct {
	Type    FrameType
	Station int
	Status  MasterStatus
	// RY and RWw are the fields of a poll with data, for all slots.
	RY, RWw []byte
	Acyclic *Segment
	Test    [4]byte
}

// NewScan is a poll with data whose fields cover the stations, all zero.
func NewScan(status MasterStatus, stations []Station) Request {
	last, lastWithWords := highestSlots(stations)
	return Request{
		Type: PollWithData, Station: 1, Status: status,
		RY:  make([]byte, steps(last)*slotsPerStep*bitOctetsPerSlot),
		RWw: make([]byte, steps(lastWithWords)*slotsPerStep*wordOctetsPerSlot),
	}
}

// Put places one scan's share of a station's outputs in its slots.
func (r Request) Put(s Station, share Image) {
	copy(r.RY[(s.Number-1)*bitOctetsPerSlot:], PackBits(share.Bits))
	if len(share.Words) > 0 {
		copy(r.RWw[(s.Number-1)*wordOctetsPerSlot:], PackWords(share.Words))
	}
}

// Share takes a station's outputs from its slots, if the fields reach that far.
func (r Request) Share(s Station) (Image, bool) {
	if len(r.RY) < s.LastSlot()*bitOctetsPerSlot || s.Level != LevelA && len(r.RWw) < s.LastSlot()*wordOctetsPerSlot {
		return Image{}, false
	}
	share := Image{Bits: UnpackBits(r.RY[(s.Number-1)*bitOctetsPerSlot : s.LastSlot()*bitOctetsPerSlot])}
	if s.Level != LevelA {
		share.Words = UnpackWords(r.RWw[(s.Number-1)*wordOctetsPerSlot : s.LastSlot()*wordOctetsPerSlot])
	}
	return share, true
}

// Encode gives the frame's fields, without check sequence.
func (r Request) Encode() []byte {
	head := []byte{byte(r.Type), byte(r.Station)}
	switch r.Type {
	case PollWithData:
		p, q := len(r.RY)/(slotsPerStep*bitOctetsPerSlot), len(r.RWw)/(slotsPerStep*wordOctetsPerSlot)
		return slices.Concat(head, []byte{byte(r.Status), byte(q<<4 | p)}, r.RY, r.RWw, r.Acyclic.encode())
	case PollWithTestData:
		return slices.Concat(head, []byte{byte(r.Status), 0}, r.Test[:])
	case PollTest:
		return append(head, byte(r.Status), 0)
	default:
		return head
	}
}

var requestLengths = map[FrameType]int{Poll: 2, EndOfCycle: 2, PollTest: 4, PollWithTestData: 8}

// DecodeRequest reads the fields of a frame from a polled master.
func DecodeRequest(fields []byte) (Request, error) {
	if len(fields) < 2 || fields[1] < 1 || fields[1] > MaxSlots {
		return Request{}, badFrame("no station number in 1 to %d", MaxSlots)
	}
	r := Request{Type: FrameType(fields[0]), Station: int(fields[1])}
	if r.Type == PollWithData && len(fields) >= 4 {
		r.Status = MasterStatus(fields[2])
		err := r.decodeData(fields[3], fields[4:])
		return r, err
	}
	if len(fields) != requestLengths[r.Type] {
		return Request{}, badFrame("%s of %d octets", r.Type, len(fields))
	}
	if r.Type.IsTest() {
		r.Status = MasterStatus(fields[2])
		copy(r.Test[:], fields[4:])
	}
	return r, nil
}

func (r *Request) decodeData(st2 byte, data []byte) (err error) {
	bitSlots, wordSlots := int(st2&0x0F)*slotsPerStep, int(st2>>4)*slotsPerStep
	ry, rww := bitSlots*bitOctetsPerSlot, wordSlots*wordOctetsPerSlot
	if bitSlots > MaxSlots || wordSlots > MaxSlots || len(data) < ry+rww {
		return badFrame("ST2 %02X does not fit %d octets of data", st2, len(data))
	}
	r.RY, r.RWw = data[:ry], data[ry:ry+rww]
	r.Acyclic, err = decodeSegment(data[ry+rww:], MasterPayload)
	return err
}

// Response is a frame from a polled slave. Its data has a meaning only with
// the request's type and the station's size: see Cyclic and Test.
type Response struct {
	Station int
	Type    FrameType
	Status  SlaveStatus
	Data    []byte
}

func newResponse(s Station, to FrameType, status SlaveStatus, data ...[]byte) Response {
	status |= alwaysSet | SlaveStatus(bits.TrailingZeros(uint(s.Scans())))<<multiplierShift
	return Response{s.Number, to, status, slices.Concat(data...)}
}

// PollResponse answers a poll with one scan's share of the inputs.
func PollResponse(s Station, to FrameType, status SlaveStatus, share Image, acyclic *Segment) Response {
	return newResponse(s, to, status, PackBits(share.Bits), PackWords(share.Words), acyclic.encode())
}

// TestResponse answers a test frame.
func TestResponse(s Station, to FrameType, status SlaveStatus, id Identity, echo [4]byte) Response {
	version := id.Software & softwareMask
	if s.Multiplier != 0 {
		version |= version2Bit
	}
	identity := append(binary.LittleEndian.AppendUint16(nil, id.Vendor), byte(s.Slots-1), byte(s.Level), id.Model, version)
	return newResponse(s, to, status, identity, echo[:])
}

// Encode gives the frame's fields, without check sequence.
func (r Response) Encode() []byte {
	return append([]byte{byte(r.Station), byte(r.Type), byte(r.Status), byte(r.Status >> 8)}, r.Data...)
}

// DecodeResponse reads the fields of a frame from a polled slave.
func DecodeResponse(fields []byte) (Response, error) {
	if len(fields) < 4 || fields[0] < 1 || fields[0] > MaxSlots {
		return Response{}, badFrame("no response from a station in 1 to %d", MaxSlots)
	}
	r := Response{int(fields[0]), FrameType(fields[1]), SlaveStatus(binary.LittleEndian.Uint16(fields[2:])), fields[4:]}
	if r.Type != Poll && r.Type != PollWithData && !r.Type.IsTest() {
		return Response{}, badFrame("response to %s", r.Type)
	}
	return r, nil
}

// Cyclic reads a poll response from a station of known size.
func (r Response) Cyclic(s Station) (Image, *Segment, error) {
	rx, end := s.scanBits()/8, s.scanBits()/8+2*s.scanWords()
	if len(r.Data) < end || len(r.Data) > end && s.Level != LevelC || r.Status.scans() != s.Scans() {
		return Image{}, nil, badFrame("%d octets at multiplier %d do not fit station %s", len(r.Data), r.Status.scans(), s)
	}
	acyclic, err := decodeSegment(r.Data[end:], SlavePayload)
	return Image{UnpackBits(r.Data[:rx]), UnpackWords(r.Data[rx:end])}, acyclic, err
}

// Test reads a test response. The station is as it describes itself, unchecked.
func (r Response) Test() (s Station, id Identity, echo [4]byte, err error) {
	if len(r.Data) != identityOctets+len(echo) {
		return s, id, echo, badFrame("test response with %d octets of data", len(r.Data))
	}
	s = Station{Number: r.Station, Slots: int(r.Data[2]) + 1, Level: Level(r.Data[3])}
	if r.Data[5]&version2Bit != 0 {
		s.Multiplier = r.Status.scans()
	}
	id = Identity{binary.LittleEndian.Uint16(r.Data), r.Data[4], r.Data[5] & softwareMask}
	return s, id, [4]byte(r.Data[identityOctets:]), nil
}

func (s SlaveStatus) scans() int { return 1 << (s >> multiplierShift) }

// Names lists the status bits that are set, in words.
func (s SlaveStatus) Names() []string {
	return bitNames(uint(s), "fuse blown", "unit fault", "no refresh received", "no parameters received",
		"switches changed", "cyclic transfer stopped", "", "watchdog fault",
		"transient error", "transient enabled", "transient type", "transient retry", "line fault")
}

// Names lists the status bits that are set, in words.
func (s MasterStatus) Names() []string {
	return bitNames(uint(s), "application running", "application fault", "cyclic refresh running",
		"transient error", "transient enabled", "Ver.2 supported", "", "sent by the standby master")
}

func bitNames(set uint, names ...string) []string {
	var found []string
	for i, name := range names {
		if set>>i&1 != 0 && name != "" {
			found = append(found, name)
		}
	}
	return found
}
