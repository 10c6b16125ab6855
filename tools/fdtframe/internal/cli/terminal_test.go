//go:build unix

package cli

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// onTerminal runs fdtframe on a pseudo-terminal, types an answer at its
// question, and returns all that it showed. started gets the running process.
func onTerminal(t *testing.T, answer string, started func(*os.Process), args ...string) (shown string, status int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "fdtframe", args...)
	cache, err := sharedCache()
	if err != nil {
		t.Fatal(err)
	}
	cmd.Env = append(os.Environ(), "XDG_CACHE_HOME="+cache)
	terminal, err := pty.StartWithSize(cmd, &pty.Winsize{Rows: 24, Cols: 120})
	if err != nil {
		t.Fatal(err)
	}
	defer terminal.Close()
	started(cmd.Process)
	for buffer := make([]byte, 4096); err == nil; {
		var n int
		n, err = terminal.Read(buffer)
		if shown += string(buffer[:n]); n > 0 && strings.HasSuffix(shown, "[y/N] ") {
			fmt.Fprintln(terminal, answer)
		}
	}
	_ = cmd.Wait() // the status tells
	return shown, cmd.ProcessState.ExitCode()
}

func TestApplyOnATerminal(t *testing.T) {
	t.Parallel()
	plant, err := sim.Start(sim.Options{Devices: 12, BusTime: 2 * time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	defer plant.Close()
	dir := t.TempDir()
	sheet := "device,block,XD_SCALE.EU_100\n"
	for _, d := range plant.Devices() {
		sheet += d.Identity().Tag + ",AI1,200\n"
	}
	file := filepath.Join(dir, "plant.csv")
	if err := os.WriteFile(file, []byte(sheet), 0o600); err != nil {
		t.Fatal(err)
	}
	args := []string{"apply", file, "--allow-mode-change", "--project", filepath.Join(dir, "p.fdtproj"), "--bus", plant.Buses()["hse"]}

	shown, status := onTerminal(t, "", func(*os.Process) {}, args...)
	if status != exitFailed || !strings.Contains(shown, "Make 12 changes?") || len(plant.Devices()[0].Writes()) > 0 {
		t.Fatalf("without a yes: status %d\n%s", status, shown)
	}

	// Ctrl-C comes just as the first block leaves its mode.
	var once sync.Once
	shown, status = onTerminal(t, "y", func(p *os.Process) {
		for _, d := range plant.Devices() {
			d.OnWrite(func(ffsim.Write) { once.Do(func() { _ = p.Signal(os.Interrupt) }) })
		}
	}, args...)
	if status != exitFailed || !strings.Contains(shown, "not started: PT-") || !strings.Contains(shown, "Stopped on request") {
		t.Errorf("interrupted: status %d\n%s", status, shown)
	}
	for _, d := range plant.Devices() {
		if mode, _ := d.Peek("AI1/MODE_BLK.TARGET"); mode.String() != "Auto" {
			t.Errorf("%s was left in %s", d.Identity().Tag, mode)
		}
	}

	shown, status = onTerminal(t, "yes", func(*os.Process) {}, args...)
	if status != exitDone || !strings.Contains(shown, "12 of 12 devices done") || !strings.Contains(shown, "% |") {
		t.Errorf("finishing, with a progress bar: status %d\n%q", status, shown)
	}
}
