package h1

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/h1sim"
)

func TestChannelSuite(t *testing.T) {
	t.Parallel()
	for role, scheduled := range map[string]bool{"master": false, "visitor": true} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			dtmtest.RunChannelSuite(t, func(t *testing.T) dtmtest.Channel {
				line := startLine(t, h1sim.Config{Devices: []ffsim.DeviceConfig{transmitter}, Scheduler: scheduled})
				r := join(t, line, line.URL(), dtm.Settings{})
				return dtmtest.Channel{
					Node: r.node, ID: commdtm.ChannelID, Connect: &ffh1.ConnectRequest{}, Open: toBlocks(0x20),
					Read: &fms.FmsIdentifyRequest{}, Check: r.isTransmitter, Subscribe: r.output(), Unsubscribe: &ffh1.H1UnSubscribeRequest{},
					Silence: func() func() {
						must(0, r.device().Stage(ffsim.Silent))(t)
						return func() { must(0, r.device().Clear(ffsim.Silent))(t) }
					},
				}
			})
		})
	}
}

func TestScanReportsEveryNodeAndChangesNothing(t *testing.T) {
	inBothRoles(t, func(t *testing.T, r *rig) {
		found := must(r.bus.Scan(t.Context(), dtm.ScanRequest{}))(t)
		want := dtm.Identity{Address: "0x20", Tag: "PT-101", Serial: transmitterID, Manufacturer: "0x0000AA", Type: "0x0002"}
		if len(found) != 3 || !reflect.DeepEqual(found[0], dtm.Found{Identity: want}) {
			t.Fatalf("found %+v", found)
		}
		if !errors.Is(found[1].Err, fault.Timeout) || found[1].Identity.Address != "0xF7" || !found[2].Identity.Unassigned {
			t.Errorf("found %+v", found[1:])
		}
		if counts := r.line.Counts(); counts.Sent[h1wire.KindTD] == 0 || counts.Sent[h1wire.KindEC] != 0 {
			t.Errorf("the line carried %v", counts.Sent)
		}
	}, transmitter, ffsim.DeviceConfig{}, ffsim.DeviceConfig{Tag: "MUTE", Address: 0xF7, Troubles: []ffsim.Trouble{ffsim.Silent}})
}

func TestADeviceAddedLaterIsAnnouncedAndFound(t *testing.T) {
	inBothRoles(t, func(t *testing.T, r *rig) {
		r.tags()
		must(r.line.Add(ffsim.DeviceConfig{Tag: "LATE", Address: 0x30}))(t)
		dtmtest.Eventually(t, "the frame hears of it unasked", func() bool { return len(r.frame.ChangedChannels()) > 0 })
		if tags := r.tags(); !slices.Equal(tags, []string{"PT-101", "LATE"}) {
			t.Error(tags)
		}
	}, transmitter)
}

func TestADeviceThatDropsOutEndsItsConnectionsAndComesBack(t *testing.T) {
	for _, trouble := range []ffsim.Trouble{ffsim.Unplugged, ffsim.Silent} {
		t.Run(string(trouble), func(t *testing.T) {
			inBothRoles(t, func(t *testing.T, r *rig) {
				conn, subscription := r.blocks(), r.subscribe(r.output())
				must(r.next(subscription))(t)
				must(0, r.device().Stage(trouble))(t)
				if err := r.end(subscription); !strings.Contains(err.Error(), "0x20") {
					t.Errorf("it ended with %v", err)
				}
				dtmtest.Eventually(t, "the connection is aborted", func() bool { return conn.Err() != nil })
				must(0, r.device().Clear(trouble))(t)
				dtmtest.Eventually(t, "it is back", func() bool { _, _, err := r.link().Identify(t.Context(), 0x20); return err == nil })
				r.mustIdentify(r.blocks())
				must(r.next(r.subscribe(r.output())))(t)
			}, transmitter)
		})
	}
}

func TestARestartAbortsInTheDevicesWordsAndALostLineIsJoinedAgain(t *testing.T) {
	r := newRig(t, "", transmitter)
	conn := r.blocks()
	r.device().Restart()
	dtmtest.Eventually(t, "the FMS connection is aborted", func() bool { return conn.Err() != nil })
	if abort, ok := conn.Indication().(*fms.FmsAbortIndication); !ok || abort.GetLocallyGenerated() {
		t.Errorf("the indication is %v", conn.Indication())
	}
	channel := r.connect()
	r.line.Restart()
	dtmtest.Eventually(t, "the channel's connection is aborted", func() bool { return channel.Err() != nil })
	dtmtest.Eventually(t, "the host is the scheduler again", func() bool { return r.link().Scheduling() })
	r.mustIdentify(r.blocks())
}

func TestHostsThatStartTogetherElectOneSchedulerAndCarryOnWithoutIt(t *testing.T) {
	line := startLine(t, h1sim.Config{Devices: []ffsim.DeviceConfig{transmitter}})
	var hosts []*rig
	for range 3 {
		hosts = append(hosts, join(t, line, line.URL(), dtm.Settings{}))
	}
	var joining sync.WaitGroup
	for _, host := range hosts {
		joining.Go(func() {
			if _, err := host.bus.link(t.Context()); err != nil {
				t.Error(err)
			}
		})
	}
	joining.Wait()
	conns := map[*rig]*dtm.Conn{}
	for _, host := range hosts {
		conns[host] = host.blocks()
	}
	for len(hosts) > 0 {
		for _, host := range hosts {
			host.mustIdentify(conns[host])
		}
		visitors := slices.DeleteFunc(slices.Clone(hosts), func(r *rig) bool { return r.link().Scheduling() })
		if len(visitors) != len(hosts)-1 {
			t.Fatalf("%d of %d hosts are visitors", len(visitors), len(hosts))
		}
		hosts[slices.IndexFunc(hosts, func(r *rig) bool { return r.link().Scheduling() })].node.Close()
		hosts = visitors
	}
	if counts := line.Counts(); counts.Rival != 0 || counts.Sent[h1wire.KindCL] != 3 {
		t.Errorf("the line carried %+v", counts)
	}
}

