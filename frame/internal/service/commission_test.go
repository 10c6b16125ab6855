package service_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fdtframe/fdtframe/frame/internal/servicetest"
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func applyText(ctx context.Context, client apiclient.Client, text string) (outcome *api.Outcome, _ error) {
	wanted := &api.Wanted{Source: &api.Wanted_File{File: &api.File{Name: "plant.yaml", Content: []byte(text)}}}
	for response, err := range apiclient.Responses(client.Apply(ctx, &api.ApplyRequest{Wanted: wanted})) {
		if err != nil {
			return nil, err
		}
		outcome = response.GetOutcome()
	}
	return outcome, nil
}

func TestRunsOnDifferentDevicesGoOnSideBySide(t *testing.T) {
	const count = 6
	ctx := t.Context()
	// Each device keeps its write waiting until all the others have theirs too.
	var arrived, runs sync.WaitGroup
	arrived.Add(count)
	release := make(chan struct{})
	var devices []*servicetest.Device
	for i := range count {
		devices = append(devices, &servicetest.Device{Tag: fmt.Sprint("LT-", i), Before: func(request string) error {
			if request == "write LIMIT" {
				arrived.Done()
				<-release
			}
			return nil
		}})
	}
	r := servicetest.New(t, servicetest.Options{}, devices...)
	for i := range count {
		runs.Go(func() {
			outcome, err := applyText(ctx, r, fmt.Sprintf("devices: {LT-%d: {items: {LIMIT: %d}}}", i, i+1))
			if err != nil || !apiclient.Succeeded(outcome) || len(outcome.GetUnits()) != 1 {
				t.Errorf("run %d: %v, %v", i, outcome, err)
				arrived.Done()
			}
		})
	}
	arrived.Wait()
	_, second := applyText(ctx, r, "devices: {LT-3: {items: {LIMIT: 9}}}")
	_, procedure := apiclient.Invoke(ctx, r, &api.InvokeRequest{Path: "LT-3", Procedure: "trim"}, nil)
	for _, err := range []error{second, procedure} {
		if !errors.Is(err, fault.Conflict) || !strings.Contains(err.Error(), `on LT-3: "apply plant.yaml" by admin`) {
			t.Errorf("a second change of LT-3 gives %v", err)
		}
	}
	if info, err := r.GetInfo(ctx, &api.GetInfoRequest{}); err != nil || len(info.GetUnfinishedRuns()) > 0 {
		t.Errorf("live runs are listed as unfinished: %v, %v", info.GetUnfinishedRuns(), err)
	}
	close(release)
	runs.Wait()
	for i, d := range devices {
		if got := d.Value("LIMIT"); got != float64(i+1) {
			t.Errorf("%s has %v", d.Tag, got)
		}
	}
}

func TestReplaceGivesTheSpareWhatTheProjectKnows(t *testing.T) {
	ctx, old, spare := t.Context(), &servicetest.Device{Tag: "LT-1"}, &servicetest.Device{Tag: "LT-1", Address: "1"}
	spare.Unplugged.Store(true)
	r := servicetest.New(t, servicetest.Options{}, old, spare)
	_, err := applyText(ctx, r, "devices: {LT-1: {items: {LIMIT: 7}}}")
	r.Must(err)
	old.Unplugged.Store(true)
	spare.Unplugged.Store(false)

	var last *api.ReplaceResponse
	for response, err := range apiclient.Responses(r.Replace(ctx, &api.ReplaceRequest{Tag: "LT-1"})) {
		r.Must(err)
		last = response
	}
	if !apiclient.Succeeded(last.GetOutcome()) || last.GetKnown().GetValues() != 1 || spare.Value("LIMIT") != 7 {
		t.Errorf("the spare has %v after %v", spare.Value("LIMIT"), last)
	}
}

func TestAReadOfOneChangedValueOutdatesARecordThatCannotBeReadAgain(t *testing.T) {
	ctx, old, spare := t.Context(), &servicetest.Device{Tag: "LT-1"}, &servicetest.Device{Tag: "LT-1", Address: "1"}
	spare.Unplugged.Store(true)
	var readsLeft atomic.Int32
	readsLeft.Store(1000)
	old.Before = func(string) error { return map[bool]error{true: fault.Timeout}[readsLeft.Add(-1) < 0] }
	r := servicetest.New(t, servicetest.Options{}, old, spare)
	_, err := applyText(ctx, r, "devices: {LT-1: {items: {LIMIT: 7}}}")
	r.Must(err)
	r.Must(old.Write(ctx, "LIMIT", item.Float(8)))
	readsLeft.Store(1)
	_, err = r.Read(ctx, &api.ReadRequest{Paths: []string{"LT-1/LIMIT"}})
	r.Must(err)
	old.Unplugged.Store(true)
	spare.Unplugged.Store(false)

	for _, err = range apiclient.Responses(r.Replace(ctx, &api.ReplaceRequest{Tag: "LT-1"})) {
		continue
	}
	if err == nil || spare.Value("LIMIT") != 0 {
		t.Errorf("the spare has got %v from an outdated record: %v", spare.Value("LIMIT"), err)
	}
}
