package type18device

import (
	"fmt"
	"strings"
	"testing"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/schemas/cspp"
)

const onePointProfile = `<profile><device><deviceInfo>
<member label="VendorCode"><data><item>1</item></data></member><member label="DeviceModel"><data><item>M</item></data></member>
</deviceInfo></device><commIf><commIfInfo/><commIfOutput><member label="P">
<datatype><item>%s</item></datatype><assign><item>%s</item></assign><range><item>%s</item></range>
</member></commIfOutput></commIf></profile>`

// A point that a profile describes is read from cyclic data, and written back.
func FuzzPoint(f *testing.F) {
	station := wire.Station{Number: 1, Level: wire.LevelB, Slots: 2}
	points := func(datatype, place, limits string) []point {
		profile, err := cspp.Read(strings.NewReader(fmt.Sprintf(onePointProfile, datatype, place, limits)), "p")
		if err != nil {
			return nil
		}
		all, misfits := pointsOf(station, profile)
		return all[:len(profile.Points)-len(misfits)]
	}
	for _, seed := range [][3]string{
		{"BOOL", "RY1F", ""}, {"INT16", "RWw1", "[-5,5]"}, {"BCD12", "RWw0.4", ""}, {"REAL", "RWw2", ""}, {"STRING(4)", "RWw0", ""}, {"UINT8", "RY0", ""},
	} {
		if len(points(seed[0], seed[1], seed[2])) == 0 {
			f.Errorf("%q is no point", seed)
		}
		f.Add(seed[0], seed[1], seed[2], []byte("\x12\x34AB\x00\x00\x80\x3f"))
	}
	f.Fuzz(func(t *testing.T, datatype, place, limits string, octets []byte) {
		for _, p := range points(datatype, place, limits) {
			image := station.NewImage()
			copy(image.Bits, wire.UnpackBits(octets))
			copy(image.Words, wire.UnpackWords(octets))
			value, err := p.decode(image)
			if err != nil {
				continue
			}
			bits, err := p.encode(value)
			if err != nil {
				continue
			}
			blank := station.NewImage()
			p.change(bits, blank).Apply(blank)
			if again, err := p.decode(blank); err != nil || !again.Equal(value) {
				t.Errorf("%s at %s: %s came back as %s, %v", datatype, place, value, again, err)
			}
		}
	})
}
