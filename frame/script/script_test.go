package script

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/api/apirpc"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// notebook is a frame that takes every write and keeps every check. The
// commands' tests run scripts against a real one.
type notebook struct {
	apirpc.FrameServiceClient
	writes  []string
	checks  []*api.Check
	onWrite func()
}

func (n *notebook) Write(ctx context.Context, r *api.WriteRequest) (*api.WriteResponse, error) {
	if !r.GetDryRun() {
		n.writes = append(n.writes, r.GetPath()+"="+pbconv.ValueFrom(r.GetValue()).String())
	}
	if n.onWrite != nil {
		n.onWrite()
	}
	return &api.WriteResponse{Reading: &data.Reading{Value: r.GetValue()}}, ctx.Err()
}

func (n *notebook) RecordChecks(_ context.Context, r *api.RecordChecksRequest) (*api.RecordChecksResponse, error) {
	n.checks = r.GetChecks()
	return &api.RecordChecksResponse{Run: 1}, nil
}

func agree(context.Context, string) error { return nil }

func TestDeferredCallsRunHoweverTheScriptEnds(t *testing.T) {
	const start = "defer(write, 'a', 0)\ndefer(fail, 'cleanup broke')\ndefer(write, 'b', value = 0)\nwrite('a', 1)\n"
	for name, c := range map[string]struct {
		rest, want string
		options    Options
		interrupt  bool
	}{
		"error":     {rest: "def f():\n  return 1 // 0\nf()", want: "s.star:6:12: floored division by zero\ncalled from s.star:7:2"},
		"steps":     {rest: "while True:\n  pass", want: "stopped at the limit of 1000 steps", options: Options{MaxSteps: 1000}},
		"time":      {rest: "sleep(600)", want: "stopped at the time limit of 1s", options: Options{TimeLimit: time.Second}},
		"memory":    {rest: "kept = []\nfor i in range(500):\n  kept.append('x' * 100000)\nwhile True:\n  sleep(0.01)", want: "stopped at the memory limit of 16 MiB", options: Options{MaxMemory: 16 << 20, TimeLimit: time.Minute}},
		"interrupt": {rest: "wait_until(lambda: False, timeout = 600)", want: "interrupted", interrupt: true},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			frame := &notebook{}
			if c.interrupt {
				frame.onWrite = cancel
			}
			c.options.Confirm = agree
			err := Run(ctx, frame, "s.star", []byte(start+c.rest), c.options).Err
			if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "while cleaning up: s.star:2:6: fail: cleanup broke") {
				t.Errorf("got %v, want %s and the failed cleanup", err, c.want)
			}
			if want := []string{"a=1", "b=0", "a=0"}; !slices.Equal(frame.writes, want) {
				t.Errorf("wrote %v, want %v", frame.writes, want)
			}
			if len(frame.checks) != 1 || frame.checks[0].GetPassed() {
				t.Errorf("recorded %v, want one failed check for the breaking off", frame.checks)
			}
		})
	}
}

func TestNothingIsWrittenWithoutConsent(t *testing.T) {
	for name, options := range map[string]Options{
		"zero options": {},
		"declined":     {Confirm: func(context.Context, string) error { return errors.New("no") }},
		"dry run":      {Confirm: agree, DryRun: true},
	} {
		frame := &notebook{}
		err := Run(t.Context(), frame, "s.star", []byte("defer(write, 'a', 0)\nwrite('a', 1)"), options).Err
		if len(frame.writes) > 0 || errors.Is(err, fault.Invalid) == options.DryRun {
			t.Errorf("%s: wrote %v, with error %v", name, frame.writes, err)
		}
	}
}

func TestFaultyScripts(t *testing.T) {
	for source, want := range map[string]string{
		"write('a', 1)\nx = (":                   "s.star:2",
		"write('a', 1)\nreed('a')":               "s.star:2:1: undefined: reed; did you mean read?",
		"write('a', 1)\nload('x.star', 'y')":     "cannot load",
		"x = []\nx.append(x)\nwrite('a', x)":     "s.star:3:6: a: the value is past the limit",
		"write('a', None)":                       "a NoneType is not a value",
		"check('always', lambda: False)":         "the condition is a function",
		"sleep(-1)":                              "want a number of seconds",
		strings.Repeat("#", maxSourceSize) + "#": "too large",
	} {
		frame := &notebook{}
		err := Run(t.Context(), frame, "s.star", []byte(source), Options{Confirm: agree}).Err
		if err == nil || !strings.Contains(err.Error(), want) || len(frame.writes) > 0 {
			t.Errorf("%.40q: got %v after writing %v, want %s", source, err, frame.writes, want)
		}
	}
}

func TestChecksAsJUnit(t *testing.T) {
	const source = "\uFEFFr = write('a', {'X': [1, 2.5, 'on']})\r\n" + `check("both ways", r.X == r["X"] and r.X == [1, 2.5, "on"] and r == write("a", r))
check("<b>\x01", wait_until(lambda: False, timeout = 0), detail = args["why"], expected = 1, measured = 2)`
	result := Run(t.Context(), &notebook{}, "s.star", []byte(source), Options{Confirm: agree, Args: map[string]string{"why": "late"}})
	var suite junitSuite
	if err := cmp.Or(result.Err, xml.Unmarshal(result.JUnit(), &suite)); err != nil {
		t.Fatal(err)
	}
	if suite.Tests != 2 || suite.Failures != 1 || suite.Cases[0].Failure != nil || suite.Cases[1].Failure.Message != "s.star:3: expected 1, measured 2: late" {
		t.Errorf("got %s", result.JUnit())
	}
}
