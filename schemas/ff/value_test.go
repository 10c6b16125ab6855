package ff

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func TestValuesAndOctets(t *testing.T) {
	for _, c := range []struct {
		typ       *Type
		text, hex string
	}{
		{Boolean, "true", "ff"},
		{Integer8, "-2", "fe"},
		{Integer32, "-2147483648", "80000000"},
		{Unsigned32, "4294967295", "ffffffff"},
		{Float, "0.1", "3dcccccd"},
		{Float, "+Inf", "7f800000"},
		{Float, "-Inf", "ff800000"},
		{FloatValue, "{STATUS: Good, VALUE: 1}", "803f800000"},
		{DiscreteValue, `{STATUS: "Bad: out of service", VALUE: 1}`, "1c01"},
		{DiscreteValue, "{STATUS: 252, VALUE: 0}", "fc00"},
		{Scale, "{EU_100: 10, EU_0: 0, UNITS_INDEX: bar, DECIMAL: 2}", "41200000" + "00000000" + "0471" + "02"},
		{ModeRecord, "{TARGET: Cas, ACTUAL: IMan, PERMITTED: [Cas, Auto, Man, OOS], NORMAL: RCas}", "30023950"},
		{Mnemonic("BLOCK_ERR"), "[block configuration, out of service]", "4001"},
		{Mnemonic("IO_OPTS"), "[2, low cutoff]", "2020"},
		{Mnemonic("L_TYPE"), "indirect", "02"},
		{Mnemonic("TAG_DESC"), "20 °C", "323020c2b043" + strings.Repeat("20", 26)},
		{ArrayOf(Unsigned16, 0), "[1, 2]", "00010002"},
		{TimeValue, "1972-01-01T00:00:01.00003125Z", "0000000000007d01"},
		{Date, "2024-05-31T14:30:01.5 DST", "05dc1e8ebf0518"},
		{Date, "0x00000000000000", "00000000000000"},
		{TimeOfDay, "1984-01-02T00:00:01", "000003e80001"},
		{TimeDifference, "0x000003e80001", "000003e80001"},
	} {
		octets, _ := hex.DecodeString(c.hex)
		if got, err := c.typ.Decode(octets); err != nil || got.String() != c.text {
			t.Errorf("%s %s decodes to %s, %v; want %s", c.typ.Name, c.hex, got, err, c.text)
		}
		if got, err := c.typ.Encode(item.Text(c.text), nil); err != nil || !bytes.Equal(got, octets) {
			t.Errorf("%s %s encodes to %x, %v; want %s", c.typ.Name, c.text, got, err, c.hex)
		}
	}
}

func TestEncodeRefusesWhatDoesNotFit(t *testing.T) {
	for text, typ := range map[string]*Type{
		"256": Unsigned8, "1e39": Float, "{EU_0: 1}": Scale, "7": Mnemonic("L_TYPE"), "[1, 2]": Mnemonic("CURVE_X"),
		"2024-13-01": Date, "1900-01-01": Date, "a\nb": Mnemonic("TAG_DESC"), "[16]": Mnemonic("IO_OPTS"),
	} {
		if got, err := typ.Encode(item.Text(text), nil); !errors.Is(err, fault.Invalid) {
			t.Errorf("%q as %s gives %x, %v", text, typ.Name, got, err)
		}
	}
}

func TestRecordKeepsWhatIsLeftOutOrNotShown(t *testing.T) {
	retained := []byte{0x38, 0x08, 0x39, 0x30}
	got, err := ModeRecord.Encode(item.Text("{TARGET: man, NORMAL: auto}"), retained)
	if want := []byte{0x38, 0x08, 0x39, 0x10}; err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x, %v; want %x", got, err, want)
	}
}

func TestSTR_1_STR_2_STR_3_STR_4_VisibleStrings(t *testing.T) {
	if _, err := EncodeString("Ü", 8); err == nil {
		t.Error("a character outside ASCII was accepted")
	}
	if _, err := EncodeString("too long", 4); err == nil {
		t.Error("a long text was cut")
	}
	if got, _ := EncodeString(" PT", 6); string(got) != " PT   " {
		t.Errorf("padded to %q", got)
	}
	if got := DecodeString([]byte(" P\x1b\x00\xffT  ")); got != " P???T" {
		t.Errorf("decoded to %q", got)
	}
}

