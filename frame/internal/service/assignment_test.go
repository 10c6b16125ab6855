package service_test

import (
	"context"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/frame/internal/servicetest"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

var terseCategory = []dtm.Category{{ID: "AAAAAAAA-0000-0000-0000-0000000000FE"}}

// terseBus has one device, and refuses tags and addresses in words that mislead.
type terseBus struct{}

func (terseBus) Items(context.Context) ([]dtm.Item, error) { return nil, nil }

func (terseBus) Channels(context.Context) ([]dtm.Channel, error) {
	return []dtm.Channel{{ID: "line", Offers: terseCategory}}, nil
}

func (terseBus) Scan(context.Context, dtm.ScanRequest) ([]dtm.Found, error) {
	return []dtm.Found{{Identity: dtm.Identity{Tag: "OLD", Serial: "S1", Address: "1"}}}, nil
}

func (terseBus) Assign(_ context.Context, a dtm.Assignment) (dtm.Identity, error) {
	switch {
	case a.Tag == "BAD":
		return dtm.Identity{}, fault.New(fault.Invalid, "cannot address it by that name")
	case a.Address == "99":
		return dtm.Identity{}, fault.New(fault.Invalid, "no such slot")
	}
	return dtm.Identity{Tag: a.Tag, Address: a.Address}, nil
}

func TestARefusedAssignmentIsPlacedWhateverItsWords(t *testing.T) {
	create := func(context.Context, *dtm.Env) (dtm.Instance, error) { return terseBus{}, nil }
	r := servicetest.New(t, servicetest.Options{Plugins: []dtm.Plugin{{Name: "terse", Version: "1.0.0", Types: []dtm.Type{
		{Name: "bus", Kind: dtm.KindCommunication, Schemes: []string{"terse"}, Offers: terseCategory, New: create},
		{Name: "device", Requires: terseCategory, Matches: []dtm.Match{{Support: dtm.Generic}}, New: func(context.Context, *dtm.Env) (dtm.Instance, error) {
			return &servicetest.Device{}, nil
		}},
	}}}})
	_, err := r.AddBus(t.Context(), &api.AddBusRequest{Bus: &api.Bus{Url: "terse://memory"}})
	r.Must(err)
	for content, want := range map[string]string{
		"devices:\n  BAD:\n    id: S1\n    address: 2\n":   "line 2",
		"devices:\n  GOOD:\n    id: S1\n    address: 99\n": "line 4",
	} {
		file := &api.File{Name: "p.yaml", Content: []byte(content)}
		err := lastError(r.Plan(t.Context(), &api.PlanRequest{Wanted: &api.Wanted{Source: &api.Wanted_File{File: file}}}))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", content, err, want)
		}
	}
}
