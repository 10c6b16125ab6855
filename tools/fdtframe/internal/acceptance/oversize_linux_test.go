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
	for _, c := range [][2]string{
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
	} {
		command := s.start(append(strings.Fields(c[0]), c[1])...)
		for resource, limit := range map[int]uint64{unix.RLIMIT_DATA: memoryCap, unix.RLIMIT_CPU: cpuSecondsCap} {
			if err := unix.Prlimit(command.Process.Pid, resource, &unix.Rlimit{Cur: limit, Max: limit}, nil); !errors.Is(err, unix.ESRCH) {
				s.must(err)
			}
		}
		status, output := command.status(), command.output()
		if status < 1 || !strings.Contains(output, c[1]) || strings.Contains(output, "goroutine ") {
			t.Errorf("%s %s ended with %d:\n%.500s", c[0], c[1], status, output)
		}
		used := command.ProcessState
		t.Logf("%s: status %d, %s of CPU: %.150s", c[1], status, used.UserTime()+used.SystemTime(), output)
	}
}
