package acceptance

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fdtframe/fdtframe/tools/sim"
)

const (
	memoryCap     = 1 << 30
	cpuSecondsCap = 20
)

func (s *site) sparse(name string) string {
	s.must(os.Truncate(filepath.Join(s.dir, s.file(name, "")), 8<<30))
	return name
}

// bomb makes a small archive with a part that unpacks to 1.25 GiB, by repeating one compressed block.
func (s *site) bomb(name, part string) string {
	var archive bytes.Buffer
	writer := zip.NewWriter(&archive)
	const blocks, blockSize = 1280, 1 << 20
	deflated := append(bytes.Repeat(deflateBlock(bytes.Repeat([]byte(" "), blockSize)), blocks), 0x03, 0x00)
	entry, err := writer.CreateRaw(&zip.FileHeader{Name: part, Method: zip.Deflate, CompressedSize64: uint64(len(deflated)), UncompressedSize64: blocks * blockSize})
	s.must(err)
	_, err = entry.Write(deflated)
	s.must(err)
	s.must(writer.Close())
	return s.file(name, archive.String())
}

func deflateBlock(content []byte) []byte {
	var block bytes.Buffer
	writer, _ := flate.NewWriter(&block, flate.BestCompression)
	_, _ = writer.Write(content)
	_ = writer.Flush()
	return block.Bytes()
}

// laughs is YAML whose aliases stand for ten to the twelfth values.
func laughs(indent string) string {
	text := indent + "a0: &a0 {x: 1}\n"
	for level := 1; level <= 12; level++ {
		var members []string
		for n := range 10 {
			members = append(members, fmt.Sprintf("m%d: *a%d", n, level-1))
		}
		text += fmt.Sprintf("%sa%d: &a%d {%s}\n", indent, level, level, strings.Join(members, ", "))
	}
	return text
}

func TestOversizeInputIsRefusedUnderAMemoryCap(t *testing.T) {
	if build, _ := debug.ReadBuildInfo(); slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector's own memory is past the cap")
	}
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.added = true
	many, mega := strings.Repeat, 1<<20
	const pcapHeader = "\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff\xff\xff\x01\x00\x00\x00"
	cases := [][2]string{
		{"plan", s.sparse("huge.yaml")},
		{"plan", s.file("laughs.yaml", "devices:\n  A:\n    blocks:\n      AI1:\n"+laughs("        "))},
		{"plan", s.file("deep.yaml", "devices: "+many("[", mega))},
		{"plan", s.file("long.yaml", "devices: ["+many("1,", 8*mega)+"]")},
		{"plan", s.file("dashes.yaml", "devices:\n"+many("-\n", 16*mega))},
		{"plan", s.file("keys.yaml", "devices:\n"+many(" ?\n", 8*mega))},
		{"plan", s.file("nests.yaml", "devices: ["+many(many("[", 1000)+many("]", 1000)+",", 16_000)+"]")},
		{"plan", s.file("deep.json", `{"devices":`+many("[", mega))},
		{"plan", s.file("long.json", `{"devices":[`+many("1,", 16*mega)+"1]}")},
		{"plan", s.file("wide.csv", "Device"+many(",", 32*mega))},
		{"plan", s.file("long.csv", "Device,Block,HI_LIM\n"+many("A,B,1\n", 4*mega))},
		{"plan", s.bomb("bomb.xlsx", "xl/worksheets/sheet1.xml")},
		{"xml validate", s.sparse("huge.xml")},
		{"xml validate", s.file("deep.xml", many("<FDT>", mega))},
		{"xml validate", s.file("wide.xml", "<FDT>"+many("<a/>", 3*mega)+"</FDT>")},
		{"profile show", s.sparse("huge.cff")},
		{"profile show", s.sparse("huge.cspp")},
		{"profile show", s.file("deep.cspp", many("<a>", mega))},
		{"profile show", s.bomb("bomb.zip", "a.cspp")},
		{"decode hse", s.sparse("huge.pcap")},
		{"decode hse", s.file("frame.pcap", pcapHeader+many("\x00", 8)+many("\xff\xff\xff\x7f", 2))},
		{"sim", s.sparse("huge.sim")},
		{"sim", s.file("laughs.sim", "version: 1\nbuses:\n"+laughs("  "))},
		{"run", s.sparse("huge.star")},
		{"run", s.file("deep.star", "x = "+many("(", mega/2))},
		{"xml validate deep.xml --descriptors", s.sparse("huge.binpb")},
		{"plugin install --plugin-home home", s.sparse("huge.zip")},
		{"plugin install --plugin-home home", s.bomb("package.zip", "manifest.json")},
		{"plugin key trust --plugin-home home", s.sparse("huge.pub")},
	}
	var slowest time.Duration
	for _, c := range cases {
		slowest = max(slowest, s.refusesUnderCaps(c[1], append(strings.Fields(c[0]), c[1])...))
	}
	// Last, since every command reads it.
	slowest = max(slowest, s.refusesUnderCaps(s.sparse("fdtframe.yaml"), "bus", "list"))
	report(t, "%d files, the slowest refused after %s of CPU", len(cases)+1, slowest.Round(10*time.Millisecond))
}

// refusesUnderCaps returns the CPU time that it took.
func (s *site) refusesUnderCaps(file string, args ...string) time.Duration {
	command := s.start(args...)
	for resource, limit := range map[int]uint64{unix.RLIMIT_DATA: memoryCap, unix.RLIMIT_CPU: cpuSecondsCap} {
		if err := unix.Prlimit(command.Process.Pid, resource, &unix.Rlimit{Cur: limit, Max: limit}, nil); !errors.Is(err, unix.ESRCH) {
			s.must(err)
		}
	}
	status, output := command.status(), command.output()
	if status < 1 || !strings.Contains(output, file) || strings.Contains(output, "goroutine ") {
		s.t.Errorf("%q ended with %d:\n%.500s", args, status, output)
	}
	used := command.ProcessState.UserTime() + command.ProcessState.SystemTime()
	s.t.Logf("%s: status %d, %s of CPU: %.150s", file, status, used, output)
	return used
}
