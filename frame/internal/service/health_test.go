package service_test

import (
	"context"
	"sync/atomic"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/frame/internal/servicetest"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// mortal returns a device that answers nothing while dead is set.
func mortal(dead *atomic.Bool) *servicetest.Device {
	return &servicetest.Device{Tag: "LT-1", Before: func(string) error {
		if dead.Load() {
			return fault.Timeout
		}
		return nil
	}}
}

func TestAStatusDoesNotOutliveItsDevice(t *testing.T) {
	var dead atomic.Bool
	r := servicetest.New(t, servicetest.Options{}, mortal(&dead))
	_, err := r.GetHealth(t.Context(), &api.GetHealthRequest{})
	r.Must(err)
	statusAfterARead := func() string {
		_, err := r.Read(t.Context(), &api.ReadRequest{Paths: []string{"LT-1/LEVEL"}})
		r.Must(err)
		response, err := r.ListNodes(t.Context(), &api.ListNodesRequest{Search: "LT-1"})
		r.Must(err)
		if response.GetNodes()[0].Status == nil {
			return "unknown"
		}
		return response.GetNodes()[0].GetStatus().String()
	}
	alive := statusAfterARead()
	dead.Store(true)
	silent := statusAfterARead()
	dead.Store(false)
	same(t, []string{alive, silent, statusAfterARead()}, "STATUS_UNSPECIFIED", "STATUS_FAILURE", "unknown")
}

func TestADeadDeviceFailsEvenIfItsDTMHasNoDiagnosis(t *testing.T) {
	type onlyReads interface {
		dtm.Instance
		dtm.Reader
	}
	var dead atomic.Bool
	plain := dtm.Plugin{Name: "plain", Version: "1.0.0", Types: []dtm.Type{{
		Name: "plain", Requires: []dtm.Category{{ID: "AAAAAAAA-0000-0000-0000-0000000000FF"}}, Matches: []dtm.Match{{}},
		New: func(context.Context, *dtm.Env) (dtm.Instance, error) { return struct{ onlyReads }{mortal(&dead)}, nil },
	}}}
	r := servicetest.New(t, servicetest.Options{Plugins: []dtm.Plugin{plain}}, &servicetest.Device{Tag: "LT-1"})
	check := func(status data.Status, code string) {
		t.Helper()
		response, err := r.GetHealth(t.Context(), &api.GetHealthRequest{})
		r.Must(err)
		if got := response.GetDevices()[0]; got.GetStatus() != status || len(got.GetFindings()) != 1 || got.GetFindings()[0].GetCode() != code {
			t.Errorf("got %v, want %s", got, code)
		}
	}
	check(data.Status_STATUS_UNSPECIFIED, "no-diagnosis")
	dead.Store(true)
	check(data.Status_STATUS_FAILURE, "unreachable")
}
