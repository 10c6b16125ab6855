package type18link_test

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/bus/type18/type18link"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/tools/sim/type18sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type socket struct {
	net.Conn
	messages *bufio.Scanner
}

func (s socket) Send(ctx context.Context, message []byte) error {
	_, err := s.Write(message)
	return cmp.Or(err, ctx.Err())
}

func (s socket) Receive(context.Context) ([]byte, error) {
	if !s.messages.Scan() {
		return nil, io.EOF
	}
	return s.messages.Bytes(), nil
}

type stations = []type18sim.StationConfig

func newLine(t *testing.T, config type18sim.Config) *type18sim.Line {
	t.Helper()
	line, err := type18sim.Start(config, "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { line.Close() })
	return line
}

type master struct {
	*type18link.Master
	t    *testing.T
	stop func()
}

func tryMaster(t *testing.T, line *type18sim.Line, config type18link.Config) (master, error) {
	t.Helper()
	conn, err := net.Dial("tcp", line.Address())
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	pipe := socket{conn, bufio.NewScanner(conn)}
	pipe.messages.Split(wire.SplitLine)
	config.Network.Rate, config.Pause = cmp.Or(config.Network.Rate, wire.Rate10M), cmp.Or(config.Pause, 2*time.Millisecond)
	m, err := type18link.Start(t.Context(), pipe, config)
	if err != nil {
		return master{}, err
	}
	stop := func() {
		conn.Close()
		m.Close()
	}
	t.Cleanup(stop)
	return master{m, t, stop}, nil
}

func newMaster(t *testing.T, line *type18sim.Line, config type18link.Config) master {
	t.Helper()
	m, err := tryMaster(t, line, config)
	must(t, err)
	return m
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fails(t *testing.T, err error, kind fault.Kind, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want %v with %q", err, kind, text)
	}
}

func (m master) read(number int) type18link.Report {
	m.t.Helper()
	report, err := m.Read(m.t.Context(), number)
	must(m.t, err)
	return report
}

func (m master) overview() type18link.Overview {
	m.t.Helper()
	overview, err := m.Overview(m.t.Context(), false)
	must(m.t, err)
	return overview
}

// await waits for the stations, written as "1:A1 active, 2:B2 faulty".
func (m master) await(want string) {
	m.t.Helper()
	dtmtest.Eventually(m.t, want, func() bool {
		var states []string
		for _, r := range m.overview().Stations {
			states = append(states, fmt.Sprint(r.Station, " ", r.State))
		}
		return strings.Join(states, ", ") == want
	})
}

func (m master) switchOn(number int) error {
	return m.Write(m.t.Context(), number, wire.Change{Bits: []bool{true}})
}

// mirrors writes random outputs, and checks them at the device and back at the master.
func (m master) mirrors(r *rand.Rand, device *type18sim.Device) {
	m.t.Helper()
	s := device.Station
	want := s.NewImage()
	for i := range want.Bits {
		want.Bits[i] = r.IntN(2) == 1
	}
	for i := range want.Words {
		want.Words[i] = uint16(r.Uint32())
	}
	must(m.t, m.Write(m.t.Context(), s.Number, wire.Change{Bits: want.Bits, Words: want.Words}))
	if !device.Outputs().Equal(want) || !m.read(s.Number).Inputs.Equal(want) {
		m.t.Fatalf("station %s did not mirror its outputs", s)
	}
}

func TestEverySizeOfStation(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 18))
	for _, device := range []string{"io", "memory"} {
		var list stations
		for number, i := 1, 0; i < 20; i++ {
			list = append(list, type18sim.StationConfig{Station: number, Device: device, Slots: 1 + i%4, Multiplier: 1 << (i / 4) >> 1})
			number += 1 + i%4
		}
		line := newLine(t, type18sim.Config{Stations: list})
		m := newMaster(t, line, type18link.Config{Pause: time.Second})
		for _, station := range list {
			m.mirrors(r, line.Device(station.Station))
		}
	}
}