func TestARoleThatTheLinkRulesOutSendsNothing(t *testing.T) {
	line := startLine(t, h1sim.Config{Scheduler: true})
	if _, err := join(t, line, line.URL()+"?role=master", dtm.Settings{}).bus.link(t.Context()); !errors.Is(err, fault.Conflict) || line.Counts().Rival != 0 {
		t.Errorf("a second master: %v, %+v", err, line.Counts())
	}
	r := newRig(t, "?role=visitor")
	if _, err := r.bus.link(t.Context()); !errors.Is(err, fault.NoConnection) || len(r.line.Counts().Sent) != 0 {
		t.Errorf("a visitor alone: %v, %+v", err, r.line.Counts())
	}
}

func TestUnpolledAddressesStayInvisibleAndAreNeverAssigned(t *testing.T) {
	r := newRig(t, "?fun=0x14&nun=0xD0", transmitter, ffsim.DeviceConfig{Serial: 43})
	spare := r.node.Scan(commdtm.ChannelID)
	if len(spare) != 1 {
		t.Fatalf("found %v", spare)
	}
	if _, err := r.bus.Assign(t.Context(), dtm.Assignment{Device: spare[0], Tag: "NEW", Address: "0x30", Check: true}); !errors.Is(err, fault.Invalid) {
		t.Errorf("an unpolled address: %v", err)
	}
	if got := must(r.bus.Assign(t.Context(), dtm.Assignment{Device: spare[0], Tag: "NEW"}))(t); got.Address != "0xE4" {
		t.Errorf("it picked %s", got.Address)
	}
	if _, _, err := r.link().Identify(t.Context(), 0x20); !errors.Is(err, h1link.ErrAbsent) {
		t.Errorf("the hidden device: %v", err)
	}
}

func TestAWriteRunsOnceWhateverTheLineDoes(t *testing.T) {
	t.Parallel()
	line := startLine(t, h1sim.Config{Devices: []ffsim.DeviceConfig{transmitter}})
	r := join(t, line, "h1[].fault[duplicate=1].tcp["+strings.TrimPrefix(line.URL(), "h1://")+"]", dtm.Settings{Timeout: 2 * time.Second})
	client, limit, value := fmsclient.Client{Conn: r.blocks()}, r.index("AI1/HI_LIM"), []byte{0x42, 0x48, 0, 0}
	must(0, r.device().LoseAnswers("AI1/HI_LIM", 1))(t)
	if err := client.Write(t.Context(), limit, 0, value); !errors.Is(err, fault.OutcomeUnknown) {
		t.Errorf("a lost answer: %v", err)
	}
	if got := must(client.Read(t.Context(), limit, 0))(t); !bytes.Equal(got, value) || len(r.device().Writes()) != 1 {
		t.Errorf("it reads % X after %v", got, r.device().Writes())
	}
	// Only the fault layer has repeated it.
	requests := line.Counts().Requests
	must(0, r.device().LoseAnswers("AI1/HI_LIM", 1))(t)
	if err := client.Write(t.Context(), limit, 0, value); err == nil || line.Counts().Requests-requests > 3 {
		t.Errorf("%d requests, then %v", line.Counts().Requests-requests, err)
	}
}

func TestPacingTakesAtLeastTheFramesTime(t *testing.T) {
	t.Parallel()
	line := startLine(t, h1sim.Config{Devices: []ffsim.DeviceConfig{transmitter}, Pace: true})
	r := join(t, line, line.URL(), dtm.Settings{Timeout: patience})
	link, start := r.link(), time.Now()
	const requests, replyOctets = 10, 64
	for range requests {
		if _, tag, err := link.Identify(t.Context(), 0x20); err != nil || tag != "PT-101" {
			t.Fatal(tag, err)
		}
	}
	if took := time.Since(start); took < requests*replyOctets*h1wire.OctetTime {
		t.Errorf("%d requests took only %s", requests, took)
	}
}

func TestAQueueOnASlowLinkTripsNoTimeOut(t *testing.T) {
	t.Parallel()
	line := startLine(t, h1sim.Config{Devices: []ffsim.DeviceConfig{transmitter}, BusTime: 100 * time.Millisecond})
	link := join(t, line, line.URL(), dtm.Settings{Timeout: time.Second}).link()
	var asking sync.WaitGroup
	for range 20 {
		asking.Go(func() {
			if _, _, err := link.Identify(t.Context(), 0x20); err != nil {
				t.Error(err)
			}
		})
	}
	asking.Wait()
}

// BenchmarkRead shows what a visitor pays for waiting on another's token.
func BenchmarkRead(b *testing.B) {
	for role, scheduled := range map[string]bool{"master": false, "visitor": true} {
		b.Run(role, func(b *testing.B) {
			line := startLine(b, h1sim.Config{Devices: []ffsim.DeviceConfig{transmitter}, Scheduler: scheduled})
			r := join(b, line, line.URL(), dtm.Settings{})
			client, index := fmsclient.Client{Conn: r.blocks()}, r.index("AI1/OUT")
			for b.Loop() {
				must(client.Read(b.Context(), index, 0))(b)
			}
		})
	}
}
