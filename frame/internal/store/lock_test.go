package store

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
)

const holdEnv = "STORE_TEST_HOLD_LOCK"

func TestRunLockNamesItsHolderAndDiesWithIt(t *testing.T) {
	if path := os.Getenv(holdEnv); path != "" {
		s := openAt(t, path)
		unlock, err := s.Lock(t.Context(), "ann", "apply a.yaml")
		must(t, err)
		defer unlock()
		update(t, s, func(tx *Tx) error { _, err := tx.BeginRun("ann", "apply a.yaml", nil); return err })
		fmt.Println("locked")
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	s := fresh(t)
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), holdEnv+"="+s.Path())
	stdin, err := child.StdinPipe()
	must(t, err)
	defer stdin.Close()
	stdout, err := child.StdoutPipe()
	must(t, err)
	must(t, child.Start())
	if line, _ := bufio.NewReader(stdout).ReadString('\n'); line != "locked\n" {
		t.Fatalf("child said %q", line)
	}

	_, err = s.Lock(t.Context(), "bob", "apply b.yaml")
	locked, ok := errors.AsType[*LockedError](err)
	if !ok || locked.Holder.PID != child.Process.Pid || !strings.Contains(err.Error(), `"apply a.yaml" by ann`) {
		t.Fatalf("second Lock: %v", err)
	}
	if h, held, err := s.LockHolder(t.Context()); err != nil || !held || h.User != "ann" {
		t.Errorf("holder %+v, %v, %v", h, held, err)
	}

	must(t, child.Process.Kill())
	_ = child.Wait()
	if _, held, err := s.LockHolder(t.Context()); held || err != nil {
		t.Errorf("held after its holder died: %v, %v", held, err)
	}
	if runs, _ := s.Runs(t.Context(), Running); len(runs) != 1 {
		t.Errorf("the killed run is not in the journal: %v", runs)
	}
	unlock, err := s.Lock(t.Context(), "bob", "apply b.yaml")
	must(t, err)
	defer unlock()
	if _, err := s.Lock(t.Context(), "cy", "write"); err == nil {
		t.Error("one process took the lock twice")
	}
}