func TestFullLinesHaveThePublishedScanTimes(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 18))
	var list stations
	for number := 1; number <= wire.MaxSlots; number++ {
		list = append(list, type18sim.StationConfig{Station: number, Device: "io"})
	}
	for want, network := range map[time.Duration]wire.Network{
		3933920:  {},
		1199600:  {Class: wire.Packed, Rate: wire.Rate2M5, Points: 4},
		27796200: {Class: wire.Packed, Rate: wire.Rate156k, Points: 16},
	} {
		line := newLine(t, type18sim.Config{Points: network.Points, Stations: list})
		m := newMaster(t, line, type18link.Config{Network: network, Pause: time.Second})
		if o := m.overview(); o.ScanTime != want || len(o.Stations) != wire.MaxSlots || o.BadFrames != 0 {
			t.Errorf("%s, %d stations, %d bad frames; want %s", o.ScanTime, len(o.Stations), o.BadFrames, want)
		}
		for _, number := range []int{1, 2, 63, 64} {
			m.mirrors(r, line.Device(number))
		}
		held := line.Device(64).Outputs()
		m.stop()
		if !newMaster(t, line, type18link.Config{Network: network, Pause: time.Second}).read(64).Inputs.Equal(held) {
			t.Error("the next master changed the outputs")
		}
	}
}

func TestStationsLeaveReturnAndJoin(t *testing.T) {
	for _, network := range []wire.Network{{}, {Class: wire.Packed, Rate: wire.Rate2M5, Points: 8}} {
		line := newLine(t, type18sim.Config{Points: network.Points, Stations: stations{{Station: 3, Device: "io", Clear: true}}})
		m, device := newMaster(t, line, type18link.Config{Network: network}), line.Device(3)
		must(t, m.switchOn(3))
		device.SetPlugged(false)
		if r := m.read(3); r.State != wire.Faulty || r.Inputs.Bits[0] {
			t.Fatalf("an unplugged station reads as %+v", r)
		}
		fails(t, m.Write(t.Context(), 3, wire.Change{FirstBit: 1, Bits: []bool{true}}), fault.NoConnection, "station 3 is faulty")
		dtmtest.Eventually(t, "the slave times out", func() bool { return !device.Outputs().Bits[0] })
		device.SetPlugged(true)
		_, err := line.Add(type18sim.StationConfig{Station: 9, Device: "io", Slots: 2})
		must(t, err)
		m.await("3:A1 active, 9:A2 active")
		m.read(3)
		if bits := m.read(3).Inputs.Bits; !bits[0] || bits[1] {
			t.Errorf("after the return, the outputs are %v", bits)
		}
	}
}

func TestInputsCanBeHeld(t *testing.T) {
	line := newLine(t, type18sim.Demo())
	m := newMaster(t, line, type18link.Config{HoldInputs: true})
	line.Device(4).SetPlugged(false)
	if r := m.read(4); r.State != wire.Faulty || r.Inputs.Words[0] == 0 {
		t.Errorf("%+v", r)
	}
}

func TestStationsThatDoNotFitAreReportedAndLeftAlone(t *testing.T) {
	list, err := wire.ParseStations("1:A,2:B1,7:A", 0)
	must(t, err)
	m := newMaster(t, newLine(t, type18sim.Demo()), type18link.Config{Network: wire.Network{Stations: list}})
	m.await("1:A1 active, 2:B1 mismatched, 4:B1 mismatched, 5:C1x4 mismatched, 7:A1 faulty")
	fails(t, m.switchOn(2), fault.NoConnection, "it answers as 2:B2, but the station list says 2:B1")

	line := newLine(t, type18sim.Config{Stations: stations{
		{Station: 1, Device: "io", Slots: 2}, {Station: 2, Device: "io"}, {Station: 5, Device: "io"}, {Station: 5, Device: "io"},
	}})
	m = newMaster(t, line, type18link.Config{})
	m.await("1:A2 active, 2:A1 mismatched")
	must(t, m.Write(t.Context(), 1, wire.Change{FirstBit: 32, Bits: []bool{true}}))
	fails(t, m.read(2).Err(), fault.NoConnection, "both hold slot 2")
	if line.Device(2).Outputs().Bits[0] || m.overview().BadFrames == 0 {
		t.Error("station 2 took station 1's outputs, or the two stations 5 did not collide")
	}
}

