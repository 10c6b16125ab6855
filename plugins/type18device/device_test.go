package type18device_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/plugins/slmp"
	"github.com/fdtframe/fdtframe/plugins/type18"
	"github.com/fdtframe/fdtframe/plugins/type18device"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim/slmpsim"
	"github.com/fdtframe/fdtframe/tools/sim/type18sim"
)

// network is what both simulators offer.
type network interface {
	URL() string
	Device(number int) *type18sim.Device
	Add(type18sim.StationConfig) (*type18sim.Device, error)
	HangUp()
	Close() error
}

type plant struct {
	network
	t     *testing.T
	frame *dtmtest.Frame
	bus   *dtmtest.Node
}

func onBothBuses(t *testing.T, test func(*testing.T, plant)) {
	for scheme, options := range map[string]string{"type18": "?pause=5ms", "slmp": "?outputs=on&models=2:sim-drive"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			p := plant{t: t}
			var err error
			if scheme == "slmp" {
				p.network, err = slmpsim.Start(slmpsim.Demo(), "127.0.0.1:0")
			} else {
				p.network, err = type18sim.Start(type18sim.Demo(), "127.0.0.1:0")
			}
			p.must(err)
			t.Cleanup(func() { p.Close() })
			p.frame = dtmtest.New(t, type18.Plugin(), slmp.Plugin(), type18device.Plugin())
			p.frame.Settings.DeviceFileDirs = []string{"../../examples/profiles"}
			p.bus = p.frame.Root(scheme, dtm.Identity{Address: p.URL() + options})
			test(t, p)
		})
	}
}

func (p plant) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p plant) identity(address string) dtm.Identity {
	p.t.Helper()
	found := p.bus.Scan(commdtm.ChannelID)
	i := slices.IndexFunc(found, func(id dtm.Identity) bool { return id.Address == address })
	if i < 0 {
		p.t.Fatalf("no station %s in %+v", address, found)
	}
	return found[i]
}

func (p plant) station(address string) *dtmtest.Node {
	p.t.Helper()
	return p.bus.Add(commdtm.ChannelID, "type18device", p.identity(address))
}

func show(r dtm.Reading) string {
	if r.Value.IsZero() && r.Quality == item.Bad {
		return "bad"
	}
	return strings.TrimSpace(r.Value.String()+" "+r.Unit) + []string{"", "?", "!"}[r.Quality]
}

// reads takes pairs of id and value, with ? after an uncertain one.
func (p plant) reads(node *dtmtest.Node, pairs ...string) {
	p.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if r := node.Read(pair[0]); show(r) != pair[1] {
			p.t.Errorf("%s is %s (%v), want %s", pair[0], show(r), r.Err, pair[1])
		}
	}
}

func (p plant) finds(node *dtmtest.Node, want ...string) {
	p.t.Helper()
	findings, err := node.Instance.(dtm.Diagnoser).Diagnose(p.t.Context())
	p.must(err)
	var codes []string
	for _, f := range findings {
		codes = append(codes, f.Code)
	}
	if !slices.Equal(codes, want) {
		p.t.Errorf("found %+v, want %v", findings, want)
	}
}

func (p plant) invoke(node *dtmtest.Node, name string) {
	p.t.Helper()
	procedures := node.Instance.(dtm.ProcedureLister).Procedures()
	_, err := procedures[slices.IndexFunc(procedures, func(p dtm.Procedure) bool { return p.Name == name })].Run(p.t.Context(), dtm.Call{})
	p.must(err)
}