func TestOBJ_4_OBJ_10_OBJ_17_StructureSizes(t *testing.T) {
	for index, size := range map[int]int{
		64: 62, 65: 5, 66: 2, 68: 11, 69: 4, 70: 2, 71: 16, 72: 13, 73: 14, 74: 8, 75: 25, 76: 22, 77: 19, 78: 97,
		79: 49, 81: 8, 82: 11, 83: 5, 85: 112, 87: 15, 89: 9, 165: 16, 166: 66, 167: 29, 170: 99,
	} {
		if got := DS(index).Size; got != size {
			t.Errorf("DS-%d has %d octets, want %d", index, got, size)
		}
	}
	if BlockHeader.Fitting(66) != DS(166) || BlockHeader.Fitting(63) != nil {
		t.Error("the HSE block object is not told by its size")
	}
	if m, sub := Mnemonic("START_VAL").Member("START_VAL_11"); sub != 11 || m.Offset != 40 {
		t.Errorf("START_VAL_11 is at sub-index %d, offset %d", sub, m.Offset)
	}
}

func TestUnitSpellings(t *testing.T) {
	unit := Unsigned16.Means(MeansUnit)
	for text, want := range map[string]Unit{
		"degC": 1001, "DEGC": 1001, "°c": 1001, "m3/h": 1349, "m³/h": 1349, "BAR": 1137, "mbar": 1138, "1999": 1999,
		"MPa": 1132, "mpa": 1132, "mPa": 1134, "MW": 1189, "mW": 1191, "inH2O (68degF)": 1148, "%": 1342,
	} {
		if got, err := unit.Encode(item.Text(text), nil); Unit(Uint(got)) != want || err != nil {
			t.Errorf("%q is %d, %v; want %d", text, Uint(got), err, want)
		}
	}
	for _, text := range []string{"mw", "furlong", "65536", ""} {
		if got, err := unit.Encode(item.Text(text), nil); err == nil {
			t.Errorf("%q was taken for %s", text, Unit(Uint(got)))
		}
	}
}

func TestMainMode(t *testing.T) {
	for bits, want := range map[Mode]string{0x30: "Cas", 0x70: "RCas", 0x31: "OOS", 0x38: "Man", 0x10: "Auto", 0x20: "Cas"} {
		if bits.String() != want {
			t.Errorf("%#x is %s, want %s", uint8(bits), bits, want)
		}
	}
}

func TestTimeValueEpoch(t *testing.T) {
	moment := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	if got := Uint(EncodeTime(moment)); got != uint64(moment.Unix()-63072000)*32000 {
		t.Errorf("got %d ticks", got)
	}
}

func TestRefusalKeepsItsNumbers(t *testing.T) {
	refusal := &ServiceError{Class: ClassAccess, Code: 3, AdditionalCode: -7, Description: "locked"}
	err := ErrorIn(&fms.FmsServiceError{Choice: &fms.FmsServiceError_CommonErrorType{CommonErrorType: refusal.Message()}})
	if want := "access error: object access denied (class 6, code 3, additional code -7): locked"; err.Error() != want {
		t.Errorf("got %q", err)
	}
	err = fmt.Errorf("writing: %w", err)
	known, _ := errors.AsType[*fault.Error](err)
	if !errors.Is(err, fault.Refused) || !errors.Is(err, ErrAccessDenied) || !errors.Is(AsServiceError(known), ErrAccessDenied) {
		t.Errorf("%v lost its kind or numbers", err)
	}
	if fault.HadNoEffect(ErrResponseTimeout) {
		t.Error("a time-out behind a linking device counts as a write that did not run")
	}
	if err := ErrorIn(&ffbtm.BtmSubscribeResponse{}); err != nil {
		t.Errorf("a success reads as %v", err)
	}
}

// Whatever a device sends reads as a value that survives being written back.
func FuzzDecode(f *testing.F) {
	var types []*Type
	for index := range 173 {
		if typ := TypeAt(index); typ != nil {
			f.Add(uint8(len(types)), bytes.Repeat([]byte{0x81, 0x0c, 0x17}, 40)[:min(typ.Size, 120)])
			types = append(types, typ)
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, octets []byte) {
		typ := types[int(which)%len(types)]
		value, err := typ.Decode(octets)
		if err != nil {
			return
		}
		again, err := typ.Encode(value, octets)
		if err != nil {
			t.Skip("a number that its enumeration does not have")
		}
		if back, err := typ.Decode(again); err != nil || !back.Equal(value) {
			t.Fatalf("%s: %s comes back as %s, %v", typ.Name, value, back, err)
		}
	})
}