func TestAMismatchedStation1TakesNoOutputs(t *testing.T) {
	list, err := wire.ParseStations("1:A,2:A", 0)
	must(t, err)
	line := newLine(t, type18sim.Config{Stations: stations{{Station: 1, Device: "io", Slots: 2}, {Station: 2, Device: "io"}}})
	must(t, newMaster(t, line, type18link.Config{Network: wire.Network{Stations: list}}).switchOn(2))
	if line.Device(1).Outputs().Bits[32] || !line.Device(2).Outputs().Bits[0] {
		t.Error("the output went to the wrong station")
	}
}

func TestAnotherRateFindsNothing(t *testing.T) {
	m := newMaster(t, newLine(t, type18sim.Demo()), type18link.Config{Network: wire.Network{Rate: wire.Rate5M}})
	if found := m.overview().Stations; len(found) != 0 {
		t.Errorf("%+v", found)
	}
}

func TestSuspendResumeReleaseEstablish(t *testing.T) {
	line := newLine(t, type18sim.Config{Stations: stations{{Station: 1, Device: "io", Clear: true}, {Station: 2, Device: "io"}}})
	m, ctx := newMaster(t, line, type18link.Config{}), t.Context()
	on := func() bool { return line.Device(1).Outputs().Bits[0] }
	must(t, m.switchOn(1))
	for number, during := range []string{"1:A1 faulty, 2:A1 faulty", "1:A1 suspended, 2:A1 active"} {
		must(t, m.Control(ctx, wire.Suspend, number))
		m.await(during)
		fails(t, m.switchOn(1), fault.NoConnection, "suspended")
		dtmtest.Eventually(t, "the slave times out", func() bool { return !on() })
		must(t, m.Control(ctx, wire.Resume, number))
		m.await("1:A1 active, 2:A1 active")
		dtmtest.Eventually(t, "the outputs are back", on)
	}
	fails(t, m.Control(ctx, wire.Establish, 0), fault.Conflict, "establish is not possible while scanning")
	must(t, m.Control(ctx, wire.Release, 0))
	m.await("")
	must(t, m.Control(ctx, wire.Establish, 0))
	m.await("1:A1 active, 2:A1 active")
}

func TestANewMasterChangesNoOutput(t *testing.T) {
	line := newLine(t, type18sim.Config{Stations: stations{{Station: 1, Device: "io", Clear: true}, {Station: 2, Device: "memory", Multiplier: 8}}})
	first := newMaster(t, line, type18link.Config{})
	must(t, errors.Join(first.switchOn(1), first.switchOn(2)))
	_, err := tryMaster(t, line, type18link.Config{})
	fails(t, err, fault.Conflict, "another master")
	first.stop()
	dtmtest.Eventually(t, "station 1 clears its outputs", func() bool { return !line.Device(1).Outputs().Bits[0] })
	for _, other := range []wire.Network{{}, {Rate: wire.Rate5M}, {Stations: []wire.Station{{Number: 1, Slots: 1}}}} {
		between := newMaster(t, line, type18link.Config{Network: other})
		for range 2 * wire.RememberedScans {
			between.overview()
		}
		between.stop()
		m := newMaster(t, line, type18link.Config{})
		if cleared, held := m.read(1).Inputs.Bits[0], m.read(2).Inputs.Bits[0]; cleared || !held {
			t.Fatalf("the cleared output is %t, the held one %t", cleared, held)
		}
		m.stop()
	}
}

func TestStandbyMasterTakesOverWithTheLastOutputs(t *testing.T) {
	line := newLine(t, type18sim.Config{Stations: stations{{Station: 1, Device: "memory", Multiplier: 2, Clear: true}}})
	standby := newMaster(t, line, type18link.Config{Standby: 8})
	fails(t, standby.switchOn(1), fault.NoConnection, "waiting for a master")
	first := newMaster(t, line, type18link.Config{})
	first.await("1:C1x2 active, 8:C1 active")
	must(t, first.switchOn(1))
	fails(t, standby.switchOn(1), fault.NoConnection, "standing by")

	marked := make(chan struct{}, 1)
	line.SetNoise(func(fields []byte) bool {
		if request, err := wire.DecodeRequest(fields); err == nil && request.Status&wire.MasterIsStandby != 0 && len(marked) == 0 {
			marked <- struct{}{}
		}
		return false
	})
	first.stop()
	standby.await("1:C1x2 active")
	if len(marked) == 0 || !standby.overview().StandbyInControl || !line.Device(1).Outputs().Bits[0] {
		t.Error("the standby master does not say that it is one, or has lost the outputs")
	}
}