func TestProfileAndHandshake(t *testing.T) {
	onBothBuses(t, func(t *testing.T, p plant) {
		drive := p.station("2")
		p.reads(drive, "STATE", "Stopped?", "REMOTE_READY", "false", "rx38", "true")
		p.finds(drive, "initial-processing")
		p.must(drive.Apply("speed_setpoint", "-1500", "RUN", "true", "RAMP_TIME", "12"))
		p.reads(drive, "SPEED", "-1500 rpm", "RWr0", "64036", "STATE", "Reverse", "MOTOR_TEMPERATURE", "36.5 °C", "RY38", "false", "RAMP_TIME_IN_USE", "0 s")
		if audits := p.frame.Audits(); len(audits) != 1 || audits[0].Change.Item != "RY38" {
			t.Errorf("the handshake was audited as %+v", audits)
		}
		p.invoke(drive, "apply-settings")
		p.reads(drive, "RAMP_TIME_IN_USE", "12 s", "RY39", "false")

		p.must(p.Device(2).SetFault("error"))
		p.reads(drive, "STATE", "Tripped?")
		p.finds(drive, "device-error")
		p.invoke(drive, "reset-error")
		p.finds(drive)
		p.must(p.Device(2).SetFault("watchdog"))
		p.reads(drive, "SPEED", "bad", "RY3A", "false")
		p.finds(drive, "watchdog-fault")

		plan, err := drive.Plan(false, "SPEED_SETPOINT", "1", "RWw0", "2")
		if p.must(err); fmt.Sprint(plan.Problems) != "[{RWw0 it shares RWw0 with SPEED_SETPOINT}]" {
			t.Errorf("%+v", plan)
		}
	})
}

func TestAStationThatIsAwayReadsBadAndComesBack(t *testing.T) {
	onBothBuses(t, func(t *testing.T, p plant) {
		io := p.station("1")
		p.must(io.Write("RY1F", "true"))
		var mu sync.Mutex
		var seen []string
		ctx, cancel := context.WithCancel(t.Context())
		var watching sync.WaitGroup
		defer watching.Wait()
		defer cancel()
		watching.Go(func() {
			_ = io.Instance.(dtm.Watcher).Watch(ctx, dtm.WatchRequest{Items: []string{"RX1F"}}, func(u dtm.Update) error {
				mu.Lock()
				defer mu.Unlock()
				for _, r := range u.Readings {
					seen = append(seen, show(r))
				}
				return nil
			})
		})
		await := func(want string) {
			dtmtest.Eventually(t, want, func() bool {
				mu.Lock()
				defer mu.Unlock()
				return strings.Join(seen, " ") == want
			})
		}
		await("true")
		p.Device(1).SetPlugged(false)
		await("true bad")
		p.reads(io, "RX1F", "bad", "RY1F", "bad", "STATION_STATE", "faulty")
		p.finds(io, "station-faulty")
		if err := io.Write("RY0", "true"); err == nil {
			t.Error("a write to a lost station was taken")
		}
		p.Device(1).SetPlugged(true)
		await("true bad true")
		p.reads(io, "RX0", "false")

		p.HangUp()
		await("true bad true bad")
		dtmtest.Eventually(t, "the bus is back, with its outputs", func() bool { return show(io.Read("RX1F")) == "true" })
	})
}

func TestAStationAddedLaterIsFound(t *testing.T) {
	onBothBuses(t, func(t *testing.T, p plant) {
		io := p.station("1")
		before := len(p.frame.ChangedChannels())
		_, err := p.Add(type18sim.StationConfig{Station: 30, Device: "memory", Slots: 3})
		p.must(err)
		dtmtest.Eventually(t, "the frame is told", func() bool { return io.Read("RX0").Err == nil && len(p.frame.ChangedChannels()) > before })
		added := p.station("30")
		p.must(added.Write("RWwB", "7"))
		p.reads(added, "RWr0B", "7", "RWrC", "bad")
	})
}

func TestAnotherDeviceAtTheNumberIsLeftAlone(t *testing.T) {
	onBothBuses(t, func(t *testing.T, p plant) {
		formerDrive := p.identity("2")
		formerDrive.Address = "4"
		node := p.bus.Add(commdtm.ChannelID, "type18device", formerDrive)
		p.reads(node, "SPEED", "bad", "STATION_STATE", "mismatched")
		if err := node.Write("SPEED_SETPOINT", "5"); err == nil || p.Device(4).Outputs().Words[0] != 0 {
			t.Errorf("the write gave %v", err)
		}
	})
}
