package acceptance

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// mix is a user who gives random commands, beside a second host and a device that fails now and then.
type mix struct {
	*site
	trial
	st *station
}

var mixTags = []string{"PT-0001", "PT-0002"}

// watched are the parameters that the commands and the second host change.
var watched = []string{"AI1/XD_SCALE.EU_100", "AI1/XD_SCALE.UNITS_INDEX", "AI1/OUT_SCALE.EU_100", "AI1/HI_PRI", "AI1/LO_PRI", "AI1/MODE_BLK.TARGET"}

func TestWhatACommandSaysIsTrueOfTheDevice(t *testing.T) {
	t.Parallel()
	eachSeed(t, 2, 40, func(t *testing.T, random trial) {
		s := newSite(t, sim.Options{Text: "buses: {hse: {macrocycle: 20ms, links: [{devices: [{tag: PT-0001}, {tag: PT-0002}]}]}}"})
		s.added = true
		m := &mix{s, random, s.serve("--bus", "hse="+s.Buses()["hse"]+"?timeout=1s")}
		m.st.admin(0, "scan")
		for range 30 {
			tag := mixTags[m.IntN(len(mixTags))]
			if m.IntN(3) == 0 {
				m.look(tag)
				continue
			}
			crossed, calm := m.disturb(tag)
			if m.IntN(3) == 0 {
				m.write(tag)
			} else {
				m.apply(tag, crossed)
			}
			calm()
		}
	})
}

func (m *mix) value(tag, path string) string {
	value, err := m.Device(tag).Peek(path)
	m.must(err)
	return value.String()
}

func (m *mix) state(tag string) map[string]string {
	state := map[string]string{}
	for _, path := range watched {
		state[path] = m.value(tag, path)
	}
	return state
}

// plantFile returns a random plant file for a device, and what it wants.
func (m *mix) plantFile(tag, buses string) (file string, wanted map[string]string) {
	wanted = map[string]string{"AI1/HI_PRI": fmt.Sprint(m.IntN(4)), "AI1/LO_PRI": fmt.Sprint(m.IntN(4))}
	if m.IntN(3) > 0 {
		top := fmt.Sprint(100 + 100*m.IntN(3))
		wanted["AI1/XD_SCALE.EU_100"], wanted["AI1/OUT_SCALE.EU_100"], wanted["AI1/MODE_BLK.TARGET"] = top, top, "Auto"
	}
	wanted["AI1/XD_SCALE.UNITS_INDEX"] = "kPa"
	if m.IntN(15) == 0 {
		wanted["AI1/XD_SCALE.UNITS_INDEX"] = "°C" // which the channel does not have, so the block cannot run
	}
	var settings []string
	for path, value := range wanted {
		settings = append(settings, strings.TrimPrefix(path, "AI1/")+": "+value)
	}
	return m.st.client.file("plant.yaml", fmt.Sprintf("%sdevices: {%s: {blocks: {AI1: {%s}}}}", buses, tag, strings.Join(settings, ", "))), wanted
}

func (m *mix) look(tag string) {
	file, _ := m.plantFile(tag, []string{"", "buses: {hse: '" + m.Buses()["hse"] + "?timeout=2s'}\n"}[m.IntN(2)])
	commands := [][]string{
		{"scan"}, {"read", tag + "/AI1"}, {"plan", file}, {"check", file}, {"export"}, {"health"}, {"diff", mixTags[0], mixTags[1]},
		{"write", tag + "/AI1/XD_SCALE.EU_100", "50", "--dry-run"},
	}
	args := commands[m.IntN(len(commands))]
	writes, buses := m.writes(), m.st.admin(0, "bus", "list").stdout.String()
	m.st.as(m.st.Token, args...).status()
	if m.writes() != writes || m.st.admin(0, "bus", "list").stdout.String() != buses {
		m.t.Errorf("%q has changed a device or a bus", args)
	}
	m.count("looks", 1)
}

// disturb arranges at most one trouble for the next command. crossed says afterwards whether the second host wrote.
func (m *mix) disturb(tag string) (crossed *atomic.Bool, calm func()) {
	device, crossed := m.Device(tag), new(atomic.Bool)
	path := []string{"AI1/XD_SCALE", "AI1/OUT_SCALE", "AI1/HI_PRI", "AI1/LO_PRI", "AI1/MODE_BLK"}[m.IntN(5)]
	switch m.IntN(6) {
	case 0:
		m.must(device.RefuseWrites(path, 1+m.IntN(2)))
	case 1:
		m.must(device.LoseAnswers(path, 1))
	case 2, 3:
		// It re-ranges the block as a whole, with no regard for anyone else.
		top, countdown := fmt.Sprint(400+m.IntN(100)), new(atomic.Int32)
		end := []string{"Auto", "Auto", "OOS"}[m.IntN(3)]
		countdown.Store(1 + m.Int32N(4))
		device.OnWrite(func(ffsim.Write) {
			if countdown.Add(-1) == 0 {
				crossed.Store(true)
				for _, write := range [][2]string{{"MODE_BLK.TARGET", "OOS"}, {"XD_SCALE.EU_100", top}, {"OUT_SCALE.EU_100", top}, {"MODE_BLK.TARGET", end}} {
					_ = device.Set("AI1/"+write[0], write[1])
				}
			}
		})
	}
	return crossed, func() {
		device.OnWrite(nil)
		m.must(errors.Join(device.RefuseWrites(path, 0), device.LoseAnswers(path, 0)))
	}
}

func (m *mix) write(tag string) {
	value := fmt.Sprint(m.IntN(4))
	c := m.st.as(m.st.Token, "write", tag+"/AI1/HI_PRI", value, "--yes")
	if c.status() == 0 {
		m.holds(tag, "AI1/HI_PRI", value)
		m.count("writes done", 1)
	}
}

func (m *mix) apply(tag string, crossed *atomic.Bool) {
	file, wanted := m.plantFile(tag, "")
	before, writes := m.state(tag), m.writes()
	args := []string{"apply", file, "--yes", "--json", "--only", tag}
	if m.IntN(6) > 0 {
		args = append(args, "--allow-mode-change")
	}
	c := m.st.as(m.st.Token, args...)
	status, after := c.status(), m.state(tag)
	fail := func(what string) {
		m.t.Errorf("%s: exit status %d, before %v, after %v:\n%s", what, status, before, after, c.output())
	}
	running := m.value(tag, "AI1/MODE_BLK.TARGET") == "Auto"
	if running && after["AI1/XD_SCALE.EU_100"] != after["AI1/OUT_SCALE.EU_100"] {
		fail("a block runs with mixed scales")
	}
	if status == 0 && m.value(tag, "AI1/MODE_BLK.ACTUAL") != after["AI1/MODE_BLK.TARGET"] {
		fail("the block is not in its target mode")
	}
	m.count(fmt.Sprintf("applies that exit with %d", status), 1)
	if status == 2 {
		if m.writes() != writes {
			fail("a refused apply has written")
		}
		return
	}
	var outcome struct {
		Units []struct{ State, Error string }
	}
	c.decode(&outcome)
	for path, value := range wanted {
		if status == 0 && after[path] != value {
			fail("it is not as the file has it")
		}
	}
	for _, unit := range outcome.Units {
		resumed := strings.Contains(c.output(), "left unfinished")
		switch {
		case status == 0 && unit.State != "done":
			fail("it has failed in part")
		case unit.State == "rolled back" && !crossed.Load() && !resumed && !maps.Equal(before, after):
			fail("it is not rolled back")
		case running && strings.Contains(unit.Error, "and in OOS:"):
			fail("it is not in OOS")
		}
	}
}
