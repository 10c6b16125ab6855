package seab1f_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
	"github.com/fdtframe/fdtframe/plugins/seab1f"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim/seab1fsim"
)

// rig is a master on a simulated line, whose station 1 has two words of every kind.
type rig struct {
	*seab1fsim.Line
	t       *testing.T
	frame   *dtmtest.Frame
	bus     *dtmtest.Node
	station *seab1fsim.Station
	device  *dtmtest.Node
}

func startLine(t *testing.T) *seab1fsim.Line {
	line, err := seab1fsim.Start(seab1fsim.Config{Stations: []seab1fsim.StationConfig{{
		Address: 1, Indications: []int{0, 0x8001}, ByteMeasurands: []int{0, 0x01FF}, Counters: []int{0, 65535}, Fleeting: []int{0, 0},
		Measurands: []int{0, -3}, TimeTagged: []int{0, 4}, Outputs: 2, Setpoints: 2, Queue: 32,
	}}}, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { line.Close() })
	return line
}

func attach(t *testing.T, line *seab1fsim.Line, url string, settings dtm.Settings) rig {
	r := rig{Line: line, t: t, frame: dtmtest.New(t, seab1f.Plugin()), station: line.Station(1)}
	r.frame.Settings = settings
	r.bus = r.frame.Root("seab1f", dtm.Identity{Address: url})
	r.device = r.bus.Add(commdtm.ChannelID, "seab1fdevice", dtm.Identity{Address: "1"})
	return r
}

func start(t *testing.T, options string) rig {
	line := startLine(t)
	return attach(t, line, line.URL()+"?pause=5ms"+options, dtm.Settings{})
}

func (r rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r rig) fails(err, kind error) {
	r.t.Helper()
	if !errors.Is(err, kind) {
		r.t.Errorf("got %v, want %v", err, kind)
	}
}

func (r rig) expect(id, want string) {
	r.t.Helper()
	if got := r.device.Read(id); got.Err != nil || strings.TrimSpace(got.Value.String()+" "+got.Unit) != want {
		r.t.Errorf("%s is %v %s (%v), want %s", id, got.Value, got.Unit, got.Err, want)
	}
}

// log collects lines from other goroutines.
type log struct {
	t     *testing.T
	mu    sync.Mutex
	lines []string
}

func (l *log) add(line string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, line)
}

func (l *log) all() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.lines)
}

func (l *log) await(line string) {
	l.t.Helper()
	dtmtest.Eventually(l.t, line, func() bool { return slices.Contains(l.all(), line) })
}

func (l *log) endsWith(line string) {
	l.t.Helper()
	dtmtest.Eventually(l.t, line, func() bool { all := l.all(); return len(all) > 0 && all[len(all)-1] == line })
}

// traffic logs the master's telegrams, and lets tamper, which may be nil, change the answers.
func (r rig) traffic(tamper seab1fsim.Tamper) *log {
	l := &log{t: r.t}
	r.SetTamper(func(request wire.Telegram, answer []byte) []byte {
		if l.add(request.Name()); tamper != nil {
			return tamper(request, answer)
		}
		return answer
	})
	return l
}

// watch logs readings of the items, or without any the events.
func (r rig) watch(ids ...string) *log {
	l, request := &log{t: r.t}, dtm.WatchRequest{Items: ids}
	if len(ids) == 0 {
		request.Kind = dtm.WatchEvents
	}
	var watching sync.WaitGroup
	ctx, stop := context.WithCancel(context.Background())
	r.t.Cleanup(func() {
		stop()
		if watching.Wait(); r.t.Failed() {
			r.t.Logf("the watch of %v saw %q", ids, l.all())
		}
	})
	watching.Go(func() {
		_ = r.device.Instance.(dtm.Watcher).Watch(ctx, request, func(update dtm.Update) error {
			if update.Lost > 0 {
				l.add(fmt.Sprint("lost ", update.Lost))
			}
			for _, reading := range update.Readings {
				if reading.Quality == item.Bad {
					l.add(reading.Item + " bad")
				} else {
					l.add(reading.Item + " " + reading.Value.String())
				}
			}
			for _, event := range update.Events {
				l.add(event.ID + []string{"", " raised", " cleared"}[event.State])
			}
			return nil
		})
		l.add("ended")
	})
	return l
}
