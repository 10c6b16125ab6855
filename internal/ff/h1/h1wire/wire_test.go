package h1wire

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/fdtframe/fdtframe/schemas/ff"
)

func octets(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func sealed(body []byte) []byte { return append(body, byte(FCS(body)>>8), byte(FCS(body))) }

// These two values are the only ones here that come from outside: the CRC catalogues' for CRC-16/IEC-61158-2.
func TestFCSHasThePublishedCheckValueAndResidue(t *testing.T) {
	if got := FCS([]byte("123456789")); got != 0xA819 {
		t.Errorf("the check value is %04X", got)
	}
	if got := ^FCS(TokenFrame(0x20).Encode()); got != 0xE394 {
		t.Errorf("the residue is %04X", got)
	}
}

func TestAHundredOctetsTake25600Microseconds(t *testing.T) {
	short, long := Frame{Control: Transfer}, Frame{Control: Transfer, Data: make([]byte, 100)}
	if got := long.Duration() - short.Duration(); got != 25600*time.Microsecond {
		t.Error(got)
	}
}

var frames = []struct {
	kind  Kind
	frame Frame
	hex   string
}{
	{KindEC, Frame{Establish, Address{0, 0x20, 0xF8}, Address{0, 0x10, 0x21}, []byte{1}}, "F0 20F8 1021 01"},
	{KindDC, Frame{0x60, Address{}, Address{0, 0x20, 0xF8}, []byte{}}, "60 20F8"},
	{KindCD, Frame{Compel, Address{0, 0x20, 0x30}, Address{}, []byte{}}, "B1 2030"},
	{KindDT, Frame{0xDB, Address{0x1001, 0x20, 0xF8}, Address{0x1002, 0x10, 0x21}, []byte{0x7E, 0x7D, 0x7F}}, "DB 100120F8 10021021 7E7D7F"},
	{KindDT, Frame{Publish, Address{}, Address{0, 0x20, 0x30}, []byte{5}}, "53 2030 05"},
	{KindDT, Frame{Control: 0x94, Data: []byte{5}}, "94 05"},
	{KindPT, TokenFrame(0x20), "33 20 012C"},
	{KindRT, Frame{Control: ReturnToken, Data: []byte{}}, "34"},
	{KindPN, ProbeFrame(0xF8, Unpolled{0x25, 0xBA}), "26 F8 0008 04 05 25 0000 0C BA 00 00 00 04"},
	{KindPR, ProbeReplyFrame(0xF8, 0x01020304), "27 F8 01020304"},
	{KindCL, ClaimFrame(0x10), "01 10"},
	{KindTD, TimeFrame(time.Date(1972, 1, 1, 0, 0, 1, 0, time.UTC)), "11 0000000000007D00"},
	{KindRQ, Frame{Control: 0xC4, Data: []byte{}}, "C4"},
	{KindRR, Frame{Control: 0xD0, Data: []byte{}}, "D0"},
	{KindIdle, Frame{Control: 0x12, Data: []byte{}}, "12"},
	{KindMark, Mark{0x0102, true}.Frame(), "00 0102 01"},
}

func TestFramesInBothDirections(t *testing.T) {
	for _, c := range frames {
		want := sealed(octets(c.hex))
		if got := c.frame.Encode(); !bytes.Equal(got, want) || c.frame.Control.Kind() != c.kind {
			t.Errorf("%s: a %s of % X", c.hex, c.frame.Control.Kind(), got)
		}
		if got, err := DecodeDelimited(Append(nil, c.frame)); err != nil || !reflect.DeepEqual(got, c.frame) {
			t.Errorf("%s: %+v, %v", c.hex, got, err)
		}
		for bit := range 8 * len(want) {
			damaged := slices.Clone(want)
			damaged[bit/8] ^= 1 << (bit % 8)
			if _, err := DecodeFrame(damaged); err == nil {
				t.Errorf("%s passes with bit %d changed", c.hex, bit)
			}
		}
	}
}

func TestNoControlOctetHasTwoMeaningsOrStartsAStream(t *testing.T) {
	for c := range 256 {
		matching := slices.DeleteFunc(slices.Clone(forms), func(f form) bool { return !f.matches(Control(c)) })
		if len(matching) > 1 || len(matching) == 1 && c == startOctet {
			t.Errorf("%02X is %v", c, matching)
		}
	}
	for c, want := range map[Control]bool{ReturnToken: true, 0xD7: true, Transfer: false, ProbeReply: false, 0x37: false, 0x06: false} {
		if c.EndsToken() != want {
			t.Errorf("%02X: EndsToken is not %t", c, want)
		}
	}
}

func TestMalformedFramesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"": "at least", "02": "no frame control", "D3 20F8 10": "within an address", "33": "parameters",
		"D1 20F8 1021" + strings.Repeat("00", 65): "too many", "D2 20F8 1021" + strings.Repeat("00", 129): "too many",
	} {
		if _, err := DecodeFrame(sealed(octets(text))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: %v", text, err)
		}
	}
}

func TestSplitFindsEveryFrameAmongNoise(t *testing.T) {
	var stream []byte
	for _, c := range frames {
		endless := append([]byte{startOctet}, make([]byte, 2*maxDelimited)...)
		stream = Append(slices.Concat(stream, []byte{1, endOctet}, endless, []byte{endOctet, startOctet, 0x33}), c.frame)
	}
	for _, r := range []io.Reader{bytes.NewReader(stream), iotest.OneByteReader(bytes.NewReader(stream))} {
		scanner := bufio.NewScanner(r)
		scanner.Split(Split)
		for _, c := range frames {
			if !scanner.Scan() || !bytes.Equal(scanner.Bytes(), Append(nil, c.frame)) {
				t.Fatalf("%s: got % X, %v", c.hex, scanner.Bytes(), scanner.Err())
			}
		}
	}
}

