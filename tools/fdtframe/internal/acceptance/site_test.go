package acceptance

import (
	"bytes"
	"cmp"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/fdtframe/fdtframe/tools/fdtframe/internal/clitest"
	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func TestMain(m *testing.M) { clitest.Main(m) }

// site is a simulated plant and a user's folder.
type site struct {
	*sim.Plant
	t   *testing.T
	dir string
	// added says that the project knows the buses.
	added bool
	// program, if set, runs in place of this build of fdtframe.
	program string
	// input is the standard input of every command.
	input string
}

func newSite(t *testing.T, options sim.Options) *site {
	t.Helper()
	plant, err := sim.Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = plant.Close() })
	return &site{Plant: plant, t: t, dir: t.TempDir()}
}

func (s *site) file(name, content string) string {
	s.t.Helper()
	if err := os.WriteFile(filepath.Join(s.dir, name), []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return name
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

type command struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr lockedBuffer
}

func (s *site) start(args ...string) *command {
	s.t.Helper()
	if !s.added {
		s.added = true
		for name, url := range s.Buses() {
			args = append(args, "--bus", name+"="+url)
		}
	}
	executable, err := os.Executable()
	if err != nil {
		s.t.Fatal(err)
	}
	c := &command{Cmd: exec.Command(cmp.Or(s.program, executable), args...), t: s.t}
	if s.input != "" {
		c.Stdin = strings.NewReader(s.input)
	}
	c.Dir, c.Stdout, c.Stderr = s.dir, &c.stdout, &c.stderr
	if err := c.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = c.Process.Kill() })
	return c
}

func (c *command) exits(status int) *command {
	c.t.Helper()
	if _ = c.Wait(); c.ProcessState.ExitCode() != status {
		c.t.Fatalf("%q ended with %d, want %d:\n%s", c.Args[1:], c.ProcessState.ExitCode(), status, c.output())
	}
	return c
}

func (s *site) run(status int, args ...string) *command {
	s.t.Helper()
	return s.start(args...).exits(status)
}

func (c *command) output() string { return c.stdout.String() + c.stderr.String() }

func (c *command) says(texts ...string) *command {
	c.t.Helper()
	for _, text := range texts {
		if !strings.Contains(c.output(), text) {
			c.t.Errorf("%q does not say %q:\n%s", c.Args[1:], text, c.output())
		}
	}
	return c
}

// prints is says for what belongs to a command's result, and not to its diagnostics.
func (c *command) prints(texts ...string) *command {
	c.t.Helper()
	for _, text := range texts {
		if !strings.Contains(c.stdout.String(), text) {
			c.t.Errorf("%q does not print %q:\n%s", c.Args[1:], text, c.output())
		}
	}
	return c
}

func (c *command) decode(into any) {
	c.t.Helper()
	if err := json.Unmarshal([]byte(c.stdout.String()), into); err != nil {
		c.t.Fatalf("%v in:\n%s", err, c.output())
	}
}

func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// holds checks pairs of path and value in the simulator itself.
func (s *site) holds(tag string, pairs ...string) {
	s.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got, err := s.Device(tag).Peek(pairs[i]); err != nil || got.String() != pairs[i+1] {
			s.t.Errorf("%s/%s is %s, %v; want %s", tag, pairs[i], got, err, pairs[i+1])
		}
	}
}

func (s *site) writes() (count int) {
	for _, device := range s.Devices() {
		count += len(device.Writes())
	}
	return count
}

func written(device *ffsim.Device) string {
	var paths []string
	for _, write := range device.Writes() {
		paths = append(paths, write.Path)
	}
	return strings.Join(paths, " ")
}

// holdAt keeps back the answer to the first write of a path. reached is closed when that write has run.
func (s *site) holdAt(tag, path string) (reached <-chan struct{}, release func()) {
	at, released := make(chan struct{}), make(chan struct{})
	var once sync.Once
	s.Device(tag).OnWrite(func(write ffsim.Write) {
		if write.Path == path {
			once.Do(func() { close(at); <-released })
		}
	})
	release = sync.OnceFunc(func() { close(released) })
	s.t.Cleanup(release)
	return at, release
}
