package slmpwire

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

func octets(text string) []byte {
	out, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return out
}

func check(t *testing.T, want, got any) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

var plain = Header{Route: ConnectedCPU}

// The first two are from a published capture of a real PLC, the next three
// were sent by npm mcprotocol 0.1.2, and the rest follow the published layout.
var requests = []struct {
	hex    string
	header Header
	access Access
}{
	{"54 00 8C 12 00 00 00 FF FF 03 00 13 00 10 00 01 04 80 00 00 00 16 00 00 AB 00 00 01 00 F8 01 00",
		Header{Frame4E, 0x128C, ConnectedCPU}, Access{Device: Device{G, 22, 1}, Count: 1}},
	{"54 00 8D 12 00 00 00 FF FF 03 00 15 00 10 00 01 14 80 00 00 00 16 00 00 AB 00 00 01 00 F8 01 00 04 00",
		Header{Frame4E, 0x128D, ConnectedCPU}, Access{Device: Device{G, 22, 1}, Count: 1, Values: []byte{4, 0}}},
	{"50 00 00 FF FF 03 00 0C 00 10 00 01 04 00 00 64 00 00 A8 02 00", plain, Access{Device: Device{D, 100, 0}, Count: 2}},
	{"50 00 00 FF FF 03 00 0C 00 10 00 01 04 00 00 10 00 00 9C 01 00", plain, Access{Device: Device{X, 0x10, 0}, Count: 1}},
	{"50 00 00 FF FF 03 00 10 00 10 00 01 14 00 00 C8 00 00 A8 02 00 01 00 02 01",
		plain, Access{Device: Device{D, 200, 0}, Count: 2, Values: type18wire.PackWords([]uint16{1, 258})}},
	{"50 00 00 FF FF 03 00 10 00 10 00 01 14 03 00 00 10 00 00 9D 00 03 00 10 10",
		plain, Access{Device: Device{Y, 0x1000, 0}, Count: 3, BitUnits: true, Long: true, Values: PackPoints([]bool{true, false, true})}},
	{"50 00 00 FF FF 03 00 15 00 10 00 01 04 82 00 00 00 16 00 00 00 AB 00 00 00 01 00 F8 01 00",
		plain, Access{Device: Device{G, 22, 1}, Count: 1, Long: true}},
}

func TestRequestVectors(t *testing.T) {
	for _, v := range requests {
		const fourSeconds = 16
		check(t, octets(v.hex), Request{v.header, fourSeconds, v.access.Operation()}.Encode())
		request, err := DecodeRequest(octets(v.hex))
		access, code := request.Access()
		check(t, []any{nil, EndCode(0), v.header, v.access}, []any{err, code, request.Header, access})
	}
}

func TestResponseVectors(t *testing.T) {
	for text, want := range map[string]Response{
		"D4 00 8C 12 00 00 00 FF FF 03 00 04 00 00 00 03 00":          {Header{Frame4E, 0x128C, ConnectedCPU}, 0, []byte{3, 0}},
		"D0 00 00 FF FF 03 00 0B 00 59 C0 00 FF FF 03 00 01 01 00 00": Request{plain, 0, Operation{Command: TypeName}}.Refuse(NotSupported),
	} {
		got, err := DecodeResponse(octets(text))
		check(t, []any{nil, want, octets(text)}, []any{err, got, want.Encode()})
	}
}

func TestBadAccessGetsItsEndCode(t *testing.T) {
	for want, op := range map[EndCode]Operation{
		TooManyWords:  Access{Device: Device{Code: D}, Count: 961}.Operation(),
		TooManyBits:   Access{Device: Device{Code: M}, Count: 7169, BitUnits: true}.Operation(),
		BadContent:    Access{Device: Device{Code: D}, Count: 1, BitUnits: true}.Operation(),
		BadLength:     Access{Device: Device{Code: D}, Count: 2, Values: []byte{1, 0}}.Operation(),
		NotAccessible: Access{Device: Device{Code: 0x11}, Count: 1}.Operation(),
		NotSupported:  {Command: Write, Subcommand: 0x0100},
	} {
		_, got := op.Access()
		check(t, want, got)
	}
}

func TestSplitFindsFramesInAStream(t *testing.T) {
	var want, got [][]byte
	for _, v := range requests {
		want = append(want, octets(v.hex))
	}
	scanner := bufio.NewScanner(iotest.OneByteReader(bytes.NewReader(append(bytes.Join(want, nil), "5000"...))))
	scanner.Split(Split)
	for scanner.Scan() {
		got = append(got, bytes.Clone(scanner.Bytes()))
	}
	check(t, want, got)
	check(t, "35 30 does not start a binary 3E or 4E frame", scanner.Err().Error())
}

func TestDeviceNames(t *testing.T) {
	for text, want := range map[string]Device{
		"X1000": {X, 0x1000, 0}, "D100": {D, 100, 0}, "SW80": {SW, 0x80, 0}, "BB": {B, 11, 0}, "SD10": {SD, 10, 0}, `U1A\G22`: {G, 22, 0x1A},
	} {
		got, err := ParseDevice(strings.ToLower(text))
		check(t, []any{nil, want, text}, []any{err, got, want.String()})
	}
	for _, text := range []string{"", "D1A", "Q5", "G22", "X1000000", "X-1"} {
		if got, err := ParseDevice(text); err == nil {
			t.Errorf("%q reads as %s", text, got)
		}
	}
}

func TestLayout(t *testing.T) {
	start := func(l Layout, station int) (at [4]uint32) {
		for r := type18wire.RX; r <= type18wire.RWw; r++ {
			at[r] = l.Area(0, r).PlusWords(l.Offset(station, r)).Number
		}
		return at
	}
	version1, err := DecodeLayout([]uint16{0x1205, 0x0101})
	check(t, []any{nil, [4]uint32{0x0E8, 0x168, 0x2F0, 0x1F0}}, []any{err, start(version1, 5)})
	version2, err := DecodeLayout([]uint16{0x0101, 0xB202, 0x2109})
	check(t, []any{nil, [4]uint32{0x400E, 0x420E, 0x4C20, 0x4420}}, []any{err, start(version2, 9)})
	word, _ := EncodeStation(version2[1])
	check(t, uint16(0xB202), word)
}

func FuzzFrames(f *testing.F) {
	for _, v := range requests {
		f.Add(octets(v.hex))
	}
	f.Add(octets("D4008C12000000FFFF0300040000000300"))
	f.Add([]byte(`U1\G22`))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if r, err := DecodeRequest(frame); err == nil {
			if a, code := r.Access(); code == 0 {
				again, _ := a.Operation().Access()
				check(t, a, again)
			}
		}
		if r, err := DecodeResponse(frame); err == nil {
			again, _ := DecodeResponse(r.Encode())
			check(t, r, again)
		}
		if advance, _, _ := Split(frame, false); advance > len(frame) {
			t.Errorf("Split takes %d of %d octets", advance, len(frame))
		}
		_, _ = ParseDevice(string(frame))
		_, _ = DecodeLayout(type18wire.UnpackWords(frame))
	})
}
