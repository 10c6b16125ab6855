package ffod

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

type encoder interface{ Encode() []byte }

type vector struct {
	name   string
	value  encoder
	hex    string
	decode func([]byte) (encoder, error)
}

func vectorOf[T encoder](name string, value T, decode func([]byte) (T, error), hex string) vector {
	return vector{name, value, strings.ReplaceAll(hex, " ", ""), func(b []byte) (encoder, error) { return decode(b) }}
}

func vectors() []vector {
	tag := "2041" + strings.Repeat("20", 30)
	block := Block{false, " A", 1, 0x800201D0, 2, 0x0101, 3, 0x180, 32000, 38, 4, 2000, 5, 6}
	wideBlock := block
	wideBlock.HSE = true
	alert := Alert{BlockIndex: 500, AlertKey: 1, StandardType: TypeHigh, VendorType: 4, MessageType: MessageRaised, Priority: 8, Time: -2, RelativeIndex: 34}
	analog, discrete, update, diagnostic := alert, alert, alert, alert
	analog.Subcode, analog.Value, analog.Unit = 9, 1, 1137
	discrete.Kind, discrete.HSE, discrete.Discrete = AlertDiscrete, true, 7
	update.Kind, update.StaticRevision = AlertUpdate, 6
	diagnostic.Kind, diagnostic.Subcode, diagnostic.SourceBlock = AlertDiagnostic, 1<<31, 5
	const alertStart = "01f4 01 02 04 03 08 fffffffffffffffe"
	trend := Trend{BlockIndex: 500, RelativeIndex: 8, SampleType: SampleAverage, Interval: 32000, LastUpdate: 9}
	floats, bits := trend, trend
	floats.Samples[0] = Sample{Status: 0x80, Value: 1}
	bits.Kind, bits.HSE, bits.Samples[0] = TrendBitString, true, Sample{Status: 0x80, Discrete: 0x0102}
	const trendStart = "01f4 0008 02 00007d00 0000000000000009"
	return []vector{
		vectorOf("block", block, DecodeBlock, tag+"00000001 800201d0 0002 0101 0003 00000180 00007d00 0026 0004 07d0 05 06"),
		vectorOf("HSE block", wideBlock, DecodeBlock, tag+"00000001 800201d0 0002 0101 0003 00000180 00007d00 0026 00000004 000007d0 05 06"),
		vectorOf("link", Link{LocalIndex: 508, VCR: 303, RemoteIndex: 1, Operation: OperationPublisher, StaleCountLimit: 3}, DecodeLink, "01fc 012f 0001 02 03"),
		vectorOf("HSE link", Link{true, 508, 9, 303, 1, OperationTrend, 3, 4}, DecodeLink, "000001fc 0009 012f 00000001 07 03 0004"),
		vectorOf("action", Action{ActionDelete, 0x800201D0, 500}, DecodeAction, "02 800201d0 01f4"),
		vectorOf("VFD", VFDEntry{0x1234, " A"}, DecodeVFDEntry, "00001234"+tag),
		vectorOf("schedule", ScheduleEntry{ScheduleFree, 500, 2}, DecodeScheduleEntry, "ffffffff 01f4 00000002"),
		vectorOf("VCR list", VCRList{1, 66, 2, 3, 306, true, 4, 5}, DecodeVCRList, "0001 0042 0002 0003 0132 ff 04 0005"),
		vectorOf("server", ServerVCR(0x20, 2), DecodeVCR, "32 00000020 00000000 2b ea60 ea60 0100 ff 00 0000 00000000 0000 00000000 00000002 00 01 0000000000000000"),
		vectorOf("VCR", VCR{RoleSource, 7, 0x110, 1, 2, 3, 4, true, 5, 6, 7, 8, 9, 10, 11, 12, [8]byte{7: 13}}, DecodeVCR,
			"44 00000007 00000110 01 0002 0003 0004 ff 05 0006 00000007 0008 00000009 0000000a 0b 0c 000000000000000d"),
		vectorOf("analog alert", analog, DecodeAlert, alertStart+"0009 3f800000 0022 0471"),
		vectorOf("HSE discrete alert", discrete, DecodeAlert, "0000"+alertStart+"0000 07 00000022 0000"),
		vectorOf("update alert", update, DecodeAlert, alertStart+"0006 0022"),
		vectorOf("diagnostic alert", diagnostic, DecodeAlert, alertStart+"80000000 00 0022 0005"),
		vectorOf("float trend", floats, DecodeTrend, trendStart+"80 3f800000"+strings.Repeat("00", 15*5)),
		vectorOf("HSE bit trend", bits, DecodeTrend, "0000"+trendStart+"80 0102"+strings.Repeat("00", 15*3)),
		vectorOf("header", Header{true, 32, true, 1, 255, Range{256, 2}, Range{3, 4}, Range{5, 6}}, decodeHeader,
			"00000000 01 00 ff 20 ff 0001 000000ff 00000100 00000002 00000003 00000004 00000005 00000006"),
		vectorOf("SM directory", SMDirectory{Revision: 1, Agent: Range{258, 4}, Sync: Range{262, 8}, Addressing: Range{270, 3}, VFDs: Range{273, 2}, Schedule: Range{275, 9}},
			DecodeSMDirectory, "0000 0001 0001 0007 0000 0000 01020004 01060008 010e0003 01110002 01130009 00000000 00000000"),
		vectorOf("NM directory", NMDirectory{1, Range{300, 1}, Range{301, 68}, Range{450, 2}, Range{455, 8}, Range{463, 6}, Range{}, Range{452, 2}},
			DecodeNMDirectory, "0000 0001 0001 0007 0000 0000 012c0001 012d0044 01c20002 01c70008 01cf0006 00000000 01c40002"),
	}
}

