package lifecycle_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"google.golang.org/grpc"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/host/inprocess"
	"github.com/fdtframe/fdtframe/internal/host/lifecycle"
	"github.com/fdtframe/fdtframe/internal/host/router"
	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// recorder notes the life-cycle calls on their way to a plugin.
type recorder struct {
	pluginpb.PluginServiceClient
	calls []string
}

func (r *recorder) SetCommunication(ctx context.Context, q *pluginpb.SetCommunicationRequest, _ ...grpc.CallOption) (*pluginpb.SetCommunicationResponse, error) {
	r.calls = append(r.calls, fmt.Sprint("communication ", q.GetInstances(), q.GetEnabled()))
	return r.PluginServiceClient.SetCommunication(ctx, q)
}

func (r *recorder) Close(ctx context.Context, q *pluginpb.CloseRequest, _ ...grpc.CallOption) (*pluginpb.CloseResponse, error) {
	r.calls = append(r.calls, fmt.Sprint("close ", q.GetInstances()))
	return r.PluginServiceClient.Close(ctx, q)
}

func (r *recorder) save(context.Context) error {
	r.calls = append(r.calls, "save")
	return nil
}

type empty struct{}

func (empty) Items(context.Context) ([]dtm.Item, error) { return nil, nil }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func linked(t *testing.T) (*lifecycle.Linked, *recorder) {
	command, stop, err := inprocess.Serve("toy", dtm.Plugin{Name: "toy", Version: "1.0.0", Types: []dtm.Type{{
		Name: "empty", New: func(context.Context, *dtm.Env) (dtm.Instance, error) { return empty{}, nil },
	}}}.Register)
	must(t, err)
	t.Cleanup(stop)
	process, err := supervisor.Start(t.Context(), command, supervisor.Options{})
	must(t, err)
	var work sync.WaitGroup
	t.Cleanup(work.Wait)
	t.Cleanup(process.Stop)
	plugin, err := lifecycle.Link(t.Context(), router.New(router.Hooks{}), process, "toy", &pluginpb.DescribeResponse{LinkCalls: true}, &work)
	must(t, err)
	r := &recorder{PluginServiceClient: plugin.Client}
	plugin.Client = r
	return plugin, r
}

func TestReleaseDisconnectsThenSavesThenClosesWhatIsOpen(t *testing.T) {
	plugin, r := linked(t)
	online, configured, refused := plugin.NewInstance(1), plugin.NewInstance(2), plugin.NewInstance(3)
	must(t, online.Open(t.Context(), lifecycle.Opening{Type: "empty"}))
	must(t, online.SetCommunication(t.Context(), true))
	online.NoteOnline(true)
	must(t, configured.Open(t.Context(), lifecycle.Opening{Type: "empty"}))
	configured.NoteOnline(true) // which its state does not allow
	if refused.Open(t.Context(), lifecycle.Opening{Type: "unknown"}) == nil {
		t.Error("an unknown type was opened")
	}
	states := func(want ...lifecycle.State) {
		t.Helper()
		if got := []lifecycle.State{online.State(), configured.State(), refused.State()}; !slices.Equal(got, want) {
			t.Errorf("states %v, want %v", got, want)
		}
	}
	states(lifecycle.Online, lifecycle.Configured, lifecycle.Up)
	for range 2 {
		must(t, plugin.Release(t.Context(), r.save, online, configured, refused))
	}
	states(lifecycle.Released, lifecycle.Released, lifecycle.Up)
	if want := []string{"communication [1] true", "communication [1] false", "save", "close [1 2]"}; !slices.Equal(r.calls, want) {
		t.Errorf("calls %q, want %q", r.calls, want)
	}
}

func TestAnInstanceOfADeadPluginFailsByItsNameAndNeedsNoRelease(t *testing.T) {
	plugin, r := linked(t)
	in := plugin.NewInstance(1)
	must(t, in.Open(t.Context(), lifecycle.Opening{Type: "empty"}))
	plugin.Process.Fail(errors.New("died"))
	err := in.SetCommunication(t.Context(), true)
	if crash, ok := errors.AsType[*fault.Error](err); !ok || crash.Kind != fault.Crashed || crash.Plugin != "toy" || in.Communicates() || in.State() != lifecycle.Configured {
		t.Errorf("got %v, in the state %s", err, in.State())
	}
	r.calls = nil
	if err := plugin.Release(t.Context(), r.save, in); err != nil || r.calls != nil || in.State() != lifecycle.Released {
		t.Errorf("got %v after %q, in the state %s", err, r.calls, in.State())
	}
}
