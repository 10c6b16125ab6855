package acceptance

import (
	"archive/zip"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// unconnectedSite is a site whose commands are given no --bus.
func unconnectedSite(t *testing.T, options sim.Options) *site {
	t.Parallel()
	s := newSite(t, options)
	s.added = true
	return s
}

func (s *site) doctor(status int, args ...string) (e apiclient.Examination) {
	s.t.Helper()
	s.run(status, append([]string{"doctor", "--json"}, args...)...).decode(&e)
	return e
}

func stepNames(e apiclient.Examination) string {
	return strings.Join(apiclient.Each(e.Steps, func(s apiclient.ExaminationStep) string { return s.Name }), ", ")
}

func TestDoctorWalksEveryBusAndChangesNothing(t *testing.T) {
	for bus, steps := range map[string]string{
		"hse":    "reach, identify, session, live list, connect, directory, read",
		"h1":     "reach, session, live list, connect, directory, read",
		"type18": "reach, session, live list, connect, directory, read",
		"slmp":   "reach, identify, live list, connect, directory, read",
		"type28": "reach, identify, live list",
		"seab1f": "reach, live list",
	} {
		t.Run(bus, func(t *testing.T) {
			s := unconnectedSite(t, sim.Options{Only: []string{bus}})
			url := s.Buses()[bus]
			if e := s.doctor(0, "--bus", url); !e.OK || e.URL != url || stepNames(e) != steps {
				t.Errorf("got %+v", e)
			}
			if left, _ := os.ReadDir(s.dir); len(left) > 0 || s.writes() > 0 {
				t.Errorf("it made the files %v, and %d writes", left, s.writes())
			}
		})
	}
}

func TestDoctorStartsNoType28Node(t *testing.T) {
	s := unconnectedSite(t, sim.Options{Only: []string{"type28"}})
	url := s.Buses()["type28"]
	for range 2 {
		s.run(0, "doctor", url).says("nodes that answer: 0")
	}
	s.run(0, "scan", "--bus", url)
	s.run(0, "doctor").says("nodes that answer: 3", "ok      read")
}

func TestDoctorFindsTheOptionsThatWork(t *testing.T) {
	for name, test := range map[string]struct{ plant, wrong, want string }{
		"rate":    {"type18: {rate: 625k, stations: [{station: 1, device: io}]}", "", "rate=625k"},
		"packed":  {"type18: {points: 4, stations: [{station: 1, device: io}]}", "", "points=4"},
		"order":   {"type28: {order: little, nodes: [{node: 1, device: io, tag: IO-1}]}", "", "order=little"},
		"network": {"type28: {nodes: [{node: 1, device: io, tag: IO-1}]}", "?network=5", "network=0"},
		"role":    {"h1: {scheduler: true, devices: [{tag: PT-1}]}", "?role=master", "role=visitor"},
	} {
		t.Run(name, func(t *testing.T) {
			s := unconnectedSite(t, sim.Options{Text: "buses:\n  " + test.plant})
			kind, _, _ := strings.Cut(test.plant, ":")
			plain, _, _ := strings.Cut(s.Buses()[kind], "?")
			e := s.doctor(3, plain+test.wrong)
			if e.OK || !strings.Contains(e.URL, test.want) {
				t.Fatalf("got %+v", e)
			}
			s.run(0, "scan", "--bus", e.URL).says("1 device")
		})
	}
}

// tcpRelay passes a bus's stream on, with what the devices send changed by spoil. It serves no UDP.
func tcpRelay(t *testing.T, url string, spoil func([]byte)) string {
	scheme, rest, _ := strings.Cut(url, "://")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	pass := func(to, from net.Conn, change func([]byte)) {
		defer to.Close()
		for buffer := make([]byte, 1<<16); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			change(buffer[:n])
			_, _ = to.Write(buffer[:n]) // the other direction notices a loss
		}
	}
	running.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", rest)
			if err != nil {
				near.Close()
				continue
			}
			running.Go(func() { pass(far, near, func([]byte) {}) })
			running.Go(func() { pass(near, far, spoil) })
		}
	})
	t.Cleanup(func() { listener.Close(); running.Wait() })
	return scheme + "://" + listener.Addr().String()
}

