package fault

import (
	"fmt"
	"slices"
	"testing"
)

func TestWhichKindsMeanThatADeviceIsAway(t *testing.T) {
	silent := []Kind{Timeout, NoConnection}
	away := append([]Kind{OutcomeUnknown, Aborted, InvalidReference, Crashed}, silent...)
	for kind := range Kind(len(kindTexts)) {
		err := fmt.Errorf("PT-101: %w", New(kind, "it failed"))
		if Away(err) != slices.Contains(away, kind) || Silent(err) != slices.Contains(silent, kind) {
			t.Errorf("%q: Away is %t and Silent is %t", kind, Away(err), Silent(err))
		}
	}
	if Away(nil) || Silent(nil) {
		t.Error("no error counts as a device that is away")
	}
}
