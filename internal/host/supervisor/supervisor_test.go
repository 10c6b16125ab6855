//go:build unix

package supervisor

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-plugin"
	"go.uber.org/goleak"
	"google.golang.org/grpc"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const roleEnv = "SUPERVISOR_TEST_ROLE"

func TestMain(m *testing.M) {
	plugins := link.Plugins(func(s *grpc.Server) { pluginpb.RegisterPluginServiceServer(s, bare{}) })
	switch os.Getenv(roleEnv) {
	case "":
		goleak.VerifyTestMain(m)
	case "host":
		p, err := Start(context.Background(), role("good"), Options{})
		if err != nil {
			panic(err)
		}
		fmt.Println(p.PID())
		time.Sleep(time.Minute)
	case "hang":
		time.Sleep(time.Minute)
	case "exit":
		fmt.Fprintln(os.Stderr, "no licence\x1b[2J found")
		os.Exit(3)
	case "noisy":
		fmt.Println("hello from init")
	case "future":
		plugins = map[int]plugin.PluginSet{99: plugins[link.ProtocolVersion]}
	}
	plugin.Serve(&plugin.ServeConfig{HandshakeConfig: link.Handshake, VersionedPlugins: plugins, GRPCServer: plugin.DefaultGRPCServer})
}

// bare is a plugin without the SDK, so it does nothing to end with its frame.
type bare struct {
	pluginpb.UnimplementedPluginServiceServer
}

func (bare) Describe(context.Context, *pluginpb.DescribeRequest) (*pluginpb.DescribeResponse, error) {
	return &pluginpb.DescribeResponse{Name: "bare", Vendor: os.Getenv("FDTFRAME_TOKEN")}, nil
}

func (bare) Write(context.Context, *pluginpb.WriteRequest) (*pluginpb.WriteResponse, error) {
	panic("index out of range")
}

// Save starts a process of its own and returns its pid.
func (bare) Save(context.Context, *pluginpb.SaveRequest) (*pluginpb.SaveResponse, error) {
	helper := exec.Command("sleep", "60")
	if err := helper.Start(); err != nil {
		return nil, err
	}
	return &pluginpb.SaveResponse{Instances: []*pluginpb.Saved{{Instance: uint64(helper.Process.Pid)}}}, nil
}

func role(name string) Command {
	return Command{Name: "acme", Path: os.Args[0], Env: []string{roleEnv + "=" + name, "GORACE=atexit_sleep_ms=0"}}
}

func start(t *testing.T, options Options) *Process {
	t.Helper()
	p, err := Start(t.Context(), role("good"), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Stop)
	return p
}

func wantCrash(t *testing.T, err error, words ...string) {
	t.Helper()
	crash, ok := errors.AsType[*fault.Error](err)
	if !ok || crash.Kind != fault.Crashed || crash.Plugin != "acme" {
		t.Fatalf("%v is no crash of plugin acme", err)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q lacks %q", err, word)
		}
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never: %s", what)
		}
	}
}

// gone counts a process that nobody has reaped as gone.
func gone(pid int) func() bool {
	return func() bool {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		return syscall.Kill(pid, 0) != nil || strings.Contains(string(stat), ") Z ")
	}
}

func TestFailedStartsAreExplained(t *testing.T) {
	tampered := role("good")
	tampered.Verify = func() error { return errors.New("checksum differs") }
	for words, command := range map[string]Command{
		`printed "hello from init" before its handshake`:      role("noisy"),
		"(exit status 3); its last output: no licence [2J fo": role("exit"),
		"speaks protocol version 99":                          role("future"),
		"cannot be started":                                   {Name: "acme", Path: filepath.Join(t.TempDir(), "missing")},
		"checksum differs":                                    tampered,
	} {
		_, err := Start(t.Context(), command, Options{})
		wantCrash(t, err, words)
	}
	_, err := Start(t.Context(), role("hang"), Options{StartTimeout: 200 * time.Millisecond})
	wantCrash(t, err, "no handshake within 200ms")
}

