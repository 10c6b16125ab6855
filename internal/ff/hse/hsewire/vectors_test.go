package hsewire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"
)

type vector struct {
	name     string
	data     []byte
	expected map[string]string
}

func vectors(tb testing.TB) []vector {
	text, err := os.ReadFile("testdata/vectors.tsv")
	if err != nil {
		tb.Fatal(err)
	}
	var all []vector
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		columns := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
		v := vector{name: columns[0], data: fromHex(tb, columns[2]), expected: map[string]string{}}
		for pair := range strings.SplitSeq(columns[3], ";") {
			key, value, _ := strings.Cut(pair, "=")
			v.expected[key] = value
		}
		all = append(all, v)
	}
	return all
}

func fromHex(tb testing.TB, text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func filterOf(m *Message) string {
	if m.Service == LANDiagnostic {
		return "ff.lr.diagnostic_msg_req"
	}
	return "ff." + services[m.Service].filter + "." + []string{"req", "rsp", "err"}[m.Kind]
}

// fieldName is our name for a field of tshark.
func fieldName(key string) string {
	switch key {
	case "ff.hdr_srv":
		return "srv"
	case "ff.fms.upload_seg.rsp.final_result":
		return "load_data"
	}
	return strings.TrimPrefix(key[strings.LastIndex(key, ".")+1:], "req_")
}

// printedAs tells whether tshark's text stands for the field's value.
func printedAs(f Field, text string) bool {
	switch v := f.Value.(type) {
	case uint64:
		n, err := strconv.ParseUint(text, 0, 64)
		return err == nil && n == v
	case bool:
		return text == fmt.Sprint(flagOctet(v))
	case netip.Addr:
		return text == "::"+f.Text()
	case []byte:
		return text == f.Text() || strings.TrimRight(text, " ") == string(v)
	}
	return strings.TrimRight(text, " ") == f.Text()
}

func checkField(t *testing.T, fields []Field, key, want string) {
	t.Helper()
	values := strings.Split(want, ",")
	for _, f := range fields {
		if f.Name != fieldName(key) {
			continue
		}
		if len(values) == 0 || !printedAs(f, values[0]) {
			t.Errorf("%s: got %s, want %s", key, f.Text(), want)
			return
		}
		values = values[1:]
	}
	if len(values) > 0 {
		t.Errorf("%s: %v not decoded", key, values)
	}
}

func TestVectorsDecodeToTheStatedValuesAndEncodeAgain(t *testing.T) {
	for _, v := range vectors(t) {
		t.Run(v.name, func(t *testing.T) {
			var all []Field
			var encoded []byte
			for rest := v.data; len(rest) > 0; {
				m, fields, next, err := Explain(rest)
				if err != nil {
					t.Fatal(err)
				}
				if encoded, err = m.Append(encoded); err != nil {
					t.Fatal(err)
				}
				all, rest = append(append(all, fields...), Field{Name: fieldName(filterOf(&m)), Value: uint64(1)}), next
				if v.expected[filterOf(&m)] == "" {
					t.Errorf("decoded as %s", filterOf(&m))
				}
			}
			if !bytes.Equal(encoded, v.data) {
				t.Errorf("encoded as %x", encoded)
			}
			if unpadded, ok := v.expected["unpadded_data"]; ok {
				v.expected["ff.data"] = unpadded
				delete(v.expected, "unpadded_data")
			}
			for key, want := range v.expected {
				checkField(t, all, key, want)
			}
		})
	}
}

func TestMalformedMessagesAreRefusedWithTheCause(t *testing.T) {
	for cause, text := range map[string]string{
		"less than a header":          "01400c82",
		"only 16 octets":              "01400c821001000c00000014000001fb",
		"outside 12 to":               "01400c821001000cffffffff",
		"no room for the trailer":     "01400c821001000c0000000c",
		"type 3":                      "01000f821001000c0000000c",
		"ends within idx":             "01000c821001000c0000000e01fb",
		"2 octets too many":           "01000c821001000c00000012000001fb0000",
		"more than the message holds": "01000c871001000c00000010ffffffff",
	} {
		if _, _, err := Decode(fromHex(t, text)); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v", cause, err)
		}
	}
}

