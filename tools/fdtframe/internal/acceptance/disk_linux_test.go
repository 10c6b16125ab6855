package acceptance

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/fdtframe/fdtframe/internal/testenv"
)

// onSmallDisk moves the user's folder to a file system of its own.
func (r *rework) onSmallDisk() {
	plant, err := os.ReadFile(filepath.Join(r.dir, "plant.yaml"))
	r.must(err)
	r.must(syscall.Mount("none", r.dir, "tmpfs", 0, "size=8m"))
	r.t.Cleanup(func() { r.must(syscall.Unmount(r.dir, syscall.MNT_DETACH)) })
	r.file("plant.yaml", string(plant))
}

func (r *rework) fillDisk() {
	if err := os.WriteFile(filepath.Join(r.dir, "filler"), make([]byte, 8<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		r.t.Errorf("filling the disk: %v", err)
	}
}

func (r *rework) freeDisk() { r.must(os.Remove(filepath.Join(r.dir, "filler"))) }

func (r *rework) checkUntouched() {
	r.t.Helper()
	if r.writes() > 0 || r.Device(serial(2)).Identity().Tag != "PT-0002" || r.Device(serial(3)).Identity().Tag != "" {
		r.t.Errorf("a device was changed: %q", r.log())
	}
}

func TestDiskThatFillsUpStopsAllWriting(t *testing.T) {
	t.Parallel()
	if !testenv.InOwnMounts(t, fmt.Sprint("-soak=", *soak), fmt.Sprint("-seed=", *firstSeed)) {
		return
	}
	eachSeed(t, 1, 15, func(t *testing.T, try trial) {
		r := newRework(t)
		r.onSmallDisk()
		var writes atomic.Int64
		last := 1 + try.Int64N(18)
		r.afterEachWrite(func() {
			if writes.Add(1) == last {
				r.fillDisk()
			}
		})
		r.run(1, applyAll...).says("the disk is full")
		t.Logf("full at write %d; %d arrived", last, r.writes())
		try.count("writes found in the trail", r.writes())
		r.freeDisk()
		r.checkAudited()
		r.run(0, applyAll...)
		r.checkDone()
		r.run(0, "audit", "verify")
	})
}

func TestDiskThatIsFullOrReadOnlyLetsNothingBeWritten(t *testing.T) {
	t.Parallel()
	if !testenv.InOwnMounts(t) {
		return
	}
	r := newRework(t)
	r.onSmallDisk()
	r.file("write.json", `{"FmsWriteRequest": {"AccessSpecificationVar": {"Index": {"index": 503}}, "CommunicationData": {"byteArray": "0001"}}}`)
	r.file("write.star", `write("PT-0001/AI1/HI_PRI", 3)`)
	refused := func(reason string) {
		t.Helper()
		for _, args := range [][]string{
			applyAll, {"write", "PT-0001/AI1/HI_PRI", "3", "--yes"}, {"watch", watchedPath, "--subscribe", "--count", "1"},
			{"transact", "PT-0001", "write.json", "--yes"}, {"run", "write.star", "--yes"},
		} {
			if c := r.start(args...); c.status() == 0 {
				t.Errorf("%q succeeded:\n%s", args, c.output())
			} else {
				c.says(reason)
			}
		}
		r.checkUntouched()
	}
	r.run(0, "scan")
	r.fillDisk()
	refused("the disk is full")
	r.freeDisk()
	r.must(syscall.Mount("none", r.dir, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	refused("read-only")
	r.run(0, "read", watchedPath)
}

// A server has its files open, so the disk fails it later than a command that is starting.
func TestDiskThatFillsUpUnderAServerLetsNothingBeWritten(t *testing.T) {
	t.Parallel()
	if !testenv.InOwnMounts(t) {
		return
	}
	r := newRework(t)
	r.onSmallDisk()
	st := r.serve()
	st.admin(0, "scan")
	r.fillDisk()
	apply := []string{"apply", filepath.Join(r.dir, "plant.yaml"), "--yes", "--allow-mode-change"}
	st.admin(1, apply...).says("the disk is full")
	st.admin(1, "write", "PT-0001/AI1/HI_PRI", "3", "--yes").says("the disk is full")
	st.admin(0, "read", watchedPath)
	r.checkUntouched()
	r.freeDisk()
	st.admin(0, apply...)
	r.checkDone()
	r.checkAudited()
}

func TestDiskFilesThatCannotBeTrustedAreLeftAsTheyAre(t *testing.T) {
	t.Parallel()
	r := newRework(t)
	r.run(0, "scan")
	good, err := os.ReadFile(filepath.Join(r.dir, "plant.fdtproj"))
	r.must(err)
	const page, userVersion = 4096, 60 // of SQLite's file format
	for _, c := range []struct {
		name, reason string
		mode         os.FileMode
		spoil        func([]byte) []byte
	}{
		{"protected", "read-only", 0o400, bytes.Clone},
		{"truncated", "damaged", 0o600, func(b []byte) []byte { return b[:len(b)/2] }},
		{"overwritten", "damaged", 0o600, func(b []byte) []byte { copy(b[2*page:], bytes.Repeat([]byte{0xA5}, 4*page)); return b }},
		{"headless", "not an fdtframe project", 0o600, func(b []byte) []byte { clear(b[:page]); return b }},
		{"newer", "newer fdtframe", 0o600, func(b []byte) []byte { binary.BigEndian.PutUint32(b[userVersion:], 999); return b }},
	} {
		project, content := filepath.Join(t.TempDir(), c.name+".fdtproj"), c.spoil(bytes.Clone(good))
		r.must(os.WriteFile(project, content, c.mode))
		apply := r.start("apply", "plant.yaml", "--yes", "--allow-mode-change", "--project", project)
		status := apply.status()
		apply.says(project, c.reason)
		after, err := os.ReadFile(project)
		r.must(err)
		if beside, _ := filepath.Glob(project + "?*"); status == 0 || !bytes.Equal(after, content) || len(beside) > 0 {
			t.Errorf("%s: status %d; unchanged: %t; beside it: %q", c.name, status, bytes.Equal(after, content), beside)
		}
	}
	r.checkUntouched()
}

func TestDiskBackupsMadeDuringAnApplyAreConsistent(t *testing.T) {
	t.Parallel()
	r := newRework(t)
	st := r.serve()
	reached, release := r.holdAt(serial(1), "AI1/OUT_SCALE")
	apply := st.as(st.Token, "apply", filepath.Join(r.dir, "plant.yaml"), "--yes", "--allow-mode-change")
	<-reached
	// One copy goes through the server, and one is made from the file beside it.
	copies := []string{filepath.Join(t.TempDir(), "served.fdtproj"), filepath.Join(t.TempDir(), "direct.fdtproj")}
	served, direct := st.as(st.Token, "backup", copies[0]), r.start("backup", copies[1])
	release()
	served.exits(0)
	direct.exits(0)
	apply.exits(0)
	r.checkDone()
	for _, backup := range copies {
		r.run(0, "audit", "verify", "--project", backup).says("intact")
		r.run(0, "audit", "--project", backup).says("PT-0001/AI1/OUT_SCALE")
		r.run(0, "plan", "plant.yaml", "--check", "--project", backup)
	}
}