func TestPluginGetsNoCredentialsAndSurvivesALongTempDir(t *testing.T) {
	long := filepath.Join(t.TempDir(), strings.Repeat("x", 110))
	if err := os.Mkdir(long, 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("TMPDIR", long)
	t.Setenv("FDTFRAME_TOKEN", "made-up")
	p := start(t, Options{})
	if description, err := p.Describe(t.Context(), &pluginpb.DescribeRequest{}); err != nil || description.GetName() != "bare" || description.GetVendor() != "" {
		t.Errorf("%v, %v", description, err)
	}
	if _, err := os.Stat(p.child.socketDir); err == nil {
		t.Error("the socket's folder is left for a killed frame to leak")
	}
	if _, err := p.Scan(t.Context(), &pluginpb.ScanRequest{}); !errors.Is(err, fault.Unsupported) {
		t.Errorf("a method left out: %v", err)
	}
}

func TestPanicIsQuotedAndGrandchildrenDie(t *testing.T) {
	t.Parallel()
	p := start(t, Options{})
	saved, err := p.Save(t.Context(), &pluginpb.SaveRequest{})
	if err != nil {
		t.Fatal(err)
	}
	_, err = p.Write(t.Context(), &pluginpb.WriteRequest{})
	wantCrash(t, err, "plugin acme died", "panic: index out of range")
	eventually(t, "the grandchild's end", gone(int(saved.GetInstances()[0].GetInstance())))
}

func freeze(t *testing.T, p *Process) {
	t.Helper()
	if err := syscall.Kill(p.PID(), syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the freeze", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		return p.check(ctx) != nil
	})
}

func TestFreezeFailsPendingCalls(t *testing.T) {
	t.Parallel()
	p := start(t, Options{FreezeAfter: 2 * time.Second})
	freeze(t, p)
	_, err := p.Describe(t.Context(), &pluginpb.DescribeRequest{})
	wantCrash(t, err, "plugin acme froze")
	eventually(t, "the frozen plugin's end", gone(p.PID()))
}

func TestStopDoesNotHangOnAFrozenPlugin(t *testing.T) {
	t.Parallel()
	p := start(t, Options{FreezeAfter: time.Hour})
	freeze(t, p)
	if p.Stop(); !gone(p.PID())() {
		t.Error("the plugin is still there")
	}
}

func TestKilledHostLeavesNoOrphan(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("elsewhere the plugin has to notice by itself")
	}
	t.Parallel()
	host := exec.CommandContext(t.Context(), os.Args[0])
	host.Env = append(os.Environ(), roleEnv+"=host")
	stdout, err := host.StdoutPipe()
	if err = errors.Join(err, host.Start()); err != nil {
		t.Fatal(err)
	}
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	pid, err := strconv.Atoi(strings.TrimSpace(line))
	if err != nil || gone(pid)() {
		t.Fatalf("the host printed %q", line)
	}
	_ = host.Process.Kill()
	_ = host.Wait()
	eventually(t, "the orphan's end", gone(pid))
}

func prepared(context.Context, *Process) error { return nil }

func TestKilledPluginIsRestarted(t *testing.T) {
	t.Parallel()
	p := New(role("good"), Options{}, prepared)
	defer p.Close()
	if state := p.Status().State; state != Stopped {
		t.Errorf("before it is needed it is %s", state)
	}
	first, err := p.Process(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	_ = syscall.Kill(first.PID(), syscall.SIGKILL)
	eventually(t, "a restart", func() bool { s := p.Status(); return s.State == Running && s.Restarts == 1 })
	wantCrash(t, p.Status().Err, "signal: killed")
	if second, err := p.Process(t.Context()); err != nil || second == first || p.Status().PID != second.PID() {
		t.Errorf("second process: %v, status %+v", err, p.Status())
	}
}

func TestRestartsBackOff(t *testing.T) {
	t.Parallel()
	const backoff = 20 * time.Millisecond
	tries := make(chan time.Time, 64)
	command := role("good")
	command.Verify = func() error { tries <- time.Now(); return errors.New("not today") }
	p := New(command, Options{Backoff: backoff}, prepared)
	defer p.Close()
	_, err := p.Process(t.Context())
	wantCrash(t, err, "not today")
	last := <-tries
	for least := backoff; least <= 8*backoff; least *= 2 {
		next := <-tries
		if next.Sub(last) < least {
			t.Errorf("tried again after %s, want at least %s", next.Sub(last), least)
		}
		last = next
	}
}
