package acceptance

import (
	"encoding/json"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

const (
	watchedPath   = "PT-0001/AI1/OUT"
	bystanderPath = "AUT-TT-01/TEMPERATURE"
)

// news is what a watch has said of a path so far.
type news struct{ values, errors, gaps int }

func (c *command) newsOf(path string) (n news) {
	for line := range strings.Lines(c.stdout.String()) {
		var reading struct{ Path, Error string }
		switch {
		case json.Unmarshal([]byte(line), &reading) != nil || reading.Path != path:
		case reading.Error != "":
			n.errors++
		default:
			n.values++
		}
	}
	n.gaps = strings.Count(c.stderr.String(), "gap: nothing came from "+path)
	return n
}

// lookout polls and subscribes to a transmitter, and to a device of another simulator.
type lookout struct {
	*station
	watches []*command
}

func newLookout(t *testing.T) *lookout {
	other := newSite(t, sim.Options{Only: []string{"type28"}})
	l := &lookout{station: newSite(t, sim.Options{Devices: 1}).serve("--bus", other.Buses()["type28"])}
	l.admin(0, "scan")
	for _, mode := range []string{"--interval=200ms", "--subscribe"} {
		l.watches = append(l.watches, l.as(l.Token, "watch", watchedPath, bystanderPath, "--json", mode))
	}
	l.awaitMore("values", watchedPath, l.snapshot(watchedPath), moreValues)
	return l
}

func moreValues(before, now news) bool { return now.values >= before.values+2 }

func (l *lookout) snapshot(path string) (all []news) {
	for _, watch := range l.watches {
		all = append(all, watch.newsOf(path))
	}
	return all
}

func (l *lookout) awaitMore(what, path string, before []news, enough func(before, now news) bool) {
	l.t.Helper()
	for i, watch := range l.watches {
		l.await(fmt.Sprintf("%q gets %s of %s", watch.Args[1:6], what, path), func() bool { return enough(before[i], watch.newsOf(path)) })
	}
}

// outage lasts until both watches have noticed it.
func (l *lookout) outage(what string, begin, end func()) {
	l.t.Helper()
	l.t.Log(what)
	before, began := l.snapshot(watchedPath), time.Now()
	begin()
	l.awaitMore("an error", watchedPath, before, func(before, now news) bool { return now.errors > before.errors })
	l.awaitMore("values meanwhile", bystanderPath, l.snapshot(bystanderPath), moreValues)
	end()
	l.awaitMore("a gap", watchedPath, before, func(before, now news) bool { return now.gaps > before.gaps })
	l.awaitMore("values again", watchedPath, l.snapshot(watchedPath), moreValues)
	report(l.t, "%s: both watches reported the gap and had resumed %s after it began", what, time.Since(began).Round(time.Second))
}

func TestOutagesOfEquipmentAreReportedAsGaps(t *testing.T) {
	t.Parallel()
	l := newLookout(t)
	device, linkingDevice, subscription := l.Device("PT-0001"), l.HSE("hse"), l.watches[1]
	l.outage("the device is off",
		func() { l.must(device.Stage(ffsim.Unplugged)) },
		func() { device.Restart(); l.must(device.Clear(ffsim.Unplugged)) })
	l.outage("the linking device is off",
		func() { linkingDevice.SetSilent(true) },
		func() { linkingDevice.Restart(); linkingDevice.SetSilent(false) })
	for _, restartAtOnce := range []func(){device.Restart, linkingDevice.Restart} {
		before := subscription.newsOf(watchedPath)
		restartAtOnce()
		// A poll need not miss a value, but a subscription is lost and set up anew.
		l.await("a gap after a quick restart", func() bool { return subscription.newsOf(watchedPath).gaps > before.gaps })
		l.awaitMore("values after a quick restart", watchedPath, l.snapshot(watchedPath), moreValues)
	}
	l.outage("the simulator is replaced by a new one",
		func() { l.must(l.Close()) },
		func() {
			l.Plant = newSite(t, sim.Options{Devices: 1, Listen: []string{fmt.Sprint(linkingDevice.Addr().Port())}}).Plant
		})
}

func TestOutagesOfAFrozenPluginAreReportedAsGaps(t *testing.T) {
	t.Parallel()
	l := newLookout(t)
	for _, plugin := range shortOrLong(fieldbusPlugins[:1], fieldbusPlugins) {
		pid := l.pluginProcess(plugin)
		l.outage(plugin+" is frozen", func() {
			l.must(syscall.Kill(pid, syscall.SIGSTOP))
			l.awaitMore("values meanwhile", bystanderPath, l.snapshot(bystanderPath), moreValues)
			if !alive(pid) {
				t.Errorf("the other bus stood still until %s had been killed", plugin)
			}
		}, func() {})
		l.await("the frozen process has gone", func() bool { return !alive(pid) })
	}
}

func (st *station) pluginProcess(name string) (pid int) {
	st.t.Helper()
	st.await(name+" runs", func() bool { pid = st.process.plugins()[name]; return pid != 0 })
	return pid
}
