package acceptance

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/tools/sim"
)

func TestTwoWatchersShareOneLinkObjectAndCtrlCLeavesNoTrace(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Text: "buses: {hse: {macrocycle: 20ms, links: [{devices: [{tag: PT-1}]}]}}"})
	s.run(0, "scan")
	device := s.Device("PT-1")
	before := subscriptionSetUp(s, device)
	var running []*command
	for _, mode := range []string{"--subscribe", "--subscribe", "--trend"} {
		watch := s.start("watch", "PT-1/AI1/OUT", mode)
		dtmtest.Eventually(t, "a value comes", func() bool { return strings.Contains(watch.stdout.String(), "VALUE") })
		running = append(running, watch)
	}
	if links := slices.DeleteFunc(device.Links(), func(l ffod.Link) bool { return l.Operation != ffod.OperationPublisher }); len(links) != 1 {
		t.Errorf("the publishing links are %v", links)
	}
	for _, watch := range slices.Backward(running) {
		s.must(watch.Process.Signal(os.Interrupt))
		watch.exits(0)
	}
	if after := subscriptionSetUp(s, device); after != before {
		t.Errorf("the set-up is\n%s, not\n%s", after, before)
	}
}
