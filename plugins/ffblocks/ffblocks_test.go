package ffblocks_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/plugins/ffblocks"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func TestTOP_6_TypeNamesStayPut(t *testing.T) {
	var names []string
	for _, declared := range ffblocks.Plugin().Types {
		if names = append(names, declared.Name); declared.Requires[0].ID != ff.CategoryBlock {
			t.Errorf("%s requires %v", declared.Name, declared.Requires)
		}
	}
	const stored = "rb ai ao di do pid isel arth char int os cs ra bg ml mai mao mdi mdo rb-010b " +
		"tb-0115 tb-011a tb-0158 tb-010c tb-0113 tb-0117 tb-0145 tb-0146 tb-0147 generic"
	if got := strings.Join(names, " "); got != stored {
		t.Errorf("projects store these names, and they are now %s", got)
	}
}

func TestTOP_1_ACC_3_EveryBlockReadsAndItsExportPlansInOneRead(t *testing.T) {
	c := newChain(t, "multifunction")
	if len(c.blocks) < 19 {
		t.Fatalf("%d blocks", len(c.blocks))
	}
	for name := range c.blocks {
		for _, r := range c.read(name, slices.Clone) {
			if r.Err != nil {
				t.Errorf("%s/%s: %v", name, r.Item, r.Err)
			}
		}
		exported := c.export(name)
		node := c.blocks[name].Reload()
		node.Read("ST_REV") // connects
		requests := c.requests(func() {
			if plan, err := node.Plan(true, exported...); err != nil || len(plan.Changes)+len(plan.Problems) > 0 {
				t.Errorf("%s: %+v, %v", name, plan, err)
			}
		})
		if requests != 1 {
			t.Errorf("%s: %d requests", name, requests)
		}
	}
}

func TestUploadNeedsAQuarterOfTheRequests(t *testing.T) {
	c := newChain(t, "pressure")
	parameters, requests := map[string]bool{}, 0
	for name, node := range c.blocks {
		node.Read("BLOCK_ALM") // connects
		requests += c.requests(func() {
			for _, r := range c.read(name, configuration) {
				parameter, _, _ := strings.Cut(r.Item, ".")
				parameters[name+"/"+parameter] = true
			}
		})
	}
	if t.Logf("%d parameters in %d requests", len(parameters), requests); 4*requests > len(parameters) {
		t.Fail()
	}
}

func TestExportOfOneDeviceConfiguresAnother(t *testing.T) {
	old, spare := newChain(t, "pressure"), newChain(t, "pressure")
	old.apply("AI1", "tag", "PT-101-AI", "TAG_DESC", "Inlet", "XD_SCALE", "{EU_0: 0, EU_100: 10, UNITS_INDEX: bar}",
		"OUT_SCALE", "{EU_0: 0, EU_100: 1000, UNITS_INDEX: kPa}", "HI_LIM", "850", "HI_HI_LIM", "+Inf", "PV_FTIME", "0.1")
	old.await("AI1/MODE_BLK.ACTUAL", "Auto")
	old.apply("RB", "FD_MAINT_MASK", "[3]", "tag", "RES")
	for name := range old.blocks {
		spare.apply(name, old.export(name)...)
		if got, want := spare.export(name), old.export(name); !slices.Equal(got, want) {
			t.Errorf("%s has\n%v\nwant\n%v", name, got, want)
		}
	}
	spare.await("AI1/PV_FTIME", "0.1")
	spare.await("AI1/XD_SCALE.UNITS_INDEX", "bar")
	spare.await("AI1/MODE_BLK.ACTUAL", "Auto")
}

func TestDynamicValuesReadBack(t *testing.T) {
	c := newChain(t, "pressure")
	c.apply("AI1", "SIMULATE", "{SIMULATE_STATUS: Good, SIMULATE_VALUE: 25, ENABLE_DISABLE: on}")
	c.await("AI1/OUT.VALUE", "25")
	c.apply("AI1", "SIMULATE.SIMULATE_VALUE", "50")
	c.await("AI1/OUT.VALUE", "50")
	c.apply("AI1", "SIMULATE.ENABLE_DISABLE", "off")
	c.apply("AI1", "MODE_BLK.TARGET", "Man", "OUT.VALUE", "12.5")
	c.await("AI1/OUT.VALUE", "12.5")
}

