package seab1fwire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func unhex(t testing.TB, text string) []byte {
	octets, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return octets
}

var moment = time.UnixMilli(0x0102030405).UTC()

// These follow the conventions. None is a capture.
var examples = []struct {
	telegram  Telegram
	hex, text string
}{
	{Short(5), "85", "short telegram: station 5"},
	{Request(5, Indications, 3), "05 0B 03 00 00 F2", "request indications: station 5, word 3"},
	{Datum{Kind: Indications, Word: 3, Value: 0x8001}.Telegram(5, false), "05 0A 03 80 01 72", "indications: station 5, word 3, on [48, 63]"},
	{Datum{Kind: Measurands, Word: 16, Value: 0x1234}.Telegram(5, true), "05 CA 10 12 34 06", "16-bit measurands: station 5, spontaneous, word 16, value 4660"},
	{Impulse.Telegram(5, 2, ImpulseWord(0)), "05 9B 02 00 01 62", "impulse command: station 5, outputs [32]"},
	{Setpoint.Telegram(5, 1, 1000), "05 CB 01 03 E8 DB", "setpoint: station 5, setpoint 1, value 1000"},
	{Interrogate.Telegram(Broadcast), "7F F9 00 79", "general interrogation: all stations"},

	{Repeat.Telegram(5), "05 F9 02 01", "repeat: station 5"},
	{ClockTelegram(5, moment), "05 FD 01 06 00 00 01 02 03 04 05 01", "set clock: station 5, time 1970-02-20T02:25:19.365Z"},
	{Setpoint.Telegram(5, 1, 0).Refusal(), "05 FA 03 CB 01 C9", "refused: station 5, spontaneous, telegram setpoint, word 1"},
	{Datum{Kind: Measurands, Value: 0xFFFE}.Telegram(1, false), "01 4A 00 FF FE B5", "16-bit measurands: station 1, word 0, value -2"},
	{Datum{Kind: ByteMeasurands, Value: 0x0102}.Telegram(1, false), "01 1A 00 01 02 E7", "8-bit measurands: station 1, word 0, values [1, 2]"},
	{
		Datum{Kind: TimeTagged, Word: 1, Value: 3, Changed: 2, Time: moment}.Telegram(5, true), "05 DC 01 0A 00 00 03 00 02 00 01 02 03 04 05 2D",
		"time-tagged indications: station 5, spontaneous, word 1, on [16, 17], changed [17], time 1970-02-20T02:25:19.365Z",
	},
	{Telegram{Station: 1, Function: 0x7E, Word: 9, Data: []byte{1, 2, 3, 4}}, "01 7E 09 01 02 03 04 8D", "administration message: station 1"},
	{Telegram{Station: 1, Function: 0x15, Word: 2, Block: 7, Data: []byte{8}}, "01 15 02 01 07 08 E7", "transmission control function 1: station 1"},
}

func TestExamples(t *testing.T) {
	for _, e := range examples {
		if got := Hex(e.telegram.Encode()); got != e.hex {
			t.Errorf("%s is encoded as %s, want %s", e.text, got, e.hex)
		}
		got, err := Decode(unhex(t, e.hex))
		if err != nil || !reflect.DeepEqual(got, e.telegram) || got.String() != e.text {
			t.Errorf("%s is decoded as %q (%v), want %q", e.hex, got, err, e.text)
		}
		if raw := got.Explain().Member("octets").Text(); raw != e.hex {
			t.Errorf("%s is shown as %s", e.hex, raw)
		}
	}
}

func TestEveryListedFunctionCode(t *testing.T) {
	for name, codes := range map[string]string{
		"request indications": "0B", "request 8-bit measurands": "1B", "request counters": "2B", "request fleeting indications": "3B",
		"request 16-bit measurands": "4B", "request time-tagged indications": "5B",
		"impulse command": "9B", "duration command": "AB", "(BB) command": "BB", "setpoint": "CB", "administration command": "F9 FB FD FF",
		"indications": "0A 8A", "8-bit measurands": "1A 9A", "counters": "2A AA", "fleeting indications": "3A BA", "16-bit measurands": "4A CA",
		"time-tagged indications": "58 5A 5C 5E D8 DA DC DE", "administration message": "78 7A 7C 7E F8 FA FC FE",
		"unused function 7": "79 7B 7D 7F", "reserved function 6": "68 69 6A 6B 6C 6D 6E 6F E8 EA EC EE",
		"reserved function 8": "89 8B 8D 8F", "reserved function 13": "D9 DB DD DF", "reserved function 14": "E9 EB ED EF",
	} {
		var got []byte
		for f := range 256 {
			if Function(f).String() == name {
				got = append(got, byte(f))
			}
		}
		if Hex(got) != codes {
			t.Errorf("%s is %s, want %s", name, Hex(got), codes)
		}
	}
}

func TestNoFlippedBitPasses(t *testing.T) {
	for _, e := range examples[1:] {
		for bit := range 8 * len(e.telegram.Encode()) {
			octets := e.telegram.Encode()
			octets[bit/8] ^= 1 << (bit % 8)
			if got, err := Decode(octets); err == nil {
				t.Errorf("%s passes as %v", Hex(octets), got)
			}
		}
	}
}

func TestBadTelegrams(t *testing.T) {
	for text, want := range map[string]string{
		"FF": "address 127", "80": "address 0", "00 F9 00 06": "address 0", "05 0B 03": "incomplete",
		"05 0B 03 00 00 F3": "F3, not F2", "05 FD 01 00 00 06": "1 to 255", "85 85": "1 octets follow",
	} {
		if _, err := Decode(unhex(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestReceiverResynchronizes(t *testing.T) {
	r := Receiver{Quiet: Quiet(0)}
	for _, step := range []struct {
		silence     time.Duration
		input, want string
	}{
		{0, "85 05 0B 03", "85"},
		{49 * time.Millisecond, "00 00 F2 7F F9 00 79", "05 0B 03 00 00 F2 7F F9 00 79"},
		{0, "05 0B 03 00 01 F2 85", ""},
		{49 * time.Millisecond, "85", ""},
		{50 * time.Millisecond, "86 05 FD 01 F0", "86"},
		{time.Second, "87", "87"},
	} {
		var got []byte
		for _, telegram := range r.Feed(step.silence, unhex(t, step.input)) {
			got = append(got, telegram.Encode()...)
		}
		if Hex(got) != step.want {
			t.Errorf("%s after %v gives %q, want %q", step.input, step.silence, Hex(got), step.want)
		}
	}
	if got := Quiet(110 * time.Millisecond); got != 330*time.Millisecond {
		t.Errorf("at 100 baud the line is quiet after %v", got)
	}
}

func FuzzNext(f *testing.F) {
	for _, e := range examples {
		f.Add(unhex(f, e.hex))
	}
	f.Fuzz(func(t *testing.T, octets []byte) {
		telegram, size, err := Next(octets)
		advance, _, _ := Split(slices.Clone(octets), false)
		if (advance == 0) != errors.Is(err, ErrIncomplete) {
			t.Errorf("Split takes %d octets, but Next says %v", advance, err)
		}
		if err == nil && (!bytes.Equal(telegram.Encode(), octets[:size]) || telegram.Explain().IsZero() || telegram.String() == "") {
			t.Errorf("%s comes back as %s", Hex(octets), Hex(telegram.Encode()))
		}
	})
}