var messages = map[string]Message{
	"30 92 07 A2 02 01FC 11 02":                      {Service: Read, Role: Request, Invoke: 7, Index: 508, SubIndex: 2},
	"30 A2 07 25 803F800000":                         {Service: Read, Role: Response, Invoke: 7, Data: octets("803F800000")},
	"30 A2 07 2F0F" + strings.Repeat("00", 15):       {Service: Read, Role: Response, Invoke: 7, Data: make([]byte, 15)},
	"30 B2 07 B4 01 06 11 03 22 FFFF 32 6E6F":        {Service: Write, Role: Failure, Invoke: 7, Error: ff.ServiceError{Class: 6, Code: 3, AdditionalCode: -1, Description: "no"}},
	"30 92 01 F320 02 0190 11 FF 21 AA":              {Service: DownloadSegment, Role: Request, Invoke: 1, Index: 400, More: true, Data: []byte{0xAA}},
	"00 E2 01 92 02 0003 12 4D47":                    {Service: Initiate, Role: Response, Invoke: 1, ODVersion: 3, Profile: 0x4D47},
	"40 C2 00 A3 02 02DA 14 00000009 21 01":          {Service: EventNotification, Role: Unconfirmed, Index: 730, Number: 9, Data: []byte{1}},
	"80 92 01 A1 0F20 41" + strings.Repeat("20", 31): {Service: WhoHasTag, Role: Request, Invoke: 1, Tag: "A"},
}

func TestMessagesInBothDirections(t *testing.T) {
	for text, m := range messages {
		if got, err := m.Encode(); err != nil || !bytes.Equal(got, octets(text)) {
			t.Errorf("%s: % X, %v", m.Service, got, err)
		}
		if got, err := DecodeMessage(octets(text)); err != nil || !reflect.DeepEqual(got, m) {
			t.Errorf("%s: %+v, %v", text, got, err)
		}
		for _, wrong := range [][]byte{octets(text)[:len(octets(text))-1], octets(text + "00")} {
			if _, err := DecodeMessage(wrong); err == nil {
				t.Errorf("% X passes", wrong)
			}
		}
	}
}

func TestEveryMessageKeepsEveryComponent(t *testing.T) {
	for service := range layouts {
		roles := []Role{Unconfirmed}
		if service.confirmed() {
			roles = []Role{Request, Response, Failure}
		}
		for _, role := range roles {
			m := Message{Service: service, Role: role, Invoke: 9}
			for i, c := range m.Components() {
				v := reflect.ValueOf(c.Value).Elem()
				samples := map[reflect.Kind]any{reflect.Bool: true, reflect.String: c.Name}
				switch sample, ok := samples[v.Kind()]; {
				case ok:
					v.Set(reflect.ValueOf(sample).Convert(v.Type()))
				case v.Kind() == reflect.Slice:
					v.Set(reflect.Append(v, reflect.ValueOf(7).Convert(v.Type().Elem())))
				default:
					v.Set(reflect.ValueOf(i + 1).Convert(v.Type()))
				}
			}
			data, err := m.Encode()
			if got, decodeErr := DecodeMessage(data); err != nil || decodeErr != nil || !reflect.DeepEqual(got, m) {
				t.Errorf("%s %s: %+v, %v, %v", service, role, got, err, decodeErr)
			}
		}
	}
}

func TestWhatDoesNotFitIsRefusedNotCut(t *testing.T) {
	for size, want := range map[int]error{251: nil, 252: ErrTooLong, 300: ErrTooLong} {
		if _, err := (Message{Service: Read, Role: Response, Data: make([]byte, size)}).Encode(); !errors.Is(err, want) {
			t.Errorf("a value of %d octets: %v", size, err)
		}
	}
	if _, err := (Message{Service: SetTag, Role: Request, Tag: strings.Repeat("T", 33)}).Encode(); !errors.Is(err, ff.ErrIllegalParameter) {
		t.Errorf("a tag of 33 characters: %v", err)
	}
}

// FuzzFrame seals its input, or the check sequence would keep it from the rest.
func FuzzFrame(f *testing.F) {
	for _, c := range frames {
		f.Add(octets(c.hex))
	}
	for text := range messages {
		f.Add(octets("D3 20F8 1021" + text))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		data := sealed(slices.Clone(body))
		if frame, err := DecodeFrame(data); err == nil && (!bytes.Equal(frame.Encode(), data) || Explain(frame).Name == "") {
			t.Errorf("% X became %+v", data, frame)
		}
	})
}

func FuzzSplit(f *testing.F) {
	f.Add(Append([]byte{startOctet, escapeOctet}, frames[3].frame))
	f.Fuzz(func(t *testing.T, stream []byte) {
		advance, delimited, err := Split(stream, false)
		if err != nil || advance > len(stream) || delimited == nil && len(stream)-advance > maxDelimited {
			t.Errorf("it advances by %d of %d: %v", advance, len(stream), err)
		}
		if frame, err := DecodeDelimited(delimited); err == nil && frame.Control.Kind() == "" {
			t.Errorf("% X passes", delimited)
		}
	})
}