func TestDoctorFindsTheTransportAndSavesABugReport(t *testing.T) {
	s := unconnectedSite(t, sim.Options{Text: "buses:\n  hse: {device_troubles: [opaque-getod], links: [{devices: [{tag: PT-1}]}]}"})
	url := tcpRelay(t, s.Buses()["hse"], func([]byte) {})
	s.run(3, "doctor", url, "--out", "report").says("identify failed", "The bus URL that works: "+url+"?transport=tcp", "PT-1: TB1/PRIMARY_VALUE")
	summary, err := os.ReadFile(filepath.Join(s.dir, "report", "summary.txt"))
	if s.must(err); !strings.Contains(string(summary), "Plugins: ") || !strings.Contains(string(summary), "that we do not know: A5C3") {
		t.Errorf("the summary is:\n%s", summary)
	}
	s.run(0, "decode", "report/capture.pcap").says("Open Session", "Get OD")

	s.run(0, "doctor", s.Buses()["hse"], "--out", "report.zip")
	archive, err := zip.OpenReader(filepath.Join(s.dir, "report.zip"))
	s.must(err)
	defer archive.Close()
	if names := apiclient.Each(archive.File, func(f *zip.File) string { return f.Name }); !slices.Equal(names, []string{"summary.txt", "capture.pcap"}) {
		t.Errorf("the archive holds %q", names)
	}
}

func TestDoctorNamesTheDeviceThatFailsAndLeavesTheProject(t *testing.T) {
	s := unconnectedSite(t, sim.Options{Devices: 2})
	url := s.Buses()["hse"]
	s.run(0, "bus", "add", "area1", url)
	s.must(s.Device("PT-0002").Stage(ffsim.Silent))
	s.run(3, "doctor").says("FAILED  live list", "address 0x15", "ok      read")
	s.file("check.star", `e = doctor("area1")
check("a device fails", e.verdict == "devices-fail" and e.steps[0].ok)
`)
	s.run(0, "run", "check.star")
	s.run(3, "doctor", "--bus", "area1="+url+"?transport=tcp")
	s.run(2, "doctor", url+"?colour=red").says("colour")
	if listed := s.run(0, "bus", "list").output() + s.run(0, "device", "list").output(); strings.Contains(listed, "tcp") || strings.Contains(listed, "PT-0001") {
		t.Errorf("the project has changed:\n%s", listed)
	}
}

func TestDoctorSetsUpNoVCR(t *testing.T) {
	s := unconnectedSite(t, sim.Options{Text: "buses:\n  h1: {device_troubles: [no-server-vcr], devices: [{tag: PT-1}]}"})
	s.run(1, "doctor", s.Buses()["h1"]).says("no VCR to its blocks yet")
	if s.writes() > 0 {
		t.Errorf("it wrote %v", s.Devices()[0].Writes())
	}
}

func TestDroppedAnswersAreNotCalledSilence(t *testing.T) {
	flip := func(at int) func([]byte) { return func(data []byte) { data[min(at, len(data)-1)] ^= 0x04 } }
	for bus, test := range map[string]struct {
		spoil         func([]byte)
		options, want string
	}{
		"slmp": {flip(3), "", "1 packet arrived and was dropped: it comes by another route"},
		"type18": {func(data []byte) {
			const shortestAnswer, inItsLevels = 30, 16
			if len(data) >= shortestAnswer {
				flip(inItsLevels)(data)
			}
		}, "", "arrived and were dropped"},
		"h1":     {flip(2), "", "arrived and were dropped"},
		"seab1f": {flip(0), "?stations=1", "dropped: it comes from station 5"},
	} {
		t.Run(bus, func(t *testing.T) {
			s := unconnectedSite(t, sim.Options{Only: []string{bus}})
			s.run(1, "scan", "--timeout", "1s", "--bus", tcpRelay(t, s.Buses()[bus], test.spoil)+test.options).says("usable answer", test.want)
		})
	}
	t.Run("type28", func(t *testing.T) {
		s := unconnectedSite(t, sim.Options{Only: []string{"type28"}})
		babbler, err := net.ListenPacket("udp", "127.0.0.1:0")
		s.must(err)
		var running sync.WaitGroup
		defer running.Wait()
		defer babbler.Close()
		running.Go(func() {
			for buffer := make([]byte, 1<<16); ; {
				_, from, err := babbler.ReadFrom(buffer)
				if err != nil {
					return
				}
				_, _ = babbler.WriteTo([]byte("what?"), from) // one of many is enough
			}
		})
		s.run(1, "scan", "--bus", "type28://"+babbler.LocalAddr().String()+"?repeats=0").says("usable answer", "arrived and were dropped")
	})
}

func TestDoctorIsRefusedDuringARun(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	reached, release := s.holdAt("PT-0001", "AI1/HI_LIM")
	apply := s.start("apply", s.file("plant.yaml", "devices: {PT-0001: {blocks: {AI1: {HI_LIM: 80}}}}"), "--yes", "--timeout", "30s")
	<-reached
	s.run(1, "doctor").says("is running", "try again")
	release()
	apply.exits(0)
}
