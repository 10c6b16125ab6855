package type28wire

import (
	"bytes"
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	octets, err := hex.DecodeString(strings.NewReplacer(" ", "", "|", "").Replace(text))
	if err != nil {
		t.Fatal(err)
	}
	return octets
}

func withTimes(times ...Time) APDU {
	a := New(TimeService, 5, 0)
	a.Times = times
	return a
}

// The octets were worked out from the layout, not taken from the encoder.
var vectors = []struct {
	name   string
	format Format
	apdu   APDU
	hex    string
}{
	{
		name: "RTA read of object 7 of node 5", apdu: New(ReadRTA, 5, 0).Carrying(Request, 1, Datum{Object: 7}),
		hex: "10 24 | 00 00 00 05 | 00 00 00 00 | 01 | 00 00 08 01 | 00 04 00 00 00 01 00 07",
	},
	{
		name: "low octet first", format: Format{LowOctetFirst: true}, apdu: New(ReadRTA, 5, 0).Carrying(Request, 1, Datum{Object: 7}),
		hex: "24 10 | 05 00 00 00 | 00 00 00 00 | 01 | 01 08 00 00 | 04 00 00 00 00 01 00 07",
	},
	{
		name: "two DTUs, one an error",
		apdu: New(ReadRTC, 5, 0).Reply().Carrying(GoodReply, 9, Datum{Object: 1, Data: []byte{0xAB, 0xCD}}, Datum{Object: 2, Code: UnknownObject}),
		hex:  "1021 00000000 00000005 00 00A00902 | 0004 0002 01090001 ABCD | 0004 0001 02090002 02",
	},
	{
		name: "time", apdu: withTimes(Time{Clock: 1, Command: AskMean, Option: 10, Value: Stamp(Epoch.Add(time.Second)), Correction: new(time.Duration(-2)), Error: true, ErrorKind: 5}),
		hex: "0200 00000005 00000000 00 00001501 | 01 11 000A B3 000000003B9ACA00 FFFFFFFFFFFFFFFE",
	},
	{
		name: "two PUDs", apdu: New(SetParameters, 5, 0).Saying(Request, Pack(Parameter{1, 1000}), Pack(Parameter{2, 3})),
		hex: "0500 00000005 00000000 02 00001001 | 00 02 0006 0001000003E8 000200000003",
	},
	{
		name: "resource", apdu: New(ApplyResource, 5, 0).Saying(Request, Pack(Resource{1, 5, 32, 54})),
		hex: "0301 00000005 00000000 02 00001001 | 00 01 000C 0001 00000005 00000020 0036",
	},
	{name: "nothing to say", apdu: New(Beacon, Broadcast, 0).Saying(Request), hex: "0508 FFFFFFFF 00000000 02 00000501 | 00 01 0001 00"},
	{name: "empty body", apdu: New(WorkNotice, 5, 0), hex: "0101 00000005 00000000 02 00000000"},
	{name: "unknown flag", apdu: APDU{Service: 0x7777, Raw: []byte{1, 2}}, hex: "7777 00000000 00000000 00 00000201 | 0102"},
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		want := unhex(t, v.hex)
		if got, err := v.format.Encode(v.apdu); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: encoded as % X, %v", v.name, got, err)
		}
		got, err := v.format.Decode(want)
		if diff := cmp.Diff(v.apdu, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", v.name, err, diff)
		}
	}
}

func TestAll62Flags(t *testing.T) {
	want := unhex(t, "0100 0101 0102 0105 0106 0107 0108 0109 0110 0200 0301 0302 0304 0308 0310 0320 0400 0401 0402 0404 0408 0410"+
		"0411 0412 0414 0418 0421 0422 0424 0428 0500 0501 0502 0504 0508 0510 0511 0512 0514 0600 0601 0602 0604 0608 0610 0611"+
		"1000 1001 1002 1003 1004 1005 1006 1007 1008 1010 1020 1021 1022 1024 1041 1042")
	var got []byte
	for code := range math.MaxUint16 + 1 {
		if Service(code).Known() {
			got = append(got, byte(code>>8), byte(code))
		}
	}
	if !bytes.Equal(got, want) || len(got) != 2*62 {
		t.Errorf("the flags are %X", got)
	}
}

func TestShortTimeUnits(t *testing.T) {
	for body, want := range map[string]Time{
		"00000501 01 26 0000 00":                  {Clock: 1, Command: AskReset},
		"00000D01 01 04 0000 01 0000000000000007": {Clock: 1, Command: TellTime, Value: new(uint64(7))},
		"00000D01 01 05 0000 02 0000000000000007": {Clock: 1, Command: TellDelay, Correction: new(time.Duration(7))},
	} {
		got, err := Format{}.Decode(unhex(t, "0200 00000005 00000000 00"+body))
		if diff := cmp.Diff(withTimes(want), got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", body, err, diff)
		}
	}
}

