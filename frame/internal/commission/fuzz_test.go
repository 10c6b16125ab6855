package commission

import (
	"errors"
	"testing"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func FuzzReadSavedPlan(f *testing.F) {
	f.Add([]byte(`{"fdtframe_plan": 1, "changes": [{"path": "A/B", "from": 1, "to": "Auto"}], "source": "p.yaml", "content": "e30="}`))
	f.Add([]byte(`{"fdtframe_plan": 2}`))
	f.Fuzz(func(t *testing.T, content []byte) {
		saved, err := readSavedPlan(&api.File{Name: "review.plan", Content: content})
		if err != nil && !errors.Is(err, fault.Invalid) {
			t.Errorf("%v is not blamed on the file", err)
		}
		if saved != nil && (saved.Format != savedPlanFormat || saved.wanted().GetSource() == nil) {
			t.Errorf("accepted %+v", saved)
		}
	})
}
