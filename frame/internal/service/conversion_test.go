package service_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/frame/internal/servicetest"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func TestAReadingKeepsItsPlaceAndTheKindOfItsError(t *testing.T) {
	r := servicetest.New(t, servicetest.Options{}, &servicetest.Device{Tag: "LT-1"}, &servicetest.Device{Tag: "LT-2", Before: func(string) error {
		return &fault.Error{Kind: fault.Refused, Message: "no \xff", Class: 6, Code: 3}
	}})
	r.Must(write(t.Context(), r, "LT-1/SP", 2.5))
	response, err := r.Read(t.Context(), &api.ReadRequest{Paths: []string{"lt-1/sp", "LT-2/SP", "LT-1/LIMT", "LT-1", ""}})
	r.Must(err)
	same(t, pbconv.Map(response.GetReadings(), func(r *data.Reading) string {
		if e := r.GetError(); e != nil {
			return fmt.Sprint(r.GetItem(), " ", e.GetKind(), " ", e.GetErrorClass(), e.GetErrorCode())
		}
		return fmt.Sprint(r.GetItem(), " ", r.GetValue().GetNumber(), r.GetUnit())
	}),
		"lt-1/sp 2.5m", "LT-2/SP ERROR_KIND_REFUSED 6 3", "LT-1/LIMT ERROR_KIND_NOT_FOUND 0 0",
		"LT-1/LEVEL 0m", "LT-1/SP 2.5m", "LT-1/LIMIT 0m", " ERROR_KIND_INVALID 0 0")
}

// The error crosses the plugin protocol and the API.
func TestAClientSeesTheOuterKindAlone(t *testing.T) {
	const kinds = fault.Conflict + 1
	r := servicetest.New(t, servicetest.Options{}, &servicetest.Device{Tag: "LT-1", Before: func(request string) error {
		kind, _ := strconv.Atoi(strings.TrimPrefix(request, "acknowledge "))
		return fault.New(fault.Kind(kind), "outer: %w", fault.New(fault.Timeout, "inner"))
	}})
	for kind := range kinds {
		want := kind
		if kind == fault.Timeout {
			want = fault.OutcomeUnknown // since it is a change
		}
		err := acknowledge(t.Context(), r, fmt.Sprintf("LT-1/%d", int(kind)))
		if !errors.Is(err, want) || errors.Is(err, fault.Timeout) || !strings.Contains(err.Error(), "outer: inner") {
			t.Errorf("%q arrives as %q: %v", kind, fault.KindOf(err), err)
		}
	}
}

func TestOnlyWhatChangesNothingCanTimeOut(t *testing.T) {
	r := servicetest.New(t, servicetest.Options{}, &servicetest.Device{Tag: "LT-1", Before: func(string) error { return context.DeadlineExceeded }})
	node, err := r.Plant.Find("LT-1")
	r.Must(err)
	for what, c := range map[string]struct {
		err  error
		want fault.Kind
	}{
		"read":  {node.Read(t.Context(), []string{"SP"}, false)[0].Err, fault.Timeout},
		"test":  {invoke(t.Context(), r, "LT-1", "test"), fault.Timeout},
		"write": {node.Write(t.Context(), item.Setting{Item: "SP", Value: item.Float(1)}), fault.OutcomeUnknown},
		"trim":  {invoke(t.Context(), r, "LT-1", "trim"), fault.OutcomeUnknown},
	} {
		if fault.KindOf(c.err) != c.want || errors.Is(c.err, fault.Timeout) != (c.want == fault.Timeout) {
			t.Errorf("%s: %q, want %q: %v", what, fault.KindOf(c.err), c.want, c.err)
		}
	}
}

func TestNodesComeInPages(t *testing.T) {
	r := servicetest.New(t, servicetest.Options{}, &servicetest.Device{Tag: "LT-1"}, &servicetest.Device{Tag: "LT-2"})
	var pages []string
	for request := (&api.ListNodesRequest{PageSize: 2}); request.PageToken != "" || pages == nil; {
		response, err := r.ListNodes(t.Context(), request)
		r.Must(err)
		pages = append(pages, strings.Join(pbconv.Map(response.GetNodes(), func(n *api.Node) string {
			return fmt.Sprintf("%s on %s by %s/%s", n.GetPath(), n.GetBus(), n.GetPlugin(), n.GetDtm())
		}), ", "))
		request.PageToken = response.GetNextPageToken()
	}
	same(t, pages, "toy on toy by toy/bus, LT-1 on toy by toy/device", "LT-2 on toy by toy/device")
	if _, err := r.ListNodes(t.Context(), &api.ListNodesRequest{PageToken: "-1"}); connect.CodeOf(err) != connect.CodeInvalidArgument {
		t.Errorf("a made-up token gives %v", err)
	}
}

func TestHealthIsTheWorstFindingOfEachDevice(t *testing.T) {
	r := servicetest.New(t, servicetest.Options{},
		&servicetest.Device{Tag: "WELL"},
		&servicetest.Device{Tag: "ILL", Findings: []dtm.Finding{{Code: "drift", Status: dtm.OutOfSpecification, Item: "LEVEL"}, {Code: "due", Status: dtm.MaintenanceRequired}}},
		&servicetest.Device{Tag: "AWAY", Before: func(string) error { return fault.Timeout }},
		&servicetest.Device{Tag: "TWIN"}, &servicetest.Device{Tag: "twin"})
	response, err := r.GetHealth(t.Context(), &api.GetHealthRequest{})
	r.Must(err)
	same(t, pbconv.Map(response.GetDevices(), func(d *api.DeviceHealth) string {
		return fmt.Sprint(d.GetPath(), " ", d.GetStatus(), pbconv.Map(d.GetFindings(), func(f *data.Finding) string { return f.GetCode() + ":" + f.GetItem() }))
	}),
		"WELL STATUS_UNSPECIFIED []", "ILL STATUS_OUT_OF_SPECIFICATION [drift:ILL/LEVEL due:ILL]", "AWAY STATUS_FAILURE [unreachable:AWAY]",
		"ID-4 STATUS_MAINTENANCE_REQUIRED [duplicate-tag:ID-4]", "ID-5 STATUS_MAINTENANCE_REQUIRED [duplicate-tag:ID-5]")
}
