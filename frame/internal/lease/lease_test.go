package lease

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

var (
	ann = Holder{User: "ann", Source: "apply a.yaml"}
	bob = Holder{User: "bob", Source: "invoke FV-1 stroke"}
	// cy's source says nothing of how long the call takes.
	cy = Holder{User: "cy", Source: "set FV-1", Brief: true}
)

func device(name string) Claim { return Claim{Key: "id " + name, Name: name} }

func project(t *testing.T) string { return filepath.Join(t.TempDir(), "plant.fdtproj") }

func take(t *testing.T, g *Gate, h Holder, claims ...Claim) *Lease {
	t.Helper()
	l, err := g.Take(t.Context(), h, claims...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Release)
	return l
}

func expectRefusal(t *testing.T, err error, text string) {
	t.Helper()
	if _, held := errors.AsType[*HeldError](err); !held || !errors.Is(err, fault.Conflict) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a refusal with %q", err, text)
	}
}

func TestLeasesOnOtherDevicesGoOnAndOnTheSameAreRefusedByName(t *testing.T) {
	g := NewGate(project(t))
	first := take(t, g, ann, device("PT-1"), device("PT-2"))
	take(t, g, bob, device("FV-1"))
	_, err := g.Take(t.Context(), bob, device("PT-3"), device("PT-2"))
	expectRefusal(t, err, `on PT-2: "apply a.yaml" by ann`)
	take(t, g, bob, device("PT-3")) // the refused call has kept nothing
	first.Release()
	take(t, g, bob, device("PT-2"))
}

func TestExtendAddsAllOrNothing(t *testing.T) {
	g := NewGate(project(t))
	take(t, g, bob, device("FV-1"))
	l := take(t, g, ann, device("PT-1"))
	expectRefusal(t, l.Extend(t.Context(), device("PT-2"), device("FV-1")), "by bob")
	if err := l.Extend(t.Context(), device("PT-1"), device("PT-3")); err != nil {
		t.Fatal(err)
	}
	take(t, g, bob, device("PT-2"))
	for _, name := range []string{"PT-1", "PT-3"} {
		_, err := g.Take(t.Context(), bob, device(name))
		expectRefusal(t, err, name)
	}
}

func TestSharedClaimsKeepOutOnlyASoleOne(t *testing.T) {
	g := NewGate(project(t))
	bus := Claim{Key: "bus", Name: "area1"}
	share := Claim{Key: "bus", Name: "area1", Shared: true}
	a, b := take(t, g, ann, share), take(t, g, bob, share)
	_, err := g.Take(t.Context(), bob, bus, share)
	expectRefusal(t, err, "area1")
	a.Release()
	b.Release()
	take(t, g, bob, bus)
	_, err = g.Take(t.Context(), ann, share)
	expectRefusal(t, err, "by bob")
}

func TestOnlyABriefHolderIsWaitedFor(t *testing.T) {
	path := project(t)
	synctest.Test(t, func(t *testing.T) {
		g := NewGate(path)
		time.AfterFunc(5*time.Second, take(t, g, cy, device("FV-1")).Release)
		began := time.Now()
		take(t, g, Holder{User: "ann", Source: "write a.yaml"}, device("FV-1"))
		if waited := time.Since(began); waited < 5*time.Second {
			t.Errorf("got the lease after %v", waited)
		}

		began = time.Now()
		take(t, g, cy, device("FV-2"))
		_, err := g.Take(t.Context(), bob, device("FV-2"), device("FV-1"))
		if expectRefusal(t, err, "by ann"); time.Since(began) > 0 {
			t.Error("waited behind a holder that is not brief")
		}

		_, err = g.Take(t.Context(), bob, device("FV-2"))
		if expectRefusal(t, err, "by cy"); time.Since(began) < briefWait {
			t.Error("gave up early on a brief holder")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := g.Take(ctx, bob, device("FV-2")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a cancelled wait gives %v", err)
		}
	})
}

func TestOneHolderAtATimeAcrossGates(t *testing.T) {
	path := project(t)
	var inside sync.Mutex
	var all sync.WaitGroup
	for range 4 {
		g := NewGate(path)
		all.Go(func() {
			for range 20 {
				l, err := g.Take(t.Context(), cy, device("FV-1"))
				if err != nil || !inside.TryLock() {
					t.Errorf("two holders at once, or %v", err)
					return
				}
				_, err = g.Holders()
				inside.Unlock()
				l.Release()
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	all.Wait()
}

func TestRunLockOfAnFdtframeWithoutLeasesIsRespectedBothWays(t *testing.T) {
	path := project(t)
	g, runLock := NewGate(path), newLock(path+runLockSuffix)
	l := take(t, g, ann, device("PT-1"))
	if free, err := runLock.TryLock(); free || err != nil {
		t.Errorf("the run lock was taken during a lease: %v, %v", free, err)
	}
	l.Release()
	if err := runLock.Lock(); err != nil {
		t.Fatal(err)
	}
	defer runLock.Close()
	_, err := g.Take(t.Context(), ann, device("PT-1"))
	expectRefusal(t, err, "this project")
}

const holdEnv = "LEASE_TEST_HOLD"

func TestLeaseBindsOtherProcessesAndDiesWithItsOwn(t *testing.T) {
	if path := os.Getenv(holdEnv); path != "" {
		take(t, NewGate(path), ann, device("PT-1"))
		fmt.Println("held")
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	path := project(t)
	notes := path + ".lease-notes"
	if err := os.WriteFile(notes, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), holdEnv+"="+path)
	stdin, _ := child.StdinPipe()
	defer stdin.Close()
	stdout, _ := child.StdoutPipe()
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	if line, _ := bufio.NewReader(stdout).ReadString('\n'); line != "held\n" {
		t.Fatalf("the child said %q", line)
	}

	g := NewGate(path)
	_, err := g.Take(t.Context(), bob, device("PT-1"))
	expectRefusal(t, err, fmt.Sprintf("by ann (pid %d on", child.Process.Pid))
	if holders, err := g.Holders(); err != nil || len(holders) != 1 || holders[0].Source != ann.Source {
		t.Errorf("holders %+v, %v", holders, err)
	}

	_ = child.Process.Kill()
	_ = child.Wait()
	if holders, err := g.Holders(); err != nil || len(holders) > 0 {
		t.Errorf("holders after the kill: %+v, %v", holders, err)
	}
	take(t, g, bob, device("PT-1")).Release()
	if left, _ := filepath.Glob(path + leaseInfix + "*"); len(left) != 1 || left[0] != notes {
		t.Errorf("files left: %q, want only the user's own", left)
	}
}
