package service_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/frame/internal/servicetest"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/frame/script"
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func reportHas(t *testing.T, r *servicetest.Rig, request *api.GetReportRequest, wanted ...string) string {
	t.Helper()
	request.Offline = true
	response, err := r.GetReport(t.Context(), request)
	r.Must(err)
	_, page, _ := strings.Cut(response.GetHtml(), "<body>")
	for _, want := range wanted {
		if !strings.Contains(page, want) {
			t.Errorf("the report lacks %q:\n%s", want, page)
		}
	}
	return page
}

func runScript(ctx context.Context, client apiclient.Client, source string, options script.Options) *script.Result {
	options.Confirm = func(context.Context, string) error { return nil }
	return script.Run(ctx, client, "s.star", []byte(source), options)
}

func TestTheRecordFollowsADeviceAndNotItsTag(t *testing.T) {
	ctx, first, second := t.Context(), &servicetest.Device{Tag: "LT-1"}, &servicetest.Device{Tag: "LT-2"}
	r := servicetest.New(t, servicetest.Options{}, first, second)
	r.Must(runScript(ctx, r, `check("first is set", write("LT-1/LIMIT", 11) == 11, path = "LT-1/LIMIT")`, script.Options{}).Err)
	first.Tag, second.Tag = "LT-9", "LT-1"
	_, err := r.Plant.Scan(ctx, topology.ScanOptions{})
	r.Must(err)
	r.Must(write(ctx, r, "LT-1/LIMIT", 22))

	const early, late = "LT-1/LIMIT ID-1 LT-9", "LT-1/LIMIT ID-2 LT-1"
	for pattern, want := range map[string][]string{"LT-9": {early}, "id-1": {early}, "LT-1": {late, "not ID-1"}, "LT-?": {early, late}} {
		trail, err := r.ListAudit(ctx, &api.ListAuditRequest{Only: []string{pattern}})
		r.Must(err)
		got := pbconv.Map(trail.GetEntries(), func(e *api.AuditEntry) string { return e.GetPath() + " " + e.GetDeviceId() + " " + e.GetTagNow() })
		same(t, append(got, pbconv.Map(trail.GetFormerHolders(), func(h *api.FormerHolder) string { return "not " + h.GetDeviceId() })...), want...)
	}
	page := reportHas(t, r, &api.GetReportRequest{}, "Also recorded under the tag LT-1")
	ofSecond, ofFirst, _ := strings.Cut(page, "LT-9</h2>")
	if !strings.Contains(ofFirst, ">11 m") || !strings.Contains(ofFirst, "first is set") || !strings.Contains(ofSecond, ">22 m") || strings.Contains(ofSecond, ">11 m") {
		t.Errorf("the writes are not with their devices:\n%s", page)
	}
	_, err = r.RemoveDevice(ctx, &api.RemoveDeviceRequest{Path: "LT-9"})
	r.Must(err)
	reportHas(t, r, &api.GetReportRequest{Run: 1}, "id ID-1, which had this tag and is no longer in the project")
}

func TestAScriptIsOneRunWithItsReasons(t *testing.T) {
	ctx := t.Context()
	r := servicetest.New(t, servicetest.Options{}, &servicetest.Device{Tag: "LT-1", Before: func(request string) error {
		return map[string]error{"write LIMIT": fault.Refused}[request]
	}}, &servicetest.Device{Tag: "LT-2"})
	result := runScript(ctx, r, `write("LT-1/SP", 1)
print("between two calls")
invoke("LT-1", "trim", reason = "drift")
apply({"devices": {"LT-2": {"items": {"LIMIT": 4}}}})
check("it held", True, path = "LT-1")
defer(write, "LT-1/SP", 2, reason = "<b>back</b>")
write("LT-1/LIMIT", 3)`, script.Options{Reason: "MOC 7", Print: func(line string) {
		if line == "between two calls" {
			r.Must(write(ctx, r, "LT-1/SP", 77))
		}
	}})
	if result.Err == nil || !strings.Contains(result.Err.Error(), "s.star:7") {
		t.Errorf("the script ended with %v", result.Err)
	}
	runs, err := r.ListRuns(ctx, &api.ListRunsRequest{})
	r.Must(err)
	same(t, pbconv.Map(runs.GetRuns(), func(run *api.Run) string { return run.GetKind() + " " + run.GetState() + " " + run.GetReason() }), "write done ", "script failed MOC 7")
	trail, err := r.ListAudit(ctx, &api.ListAuditRequest{Run: result.Run})
	r.Must(err)
	same(t, pbconv.Map(trail.GetEntries(), func(e *api.AuditEntry) string { return e.GetPath() + " " + e.GetReason() }),
		"LT-1/SP MOC 7", "LT-1/trim drift", "LT-2/LIMIT MOC 7", "LT-1/LIMIT MOC 7", "LT-1/SP <b>back</b>")
	page := reportHas(t, r, &api.GetReportRequest{Run: result.Run}, "Reason: MOC 7", "Reason: drift", "Reason: &lt;b&gt;back", "it held",
		"1 refused", ">1</b>left undone", `<td class="number">1<td class="number state fail">1<td`)
	if strings.Contains(page, "77 m") {
		t.Errorf("the script is credited with a write beside it:\n%s", page)
	}
}

func TestABadReasonOrScriptRunChangesNothing(t *testing.T) {
	ctx, device := t.Context(), &servicetest.Device{Tag: "LT-1"}
	r := servicetest.New(t, servicetest.Options{}, device)
	others, err := r.As("olga", operator).RecordChecks(ctx, &api.RecordChecksRequest{Open: true})
	r.Must(err)
	ended, err := r.RecordChecks(ctx, &api.RecordChecksRequest{})
	r.Must(err)
	for _, request := range []*api.WriteRequest{{Reason: strings.Repeat("ü", 501)}, {ScriptRun: others.GetRun()}, {ScriptRun: ended.GetRun()}, {ScriptRun: 99}} {
		request.Path, request.Value = "LT-1/SP", pbconv.ValueTo(item.Float(1))
		if _, err := r.Write(ctx, request); !errors.Is(apiclient.Cause(err), fault.Invalid) || device.Value("SP") != 0 {
			t.Errorf("%.60s: got %v, and SP is %v", fmt.Sprint(request), err, device.Value("SP"))
		}
	}
	_, err = r.AddUser(ctx, &api.AddUserRequest{Name: "eve", Level: operator, Reason: strings.Repeat("ü", 500)})
	r.Must(err)
	trail, err := r.ListAudit(ctx, &api.ListAuditRequest{})
	r.Must(err)
	same(t, pbconv.Map(trail.GetEntries(), (*api.AuditEntry).GetReason), strings.Repeat("ü", 500))
}
