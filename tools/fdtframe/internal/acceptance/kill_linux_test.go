package acceptance

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

var fieldbusPlugins = []string{"hse", "linking-device", "ff-device", "ff-blocks"}

// moment is a point in an apply. It goes by what has happened, since a time would mean
// another point on each machine.
type moment struct {
	name    string
	reached func() bool
	// stall is the number of writes after which devices wait for the kill, so that it cannot come too late.
	stall int64
}

const (
	undisturbedWrites = 23
	longestKillDelay  = 4 * time.Millisecond
)

func (r *rework) pickMoment(try trial, frame bool, writes *atomic.Int64) moment {
	switch roll := try.IntN(10); {
	case roll == 0 && frame:
		return moment{"creation", func() bool {
			_, err := os.Stat(filepath.Join(r.dir, "plant.fdtproj"))
			return err == nil
		}, 1}
	case roll < 2:
		n := 1 + try.IntN(60)
		return moment{fmt.Sprint("request ", n), func() bool { return r.HSE("hse").Requests()[0] >= n || writes.Load() > 0 }, 1}
	case roll < 4:
		n, last, changes := 1+try.IntN(6), "", -1
		return moment{fmt.Sprint("assignment ", n), func() bool {
			renamed, added := r.Device(serial(2)).Identity(), r.Device(serial(3)).Identity()
			if now := fmt.Sprint(renamed.Tag, renamed.Node, added.Tag, added.Node); now != last {
				last, changes = now, changes+1
			}
			return changes >= n || writes.Load() > 0
		}, 1}
	}
	n := 1 + try.Int64N(undisturbedWrites)
	return moment{fmt.Sprint("write ", n), func() bool { return writes.Load() >= n }, min(n+2, undisturbedWrites)}
}

// killAtRandom starts an apply, kills the victim, and waits for the apply's end.
func (r *rework) killAtRandom(try trial, victim string) *command {
	var writes atomic.Int64
	at, delay := r.pickMoment(try, victim == "frame", &writes), time.Duration(try.Int64N(int64(longestKillDelay)))
	killed, done := context.WithCancel(r.t.Context())
	defer done()
	r.afterEachWrite(func() {
		if writes.Add(1) >= at.stall {
			<-killed.Done()
		}
	})
	apply := r.start(applyAll...)
	await := func(condition func() bool) {
		for ; !condition(); time.Sleep(3 * time.Millisecond) {
			if !alive(apply.Process.Pid) {
				r.t.Fatalf("the apply ended before %s:\n%s", at.name, apply.output())
			}
		}
	}
	pid := apply.Process.Pid
	await(at.reached)
	if victim != "frame" {
		await(func() bool { pid = apply.plugins()[victim]; return pid != 0 })
	}
	time.Sleep(delay)
	r.must(syscall.Kill(pid, syscall.SIGKILL))
	landed := writes.Load()
	done()
	stage, _, _ := strings.Cut(at.name, " ")
	try.count("at "+stage, 1)
	try.count("kills of "+victim, 1)
	r.t.Logf("killed %s at %s, after %d writes; status %d", victim, at.name, landed, apply.status())
	return apply
}

func TestKillsAtRandomMomentsOfApplyLoseNothing(t *testing.T) {
	t.Parallel()
	eachSeed(t, 4, 200, func(t *testing.T, try trial) {
		r := newRework(t)
		victim := "frame"
		if try.IntN(5) < 2 {
			victim = fieldbusPlugins[try.IntN(len(fieldbusPlugins))]
		}
		refusing, viaAnotherFile := try.IntN(2) == 0, try.IntN(4) == 0
		t.Logf("rollbacks: %t; another file first: %t", refusing, viaAnotherFile)
		r.refuseLastStep(refusing)
		apply := r.killAtRandom(try, victim)
		defer func() {
			if t.Failed() {
				t.Logf("the apply that was hit:\n%s\n%s", apply.output(), strings.Join(r.log(), "\n"))
			}
		}()
		if apply.ProcessState.ExitCode() > 1 {
			t.Error("the user's input was blamed")
		}
		r.checkAudited()
		if !r.inService(1) || !r.inService(2) {
			try.count("left a running block out of service until the next apply", 1)
		}
		r.refuseLastStep(false)
		r.added = false // the frame may have died before it stored the bus
		if viaAnotherFile {
			r.checkAnotherFileMendsIt()
		}
		r.run(0, applyAll...)
		r.checkDone()
		r.checkAudited() // a write may have been on its way at the first look
		try.count("writes found in the trail", r.writes())
		if after := r.run(0, "audit", "verify"); after.stderr.String() != "" {
			t.Errorf("a run is still named: %s", after.output())
		}
	})
}

// refuseLastStep makes the two running blocks roll back.
func (r *rework) refuseLastStep(refusing bool) {
	count := 0
	if refusing {
		count = 100
	}
	for n := 1; n <= 2; n++ {
		r.must(r.Device(serial(n)).RefuseWrites("AI1/HI_PRI", count))
	}
}

func (r *rework) checkAnotherFileMendsIt() {
	r.run(0, "apply", r.file("other.yaml", "devices: {PT-0001: {blocks: {PID1: {HI_PRI: 2}}}}"), "--yes", "--allow-mode-change")
	for n := 1; n <= 2; n++ {
		id := r.Device(serial(n)).Identity()
		if onBus := slices.Contains([]int{0x13 + n, reworkedAddress(n)}, int(id.Node)); !onBus || !r.inService(n) {
			r.t.Errorf("another file left device %d as %+v, with AI1 in %s", n, id, r.peek(n, "AI1/MODE_BLK.TARGET"))
		}
	}
}