func TestRefusalNamesTheWriteLock(t *testing.T) {
	c := newChain(t, "pressure", ffsim.WriteLocked)
	if err := c.blocks["AI1"].Write("HI_LIM", "50"); !errors.Is(err, fault.Refused) || !strings.Contains(err.Error(), "write-locked") {
		t.Errorf("got %v", err)
	}
	c.apply("RB", "STRATEGY", "7", "WRITE_LOCK", "unlocked")
	c.apply("AI1", "HI_LIM", "50")
}

func TestStagedTroublesExplainThemselves(t *testing.T) {
	for _, staged := range []struct {
		trouble     ffsim.Trouble
		block, text string
	}{
		{ffsim.ChannelUnset, "AI1", "CHANNEL is not set"},
		{ffsim.LTypeUnset, "AI1", "L_TYPE is not set"},
		{ffsim.UnitMismatch, "AI1", "unit mismatch"},
		{ffsim.NotScheduled, "AI1", "not scheduled"},
		{ffsim.ResourceOutOfService, "AI1", "the resource block is out of service"},
		{ffsim.SimulationOn, "AI1", "simulation is on"},
		{ffsim.Failure, "RB", "the device reports failure"},
		{ffsim.MaintenanceRequired, "RB", "the device reports maintenance required"},
	} {
		t.Run(string(staged.trouble), func(t *testing.T) {
			diagnoser := newChain(t, "pressure", staged.trouble).blocks[staged.block].Instance.(dtm.Diagnoser)
			dtmtest.Eventually(t, staged.text, func() bool {
				findings, _ := diagnoser.Diagnose(t.Context())
				return strings.Contains(fmt.Sprint(findings), staged.text)
			})
		})
	}
	for name, node := range newChain(t, "pressure").blocks {
		findings, err := node.Instance.(dtm.Diagnoser).Diagnose(t.Context())
		if err != nil || slices.ContainsFunc(findings, func(f dtm.Finding) bool { return f.Status != dtm.Normal }) {
			t.Errorf("%s of a sound device: %v, %v", name, findings, err)
		}
	}
}

// watchUntil calls begun once the watch has begun, and ends it at the first update that is wanted.
func (c *chain) watchUntil(request dtm.WatchRequest, begun func(), wanted func(dtm.Update) bool) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), time.Minute)
	defer cancel()
	found := errors.New("found")
	err := c.blocks["AI1"].Instance.(dtm.Watcher).Watch(ctx, request, func(u dtm.Update) error {
		if len(u.Readings)+len(u.Events) == 0 && u.Lost == 0 {
			begun()
		} else if wanted(u) {
			return found
		}
		return nil
	})
	if !errors.Is(err, found) {
		c.t.Fatalf("the watch ended with %v", err)
	}
}

func TestSUB_5_SUB_13_ValuesTrendsAndEventsArrive(t *testing.T) {
	c := newChain(t, "pressure")
	links := c.device.Links()
	hold := func(value float64) func() {
		return func() {
			if err := c.device.Hold(1, value); err != nil {
				t.Error(err)
			}
		}
	}
	for kind, value := range map[dtm.WatchKind]float64{dtm.WatchValues: 25, dtm.WatchTrend: 50} {
		c.watchUntil(dtm.WatchRequest{Kind: kind, Items: []string{"OUT.VALUE"}}, hold(value), func(u dtm.Update) bool {
			last := u.Readings[len(u.Readings)-1]
			return last.Value.Float() == value && last.Unit == "kPa" && last.Quality == item.Good
		})
	}
	hold(10)()
	c.apply("AI1", "HI_LIM", "60", "HI_PRI", "8")
	raised := false
	c.watchUntil(dtm.WatchRequest{Kind: dtm.WatchEvents}, hold(75), func(u dtm.Update) bool {
		e := u.Events[0]
		if e.ID == "HI_ALM" && e.State == dtm.Raised && e.Value.Float() == 75 && e.Unit == "kPa" {
			raised = true
			if err := c.blocks["AI1"].Instance.(dtm.Acknowledger).Acknowledge(t.Context(), e.ID); err != nil {
				t.Error(err)
			}
			c.await("AI1/HI_ALM.UNACKNOWLEDGED", "acknowledged")
			hold(10)()
		}
		return raised && e.ID == "HI_ALM" && e.State == dtm.Cleared
	})
	dtmtest.Eventually(t, "the link objects are as before", func() bool { return slices.Equal(c.device.Links(), links) })
}