func TestWhatDoesNotFitIsNotEncoded(t *testing.T) {
	for cause, m := range map[string]Message{
		"cannot carry":     {Service: Write, Body: &Object{}},
		"longer than 32":   {Service: ClearAssignment, Body: &DeviceName{Tag: strings.Repeat("x", 33)}},
		"not printable":    {Service: ClearAssignment, Body: &DeviceName{Tag: "Düse"}},
		"exceed the limit": {Service: Write, Body: &ObjectData{Data: make([]byte, MaxMessageSize)}},
	} {
		if out, err := m.Append([]byte{1}); err == nil || !strings.Contains(err.Error(), cause) || len(out) != 1 {
			t.Errorf("%s: got %d octets, %v", cause, len(out), err)
		}
	}
}

func TestSTR_2_STR_3_STR_4_TagsKeepLeadingSpacesAndStayPrintable(t *testing.T) {
	data, err := (&Message{Service: ClearAssignment, Body: &DeviceName{DeviceID: "id", Tag: " a-b"}}).Append(nil)
	if err != nil || string(data[44:]) != " a-b"+strings.Repeat(" ", 28) {
		t.Fatalf("encoded as %q, %v", data, err)
	}
	data[46] = 0x1b
	m, _, err := Decode(data)
	if err != nil || m.Body.(*DeviceName).Tag != " a?b" {
		t.Errorf("decoded as %+v, %v", m.Body, err)
	}
}

func TestManagementRecordsRoundTrip(t *testing.T) {
	for _, object := range ManagementObjects {
		data, err := EncodeRecord(object.New())
		if err != nil {
			t.Fatal(object.Path, err)
		}
		for i := range data {
			data[i] = 'A' + byte(i%26)
		}
		record := object.New()
		if _, err := DecodeRecord(data, record); err != nil {
			t.Fatal(object.Path, err)
		}
		again, _ := EncodeRecord(record)
		if object.Index == IndexNMCharacteristics {
			data[5] = 0xFF // the one Boolean
		}
		if !bytes.Equal(again, data) {
			t.Errorf("%s: %x became %x", object.Path, data, again)
		}
	}
	if _, err := EncodeRecord(ManagementRecord(IndexVFDList).With(map[string]any{"Misspelt": 1})); err == nil {
		t.Error("an unknown member was encoded")
	}
}

func TestAddressesNearZeroKeepTheirMeaning(t *testing.T) {
	for _, text := range []string{"::", "::1", "::2", "::ffff:0.0.0.0", "::ffff:0.0.0.1", "::ffff:0.0.0.2"} {
		read := decodeIP(netip.MustParseAddr(text).As16())
		if again := decodeIP(encodeIP(read)); again != read {
			t.Errorf("%s reads as %s, which comes back as %s", text, read, again)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add(v.data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, object := range ManagementObjects {
			_, _ = DecodeRecord(data, object.New())
		}
		m, _, _, err := Explain(data)
		if err != nil {
			return
		}
		encoded, err := m.Append(nil)
		if err != nil {
			t.Fatal(err)
		}
		again, _, err := Decode(encoded)
		if err != nil || !reflect.DeepEqual(m.Body, again.Body) {
			t.Fatalf("%+v became %+v, %v", m.Body, again.Body, err)
		}
	})
}

func BenchmarkReadRoundTrip(b *testing.B) {
	m := Message{Options: WithInvokeID, Service: Read, Kind: Response, Body: &Data{Data: make([]byte, 64)}}
	var buf []byte
	b.ReportAllocs()
	for b.Loop() {
		buf, _ = m.Append(buf[:0])
		if _, _, err := Decode(buf); err != nil {
			b.Fatal(err)
		}
	}
}
