package ffassign

import (
	"reflect"
	"testing"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
)

func FuzzParseGoal(f *testing.F) {
	f.Add("PT-101 ", "0x20")
	f.Add("", " 247")
	f.Fuzz(func(t *testing.T, tag, address string) {
		goal, err := ParseGoal("id", tag, address, nil)
		if err != nil || address == "" {
			return
		}
		if len(goal.Tag) > ffod.TagSize || goal.Address < firstAddress || isDefault(goal.Address) {
			t.Errorf("accepted %+v", goal)
		}
		if again, err := ParseGoal("id", goal.Tag, FormatAddress(goal.Address), nil); err != nil || !reflect.DeepEqual(again, goal) {
			t.Errorf("%+v came back as %+v, %v", goal, again, err)
		}
	})
}