func TestMalformedAPDUs(t *testing.T) {
	for text, want := range map[string]string{
		"1024 0000": "fewer than the header",
		"1024 00000005 00000000 01 00000901 0004000000010007":            "announces 9 octets, but 8",
		"1024 00000005 00000000 01 00000800 0004000000010007":            "no units",
		"1024 00000005 00000000 01 00000802 0004000000010007":            "unit 1 of 2",
		"1024 00000005 00000000 01 00000801 0004000100010007":            "longer than Len",
		"1024 00000005 00000000 01 00000901 000400000001000700":          "do not add up",
		"0510 00000005 00000000 02 00000401 00000001":                    "no PUD",
		"0200 00000005 00000000 00 00000D01 0100000003 0000000000000007": "longer than Len",
	} {
		if _, err := (Format{}).Decode(unhex(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestSizeLimits(t *testing.T) {
	write := func(data ...Datum) APDU { return New(WriteNRT, 1, 0).Carrying(Request, 1, data...) }
	full, over := Datum{Data: make([]byte, MaxUnit-8)}, Datum{Data: make([]byte, MaxUnit-7)}
	for i, c := range []struct {
		apdu APDU
		fits bool
	}{
		{write(full, full), true}, {write(over), false}, {write(over, full), false},
		{write(make([]Datum, 255)...), true}, {write(make([]Datum, 256)...), false},
		{New(WriteLog, 1, 0).Saying(Request, []byte{1}, []byte{1, 2}), false}, {New(WriteLog, 1, 0).Saying(Request, nil), false},
	} {
		if _, err := (Format{}).Encode(c.apdu); c.fits != (err == nil) {
			t.Errorf("case %d: %v", i, err)
		}
	}
}

func TestMachinesHaveExactlyTheirArcs(t *testing.T) {
	cyclic := "Init>Init Init>InActive InActive>Reset InActive>Active Active>InActive Active>Active Active>Reset Reset>Init"
	acyclic := "Idle>Idle Idle>Work Work>Work Work>Idle"
	for name, c := range map[string]struct {
		table Table[Event]
		arcs  string
	}{"publisher": {PublisherTable, cyclic}, "subscriber": {SubscriberTable, cyclic}, "client": {ClientTable, acyclic}, "server": {ServerTable, acyclic}} {
		var got []string
		for _, arc := range c.table {
			m := &Machine[Event]{c.table, arc.From}
			if err := m.Fire(arc.On, "no such event"); err == nil || m.State() != arc.From {
				t.Errorf("%s: an event without an arc gave %v in %s", name, err, m.State())
			}
			if err := m.Fire(arc.On); err != nil {
				t.Errorf("%s: %v", name, err)
			}
			if taken := string(arc.From + ">" + m.State()); !slices.Contains(got, taken) {
				got = append(got, taken)
			}
		}
		if strings.Join(got, " ") != c.arcs {
			t.Errorf("%s has the arcs %v", name, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, v := range vectors {
		f.Add(unhex(f, v.hex))
	}
	f.Fuzz(func(t *testing.T, octets []byte) {
		a, err := Format{}.Decode(octets)
		if err != nil {
			return
		}
		a.Explain()
		a.Said()
		_, _, _, _ = a.Carried()
		encoded, err := Format{}.Encode(a)
		if err != nil {
			return // short time units and raw bodies may outgrow Len
		}
		again, err := Format{}.Decode(encoded)
		if diff := cmp.Diff(a, again, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Errorf("%v\n%s", err, diff)
		}
	})
}

func FuzzDescription(f *testing.F) {
	f.Add(PackDirectory([]Object{{ObjectHead{7, RTA, Float32, Setting}, "HIGH_LIMIT", "°C"}}))
	f.Add(Nameplate{"a", "b", "c"}.Pack())
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = UnpackNameplate(data)
		_, _ = UnpackBusStates(data)
		_, _ = UnpackVirtualBus(data)
		_, _, _ = ParseAddress(string(data))
		for _, table := range AddressTables {
			_, _ = table.Unpack(data)
		}
		for dataType := range Text + 1 {
			_, _ = dataType.Decode(data)
		}
		objects, _ := UnpackDirectory(data)
		if again, err := UnpackDirectory(PackDirectory(objects)); err != nil || len(again) != len(objects) {
			t.Errorf("%v became %v, %v", objects, again, err)
		}
	})
}
