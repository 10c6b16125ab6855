package item_test

import (
	"encoding/json"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

var (
	units = item.Type{Kind: item.KindEnum, Choices: []item.Choice{
		{Name: "bar", Number: 1137}, {Name: "MW", Number: 1189}, {Name: "mW", Number: 1191},
		{Name: "°C", Number: 1001, Aliases: []string{"degC"}},
	}}
	options = item.Type{Kind: item.KindBits, Bits: 16, Open: true, Choices: []item.Choice{{Name: "Invert"}, {Name: "Low cutoff", Number: 10}}}
	tag     = item.Type{Kind: item.KindText, Length: 8, Padded: true, ASCII: true}
	scale   = item.Type{Kind: item.KindRecord, Members: []item.Item{
		{ID: "EU_100", Type: item.FloatType()}, {ID: "UNITS_INDEX", Type: units, Aliases: []string{"unit"}}, {ID: "NOTE", Type: tag},
	}}
	curve = item.Type{Kind: item.KindList, Length: 2, Element: new(item.FloatType())}
)

var inputs = item.EnumType(0, "10 V", "1-5 V", "2", "Pt-100", "two-wire")

func TestCoerce(t *testing.T) {
	for _, test := range []struct {
		to         item.Type
		text, want string
	}{
		{item.BoolType(), " ON ", `true`},
		{inputs, "1 - 5v", `"1-5 V"`},
		{inputs, "pt100", `"Pt-100"`},
		{inputs, "two_wire", `"two-wire"`},
		{item.UintType(8), "010", `10`},
		{item.UintType(8), "0x20", `32`},
		{item.UintType(8), "5.0", `5`},
		{item.IntType(8), "-128", `-128`},
		{item.FloatType(), "0.1", `0.1`},
		{item.FloatType(), "0.10000000001", `0.1`},
		{item.FloatType(), "16777217", `16777216`},
		{item.FloatType(), "-.inf", `"-Inf"`},
		{item.FloatType(), "+Inf", `"+Inf"`},
		{item.FloatType(), "3.4028235e38", `3.4028235e+38`},
		{units, "BAR", `"bar"`},
		{units, "degc", `"°C"`},
		{units, "mW", `"mW"`},
		{units, "1137", `"bar"`},
		{options, "low_cutoff + invert", `["Invert","Low cutoff"]`},
		{options, "[3, invert, 0]", `["Invert",3]`},
		{options, "none", `[]`},
		{tag, " 007  ", `" 007"`},
		{item.OctetsType(2), "01 FF", `"0x01ff"`},
		{curve, "1; 2.5", `[1,2.5]`},
		{scale, `{eu_100: 10, unit: bar, note: "a, b"}`, `{"EU_100":10,"UNITS_INDEX":"bar","NOTE":"a, b"}`},
	} {
		value, err := test.to.Coerce(item.Text(test.text))
		if got, _ := json.Marshal(value); err != nil || string(got) != test.want {
			t.Errorf("%q became %s, %v; want %s", test.text, got, err, test.want)
		}
		if again, err := test.to.Coerce(item.Text(value.String())); err != nil || !again.Equal(value) {
			t.Errorf("%s reads back as %s, %v", value, again, err)
		}
	}
}

func TestCoerceRefuses(t *testing.T) {
	for _, test := range []struct {
		to         item.Type
		text, want string
	}{
		{item.UintType(8), "256", "out of range 0 to 255"},
		{item.UintType(8), "1.5", "not a whole number"},
		{item.FloatType(), "1,5", "not a number"},
		{item.FloatType(), "1_0", "not a number"},
		{item.FloatType(), "1e39", "out of range"},
		{item.FloatType().Between(0, 50), "NaN", "out of range"},
		{units, "mw", "could be MW or mW"},
		{units, "7", "not one of bar"},
		{inputs, "-10 V", "not one of"},
		{inputs, "15 V", "not one of"},
		{inputs, "-2", "not one of"},
		{options, "0x0020", "ambiguous"},
		{options, "[16]", "out of range"},
		{tag, "ü", "ASCII"},
		{tag, "123456789", "at most 8"},
		{item.OctetsType(2), "01", "2 are needed"},
		{curve, "[1]", "2 are needed"},
		{scale, "10", "does not name any of the members"},
		{scale, "{EU_10: 1}", "did you mean EU_100?"},
		{scale, "{unit: bar, units_index: bar}", "twice"},
		{curve, strings.Repeat("[", 100), "nested"},
	} {
		if _, err := test.to.Coerce(item.Text(test.text)); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q gave %v, want %q", test.text, err, test.want)
		}
	}
}

func TestFind(t *testing.T) {
	items := []item.Item{{ID: "XD_SCALE", Type: scale, Mode: "OOS"}, {ID: "T1.t1"}, {ID: "T1.T1"}}
	for id, want := range map[string]string{"xd_scale.eu_100": "XD_SCALE.EU_100", "Unit": "XD_SCALE.UNITS_INDEX", "T1.T1": "T1.T1"} {
		if found, err := item.Find(items, id); err != nil || found.ID != want {
			t.Errorf("%s found %q, %v", id, found.ID, err)
		}
	}
	if member, _ := item.Find(items, "XD_SCALE.NOTE"); member.Mode != "OOS" {
		t.Errorf("a member needs mode %q", member.Mode)
	}
	if _, err := item.Find(items, "XD_SCAL"); !errors.Is(err, fault.NotFound) || !strings.Contains(err.Error(), "did you mean XD_SCALE?") {
		t.Errorf("got %v", err)
	}
}

func TestRecordsCompareByName(t *testing.T) {
	part := item.Record().With("B", item.Float(math.NaN()))
	whole := item.Record().With("A.X", item.Int(1)).With("B", item.Float(math.NaN()))
	if !whole.Includes(part) || part.Includes(whole) || whole.Equal(part) || !part.With("A.X", item.Int(1)).Equal(whole) {
		t.Errorf("%s and %s compare wrongly", whole, part)
	}
	if leaves := (item.Setting{Item: "R", Value: whole}).Leaves(); len(leaves) != 2 || leaves[0].Item != "R.A.X" {
		t.Errorf("leaves %v", leaves)
	}
}

func FuzzCoerce(f *testing.F) {
	f.Add(`{EU_100: 1e3, unit: "bar"}`)
	f.Add("[invert, 3]")
	f.Fuzz(func(t *testing.T, text string) {
		for _, to := range []item.Type{units, options, tag, scale, curve, item.FloatType(), item.IntType(32), item.OctetsType(0)} {
			value, err := to.Coerce(item.Text(text))
			if err != nil {
				continue
			}
			if again, err := to.Coerce(item.Text(value.String())); err != nil || !again.Equal(value) {
				t.Errorf("%s reads back as %s, %v", value, again, err)
			}
		}
	})
}