func TestTransientMessages(t *testing.T) {
	line := newLine(t, type18sim.Demo())
	m, ctx := newMaster(t, line, type18link.Config{}), t.Context()
	words := make([]uint16, wire.MaxMessageWords)
	for i := range words {
		words[i] = uint16(7 * i)
	}
	write := wire.Message{Command: wire.WriteWords, Address: 100, Count: wire.MaxMessageWords, Words: words}
	_, err := m.Transient(ctx, 5, write)
	must(t, err)
	reply, err := m.Transient(ctx, 5, wire.Message{Command: wire.ReadWords, Address: 100, Count: wire.MaxMessageWords})
	if must(t, err); !slices.Equal(reply.Words, words) {
		t.Errorf("read back %v", reply.Words)
	}
	_, err = m.Transient(ctx, 2, write)
	fails(t, err, fault.Unsupported, "only level C")

	line.SetNoise(func(fields []byte) bool {
		request, err := wire.DecodeRequest(fields)
		return err == nil && request.Acyclic != nil && request.Acyclic.Index == 3
	})
	_, err = m.Transient(ctx, 5, write)
	fails(t, err, fault.OutcomeUnknown, "did not answer")
	if served := line.Device(5).Served(); served != 2 {
		t.Errorf("a message with a gap was served or repeated: %d served", served)
	}
}

func TestNoiseNeverGivesAMixedImage(t *testing.T) {
	line := newLine(t, type18sim.Config{Stations: stations{{Station: 1, Device: "memory", Multiplier: 4}}})
	m := newMaster(t, line, type18link.Config{Retries: wire.MaxRetries})
	noise := rand.New(rand.NewPCG(3, 18))
	line.SetNoise(func([]byte) bool { return noise.IntN(20) == 0 })
	for value := range uint16(100) {
		must(t, m.Write(t.Context(), 1, wire.Change{Words: slices.Repeat([]uint16{value}, 16)}))
		for _, words := range [][]uint16{line.Device(1).Outputs().Words, m.read(1).Inputs.Words} {
			if len(slices.Compact(slices.Clone(words))) != 1 {
				t.Fatalf("after writing %d: %v", value, words)
			}
		}
	}
	if m.overview().BadFrames == 0 {
		t.Error("no bad frame was counted")
	}
}

func TestTwoLostFramesInARowNeverGiveAMixedImage(t *testing.T) {
	line := newLine(t, type18sim.Config{Stations: stations{{Station: 2, Device: "memory", Multiplier: 4}}})
	m, device := newMaster(t, line, type18link.Config{Pause: time.Second}), line.Device(2)
	for first := range 24 {
		count := 0
		line.SetNoise(func(fields []byte) bool {
			if words := device.Outputs().Words; len(slices.Compact(words)) != 1 {
				t.Errorf("with frames %d and %d lost, the outputs were mixed", first, first+1)
			}
			if kind := wire.FrameType(fields[0]); kind != wire.PollWithData && kind != wire.EndOfCycle {
				return false
			}
			count++
			return count-1 == first || count-2 == first
		})
		want := slices.Repeat([]uint16{uint16(first + 1)}, 16)
		must(t, m.Write(t.Context(), 2, wire.Change{Words: want}))
		if got := device.Outputs().Words; !slices.Equal(got, want) {
			t.Errorf("with frames %d and %d lost, a confirmed write left %v", first, first+1, got)
		}
		m.overview() // one more scan, so that the next write begins elsewhere in the countdown
	}
}

func TestAWriteThatIsNotConfirmedIsWithdrawn(t *testing.T) {
	line := newLine(t, type18sim.Config{Stations: stations{{Station: 2, Device: "io"}}})
	m := newMaster(t, line, type18link.Config{})
	line.SetNoise(func(fields []byte) bool { return wire.FrameType(fields[0]) == wire.PollWithData })
	fails(t, m.switchOn(2), fault.OutcomeUnknown, "withdrawn")
	line.SetNoise(nil)
	m.read(2)
	if m.read(2).Inputs.Bits[0] {
		t.Error("the write acted after it had failed")
	}
	line.HangUp()
	fails(t, m.Wait(), fault.NoConnection, "the line is lost")
}
