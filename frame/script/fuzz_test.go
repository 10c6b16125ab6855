package script

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/proto/api/apirpc"
)

type noServer struct{}

func (noServer) Do(*http.Request) (*http.Response, error) { return nil, errors.New("no server") }

func FuzzRun(f *testing.F) {
	for _, seed := range []string{
		"write('A/B', {'x': [1, 2.5, b'a', True, 1 << 70]})",
		"check('c', wait_until(lambda: 1, timeout = 0.001), 'd', path = 'A', expected = 1, measured = 2.0)",
		"plan({'devices': {'A': {'blocks': {'B': {'C': 1}}}}}, full = True)",
		"transact('A', {'FmsIdentifyRequest': {}})",
		"for x in json.decode('[1]'):\n  sleep(math.sqrt(0))\n  watch('A/B', x)",
	} {
		f.Add(seed)
	}
	unreachable := apirpc.NewFrameServiceClient(noServer{}, "http://localhost")
	f.Fuzz(func(t *testing.T, source string) {
		if strings.Contains(source, "defer") {
			return // a deferred call may take a minute
		}
		frame := &notebook{FrameServiceClient: unreachable}
		Run(t.Context(), frame, "s.star", []byte(source), Options{Confirm: agree, DryRun: true, MaxSteps: 1000, TimeLimit: 50 * time.Millisecond})
		if len(frame.writes) > 0 {
			t.Errorf("a dry run wrote %q", frame.writes)
		}
	})
}
