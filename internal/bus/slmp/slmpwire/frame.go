// Package slmpwire is the codec of SLMP (MC protocol) binary 3E and 4E frames,
// and the map of a CC-Link master module's memory. It does no I/O.
package slmpwire

import (
	"encoding/binary"
	"fmt"
	"slices"
)

var le = binary.LittleEndian

// Format is the kind of frame.
type Format uint8

const (
	Frame3E Format = iota
	// Frame4E adds a serial number that the response repeats.
	Frame4E
)

func (f Format) String() string { return [...]string{"3E", "4E"}[f] }

const (
	subheader3E = 0x50
	subheader4E = 0x54
	responseBit = 0x80
	// maxBody has room for the largest request, a write of 7168 bits.
	maxBody = 8192
)

// Route says which CPU a request is for.
type Route struct {
	Network, Station uint8
	ModuleIO         uint16
	Multidrop        uint8
}

// ConnectedCPU is the CPU that the Ethernet port belongs to.
var ConnectedCPU = Route{Station: 0xFF, ModuleIO: 0x03FF}

func (r Route) encode() []byte {
	return []byte{r.Network, r.Station, byte(r.ModuleIO), byte(r.ModuleIO >> 8), r.Multidrop}
}

// Header is what a response repeats of its request.
type Header struct {
	Format Format
	Serial uint16
	Route  Route
}

func (h Header) frame(direction byte, body []byte) []byte {
	start := []byte{subheader3E | direction, 0}
	if h.Format == Frame4E {
		start = []byte{subheader4E | direction, 0, byte(h.Serial), byte(h.Serial >> 8), 0, 0}
	}
	return slices.Concat(start, h.Route.encode(), le.AppendUint16(nil, uint16(len(body))), body)
}

// headerSize is the number of octets up to and including the length.
func headerSize(start []byte) (int, error) {
	switch {
	case start[1] == 0 && start[0]&^responseBit == subheader3E:
		return 9, nil
	case start[1] == 0 && start[0]&^responseBit == subheader4E:
		return 13, nil
	}
	return 0, fmt.Errorf("% X does not start a binary 3E or 4E frame", start[:2])
}

// Split is a bufio.SplitFunc that cuts a stream into frames.
func Split(stream []byte, _ bool) (int, []byte, error) {
	if len(stream) < 2 {
		return 0, nil, nil
	}
	size, err := headerSize(stream)
	if err != nil || len(stream) < size {
		return 0, nil, err
	}
	body := int(le.Uint16(stream[size-2:]))
	if body > maxBody {
		return 0, nil, fmt.Errorf("an SLMP frame announces %d octets, over the limit of %d", body, maxBody)
	}
	if size += body; len(stream) < size {
		return 0, nil, nil
	}
	return size, stream[:size], nil
}

// IsResponse tells a response from a request.
func IsResponse(frame []byte) bool { return len(frame) > 0 && frame[0]&responseBit != 0 }

func decodeHeader(frame []byte, leastBody int) (h Header, body []byte, err error) {
	total, _, err := Split(frame, true)
	if err != nil {
		return h, nil, err
	}
	if total == 0 || total != len(frame) {
		return h, nil, fmt.Errorf("the length field does not fit an SLMP frame of %d octets", len(frame))
	}
	rest := frame[2:]
	if frame[0]&^responseBit == subheader4E {
		h.Format, h.Serial, rest = Frame4E, le.Uint16(rest), rest[4:]
	}
	h.Route = Route{rest[0], rest[1], le.Uint16(rest[2:]), rest[4]}
	if body = rest[7:]; len(body) < leastBody {
		return h, nil, fmt.Errorf("an SLMP frame with %d octets after its header is too short", len(body))
	}
	return h, body, nil
}

// Command is what a request asks for.
type Command uint16

const (
	Read     Command = 0x0401
	Write    Command = 0x1401
	TypeName Command = 0x0101
	Loopback Command = 0x0619
)

func (c Command) String() string {
	if name, ok := map[Command]string{Read: "read", Write: "write", TypeName: "type name", Loopback: "loopback"}[c]; ok {
		return name
	}
	return fmt.Sprintf("command 0x%04X", uint16(c))
}

// Operation is the part of a request that does not depend on the frame around it.
type Operation struct {
	Command    Command
	Subcommand uint16
	Data       []byte
}

// Request is a frame to the PLC.
type Request struct {
	Header
	// Timer is how long the PLC may take, in steps of 250 ms; 0 is no limit.
	Timer uint16
	Operation
}

func (r Request) Encode() []byte {
	return r.frame(0, append(appendWords(nil, r.Timer, uint16(r.Command), r.Subcommand), r.Data...))
}

func DecodeRequest(frame []byte) (Request, error) {
	h, body, err := decodeHeader(frame, 6)
	if err != nil {
		return Request{}, err
	}
	if IsResponse(frame) {
		return Request{}, fmt.Errorf("a %s response where a request belongs", h.Format)
	}
	return Request{h, le.Uint16(body), Operation{Command(le.Uint16(body[2:])), le.Uint16(body[4:]), body[6:]}}, nil
}

// Refuse is the response that reports an error.
func (r Request) Refuse(code EndCode) Response {
	return Response{r.Header, code, appendWords(r.Route.encode(), uint16(r.Command), r.Subcommand)}
}

// Response is a frame from the PLC.
type Response struct {
	Header
	EndCode EndCode
	Data    []byte
}

func (r Response) Encode() []byte {
	return r.frame(responseBit, append(appendWords(nil, uint16(r.EndCode)), r.Data...))
}

func DecodeResponse(frame []byte) (Response, error) {
	h, body, err := decodeHeader(frame, 2)
	if err != nil {
		return Response{}, err
	}
	if !IsResponse(frame) {
		return Response{}, fmt.Errorf("a %s request where a response belongs", h.Format)
	}
	return Response{h, EndCode(le.Uint16(body)), body[2:]}, nil
}

// EndCode is a PLC's verdict on a request. Any but 0 is an error.
type EndCode uint16

const (
	TooManyWords  EndCode = 0xC051
	TooManyBits   EndCode = 0xC052
	NotSupported  EndCode = 0xC059
	NotAccessible EndCode = 0xC05B
	BadContent    EndCode = 0xC05C
	BadLength     EndCode = 0xC061
	OutOfRange    EndCode = 0x4031
)

var endCodeTexts = map[EndCode]string{
	0: "good", TooManyWords: "too many words", TooManyBits: "too many bits",
	NotSupported: "command or subcommand not supported", NotAccessible: "device not accessible in this way",
	BadContent: "bad request content", BadLength: "length does not fit the data", OutOfRange: "address outside the range",
}

// IsRefusal tells the codes by which a PLC turns a request down from all others,
// among which are its time-outs: after one of those the request may have run.
func (c EndCode) IsRefusal() bool { return c != 0 && endCodeTexts[c] != "" }

func (c EndCode) Error() string {
	if text, ok := endCodeTexts[c]; ok {
		return fmt.Sprintf("end code %04X (%s)", uint16(c), text)
	}
	return fmt.Sprintf("end code %04X", uint16(c))
}

func appendWords(octets []byte, words ...uint16) []byte {
	for _, w := range words {
		octets = le.AppendUint16(octets, w)
	}
	return octets
}