func TestRecordsMatchTheirOctets(t *testing.T) {
	for _, v := range vectors() {
		t.Run(v.name, func(t *testing.T) {
			data := v.value.Encode()
			if got := hex.EncodeToString(data); got != v.hex {
				t.Errorf("encoded\n%s, want\n%s", got, v.hex)
			}
			got, err := v.decode(data)
			if diff := cmp.Diff(v.value, got); err != nil || diff != "" {
				t.Errorf("decoded with error %v and difference %s", err, diff)
			}
			if _, err := v.decode(data[:5]); err == nil {
				t.Error("five octets were accepted")
			}
		})
	}
}

func TestDescriptionsRoundTripJoined(t *testing.T) {
	want := []Description{
		{Index: 1, Code: CodeDomain, MaxOctets: 1 << 20, State: DomainReady, UploadState: 1, Counter: 2},
		{Index: 2, Code: CodeProgramInvocation, Members: []uint32{1}, Deletable: true, Reusable: true, State: ProgramIdle},
		{Index: 3, Code: CodeEvent, DataIndex: 4, Length: 25, Enabled: true},
		{Index: 4, Code: CodeDataType, Symbol: "Float"},
		{Index: 5, Code: CodeStructureType, Fields: []Field{{5, 1}, {8, 4}}},
		{Index: 6, Code: CodeVariable, Type: 8, Length: 4, Long: true, Password: 1, AccessGroups: 2, AccessRights: 3, Name: "GAIN", DDMember: 4, DDItem: 5},
		{Index: 7, Code: CodeArray, Type: 8, Length: 4, Count: 21},
		{Index: 8, Code: CodeRecord, Type: 65},
		{Index: 1 << 20, Code: CodeVariableList, Members: []uint32{6, 7}, Deletable: true},
	}
	var data []byte
	for _, d := range want {
		data = append(data, d.Encode()...)
	}
	got, err := DecodeDescriptions(data)
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("error %v, difference %s", err, diff)
	}
	if _, err := DecodeDescriptions([]byte{0, 0, 0, 1, 99, 0}); err == nil {
		t.Error("an unknown object code was accepted")
	}
}

func TestFBDirectoryFollowsWordFive(t *testing.T) {
	// The positions of a real positioner: two unnamed entries move the lists to word 21.
	var data []byte
	for _, word := range []uint16{0, 1, 1, 15, 21, 3, 0, 0, 400, 55, 495, 4, 455, 24, 0, 0, 7, 8, 9, 10,
		27, 1, 29, 1, 31, 3, 1000, 70, 2000, 99, 11000, 38, 0, 0, 3000, 38} {
		data = binary.BigEndian.AppendUint16(data, word)
	}
	want := FBDirectory{
		Revision: 1, Links: Range{400, 55}, Alerts: Range{495, 4}, Trends: Range{455, 24}, Others: []Range{{7, 8}, {9, 10}},
		Resources: []Range{{1000, 70}}, Transducers: []Range{{2000, 99}}, Functions: []Range{{11000, 38}, {3000, 38}},
	}
	got, err := DecodeFBDirectory(data)
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("error %v, difference %s", err, diff)
	}
	if _, err := DecodeFBDirectory(data[:len(data)-4]); err == nil {
		t.Error("a directory that lacks its last block was accepted")
	}
}

func TestLongDirectorySpansObjects(t *testing.T) {
	want := FBDirectory{Revision: 2, Resources: []Range{{400, 42}}}
	for i := range uint32(60) {
		want.Functions = append(want.Functions, Range{1000 + 100*i, 37})
	}
	objects := want.Encode()
	if len(objects) != 3 {
		t.Fatalf("got %d objects", len(objects))
	}
	data, err := ReadDirectory(298, func(index uint32) ([]byte, error) {
		if int(index-298) >= len(objects) {
			return nil, errors.New("no such index")
		}
		return objects[index-298], nil
	})
	if err != nil || !bytes.Equal(data, bytes.Join(objects, nil)) {
		t.Fatalf("read %x, %v", data, err)
	}
	got, err := DecodeFBDirectory(data)
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("error %v, difference %s", err, diff)
	}
}

func FuzzDecode(f *testing.F) {
	all := vectors()
	for _, v := range all {
		f.Add(v.value.Encode())
	}
	f.Add(FBDirectory{Resources: []Range{{400, 42}}}.Encode()[0])
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = DecodeFBDirectory(data)
		_, _ = DecodeDescriptions(data)
		DecodeTag(data)
		for _, v := range all {
			if value, err := v.decode(data); err == nil {
				if _, err := v.decode(value.Encode()); err != nil {
					t.Errorf("%s does not read its own encoding: %v", v.name, err)
				}
			}
		}
	})
}

func decodeHeader(data []byte) (Header, error) {
	described, err := DecodeDescription(0, data)
	if err == nil && described.Code != CodeHeader {
		err = errors.New("not a header")
	}
	return described.Header, err
}
