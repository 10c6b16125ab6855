//go:build unix

package frame_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/frame"
	"github.com/fdtframe/fdtframe/frame/internal/lease"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// refusedMethods calls every method with an empty request over HTTP, and returns
// those that fail with the code.
func refusedMethods(r *rig, level api.Level, code string) (refused []string, all int) {
	server := httptest.NewServer(r.frame.Handler(func(*http.Request) (frame.Caller, bool) {
		return frame.Caller{User: "ann", Level: level}, level != 0
	}))
	defer server.Close()
	service := api.File_fdtframe_api_v1_api_proto.Services().Get(0)
	for i := range service.Methods().Len() {
		method := service.Methods().Get(i)
		kind, body := "application/json", "{}"
		if method.IsStreamingServer() {
			kind, body = "application/connect+json", "\x00\x00\x00\x00\x02{}"
		}
		response, err := server.Client().Post(server.URL+"/"+string(service.FullName())+"/"+string(method.Name()), kind, strings.NewReader(body))
		r.must(err)
		answer := make([]byte, 4096)
		n, _ := io.ReadAtLeast(response.Body, answer, 6) // some streams never end
		response.Body.Close()
		if bytes.Contains(answer[:n], []byte(code)) {
			refused = append(refused, string(method.Name()))
		}
	}
	return refused, service.Methods().Len()
}

func TestEveryMethodIsGuarded(t *testing.T) {
	r := emptyRig(t)
	r.reopen()
	if refused, all := refusedMethods(r, 0, `"unauthenticated"`); len(refused) != all {
		t.Errorf("without a caller only these are refused: %v", refused)
	}
	_, err := r.frame.ClientFor(frame.Caller{User: "ann"}).Read(r.ctx, &api.ReadRequest{Paths: []string{"A"}})
	if connect.CodeOf(err) != connect.CodeUnauthenticated {
		t.Errorf("in process, a read without a level gave %v", err)
	}
	if refused, _ := refusedMethods(r, api.Level_LEVEL_ADMINISTRATOR, `"permission_denied"`); len(refused) > 0 {
		t.Errorf("an administrator is refused %v", refused)
	}
	changing := []string{"RemoveBus", "AddDevice", "RemoveDevice", "AcknowledgeEvent", "SetChannel", "Write", "Apply", "Replace", "Upload"}
	check := func(who string, level api.Level, want ...string) {
		refused, _ := refusedMethods(r, level, `"permission_denied"`)
		for _, method := range want {
			if !slices.Contains(refused, method) {
				t.Errorf("%s may call %s", who, method)
			}
		}
		if slices.Contains(refused, "Read") {
			t.Errorf("%s may not read", who)
		}
	}
	check("an observer", api.Level_LEVEL_OBSERVER, slices.Concat(changing, []string{"AddBus", "Invoke", "Transact", "WatchEvents", "StopRun", "RecordChecks", "Backup"})...)
	r.options.ReadOnly = true
	r.reopen()
	check("a read-only frame", api.Level_LEVEL_ADMINISTRATOR, changing...)
}

func TestLevelsAreEnforcedAndAudited(t *testing.T) {
	r := newRig(t, device("A", "s1", "1"))
	write := func(path string) error {
		_, err := r.Write(r.ctx, &api.WriteRequest{Path: path, Value: pbconv.ValueTo(item.Float(0))})
		return err
	}
	r.as("olga", api.Level_LEVEL_OPERATOR)
	r.must(write("A/SP"))
	r.refused(write("A/LIMIT"), fault.Denied, "needs the level maintenance")
	r.refused(r.invoke("A", "trim"), fault.Denied, "olga has the level operator")
	r.as("max", api.Level_LEVEL_MAINTENANCE)
	r.must(r.invoke("a", "TRIM"))

	project, err := store.Open(r.options.Project)
	r.must(err)
	defer project.Close()
	held, err := lease.NewGate(project.CanonicalPath()).Take(r.ctx, lease.Holder{User: "pia", Source: "pin-plugin toy"}, lease.Claim{Key: "project"})
	r.must(err)
	defer held.Release()
	r.refused(r.invoke("A", "trim"), fault.Conflict, "by pia")
	r.as("ada", api.Level_LEVEL_ADMINISTRATOR)
	_, err = r.AddBus(r.ctx, &api.AddBusRequest{Bus: &api.Bus{Name: r.nodes()["A"].GetBus(), Url: "toy://elsewhere"}})
	r.refused(err, fault.Conflict, "by pia")

	r.expect("A/STATE", ".")
	if got, want := r.trail("invoke"), []string{"olga A refused", "max A/trim ok"}; !slices.Equal(got, want) {
		t.Errorf("audit trail %q, want %q", got, want)
	}
}
