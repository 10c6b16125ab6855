package type18device

import (
	"fmt"
	"testing"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/schemas/cspp"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func TestValuesInWords(t *testing.T) {
	for _, c := range []struct {
		kind         cspp.Kind
		offset, bits int
		value, words string
	}{
		{cspp.Signed, 16, 16, "-2", "[FFFF FFFE FFFF FFFF]"},
		{cspp.Signed, 4, 4, "-8", "[FF8F FFFF FFFF FFFF]"},
		{cspp.Unsigned, 0, 32, "305419896", "[5678 1234 FFFF FFFF]"},
		{cspp.Bool, 31, 1, "false", "[FFFF 7FFF FFFF FFFF]"},
		{cspp.BCD, 0, 12, "907", "[F907 FFFF FFFF FFFF]"},
		{cspp.Float, 16, 32, "0.1", "[FFFF CCCD 3DCC FFFF]"},
		{cspp.Float, 0, 64, "21.5", "[0000 0000 8000 4035]"},
		{cspp.Text, 0, 32, "ABC", "[4241 0043 FFFF FFFF]"},
		{cspp.BCD, 0, 12, "1000", "refused"},
		{cspp.Signed, 0, 4, "8", "refused"},
		{cspp.Text, 0, 16, "ABC", "refused"},
	} {
		p := newPoint("P", "RWw0", wire.RWw, c.offset, cspp.Type{Kind: c.kind, Bits: c.bits})
		image := wire.Image{Words: []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}}
		bits, err := p.encode(item.Text(c.value))
		if (err != nil) != (c.words == "refused") {
			t.Errorf("%+v: %v", c, err)
		}
		if err != nil {
			continue
		}
		p.change(bits, image).Apply(image)
		if value, err := p.decode(image); err != nil || value.String() != c.value || fmt.Sprintf("%04X", image.Words) != c.words {
			t.Errorf("%+v: got %04X, which reads as %v, %v", c, image.Words, value, err)
		}
	}
}

func TestProfileNamesNeverHideAnotherPlace(t *testing.T) {
	points, misfits := pointsOf(wire.Station{Number: 1, Slots: 1}, &cspp.Profile{Points: []cspp.Point{
		{Label: "RY10", Register: "RY", Offset: 0x16, Type: rawBit},
		{Name: "Spare", Register: "RX", Offset: 1, Type: rawBit},
		{Name: "spare ", Register: "RX", Offset: 2, Type: rawBit},
		{Name: "Far", Register: "RWr", Type: rawWord},
	}})
	if got := fmt.Sprint(points[0].ID, " ", points[1].ID, " ", points[2].ID, " ", len(points), misfits); got != "RY10_RY16 SPARE SPARE_RX2 64 [RWr0]" {
		t.Error(got)
	}
}
