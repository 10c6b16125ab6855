package substation

import "testing"

func FuzzParsePoint(f *testing.F) {
	for _, seed := range []string{"mv0_gain", "IND4095", "PULSE32", "SP255"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, id string) {
		p, err := parsePoint(id)
		if err != nil {
			return
		}
		if again, err := parsePoint(p.item().ID); err != nil || again != p || int(p.word())*p.perWord+p.part() != p.number {
			t.Errorf("%q is %+v, in word %d, and comes back as %+v, %v", id, p, p.word(), again, err)
		}
	})
}
