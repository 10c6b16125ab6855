//go:build unix

package frame_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/frame/internal/lease"
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// fussy is a vendor's toy bus with steps of its own. It needs key=2 to wake, and then gear=low to talk.
type fussy struct {
	wire
	env *dtm.Env
}

func fussyPlugin() dtm.Plugin {
	return dtm.Plugin{Name: "fussy", Version: "1.0.0", Types: []dtm.Type{{
		Name: "fussy", Kind: dtm.KindCommunication, Schemes: []string{"fussy"}, Offers: toyBus,
		New: func(_ context.Context, env *dtm.Env) (dtm.Instance, error) {
			dir, _, _ := strings.Cut(strings.TrimPrefix(env.Identity().Address, "fussy://"), "?")
			return fussy{wire(dir), env}, nil
		},
	}}}
}

func (f fussy) Examination() dtm.Examination {
	needs := func(name, option string) dtm.Probe {
		return dtm.Probe{Name: name, Run: func(ctx context.Context) (string, error) {
			f.note("probe " + name)
			// With hold=NAME, the probe lasts until the file "go" is there.
			for strings.Contains(f.env.Identity().Address, "hold="+name) && ctx.Err() == nil {
				if _, err := os.Stat(filepath.Join(string(f.wire), "go")); err == nil {
					break
				}
				time.Sleep(5 * time.Millisecond)
			}
			if !strings.Contains(f.env.Identity().Address, option) {
				return "", errors.New("it wants " + option)
			}
			return fmt.Sprint("read-only is ", f.env.Settings().ReadOnly), nil
		}}
	}
	return dtm.Examination{
		Exclusive: true, Probes: []dtm.Probe{needs("wake", "key=2"), needs("talk", "gear=low")},
		Alternatives: []dtm.Alternative{
			{Options: "gear=low", Mends: []string{"talk"}}, {Options: "key=1", Mends: []string{"wake"}}, {Options: "key=2", Mends: []string{"wake"}},
		},
	}
}

func (r *rig) doctor(bus string, only ...string) (apiclient.Examination, error) {
	result, err := apiclient.Doctor(r.ctx, r.Client, &api.DoctorRequest{Bus: bus, Only: only}, nil)
	return apiclient.ExaminationOf(result), err
}

// examined checks the verdict and the steps, of which a failed one ends in "!".
func (r *rig) examined(bus, verdict, steps string, only ...string) apiclient.Examination {
	r.Helper()
	e, err := r.doctor(bus, only...)
	r.must(err)
	names := apiclient.Each(e.Steps, func(s apiclient.ExaminationStep) string { return s.Name + map[bool]string{false: "!"}[s.OK] })
	if got := strings.Join(names, ", "); e.Verdict != verdict || got != steps {
		r.Errorf("got %s with %s, want %s with %s:\n%s", e.Verdict, got, verdict, steps, strings.Join(e.Lines(), "\n"))
	}
	return e
}

func TestDoctorWalksAPluginThatKnowsNothingOfIt(t *testing.T) {
	good, silent := device("LT-1", "a", "1"), device("LT-2", "b", "2")
	silent.Silent, silent.Type = true, "2"
	r := newRig(t, good, silent)
	e := r.examined("toy", "works", "live list, directory, read", "LT-1")
	if got := e.Steps[2].Detail; !strings.HasSuffix(got, "STATE is block 1") {
		t.Errorf("read %q", got)
	}
	r.examined("toy", "devices-fail", "live list, directory!, read")
	r.examined("toy", "fails", "live list, directory!", "LT-2")
	r.examined("toy", "devices-fail", "live list, connect!", "LT-9")
	r.examined("toy://"+t.TempDir(), "fails", "live list!")
	r.plug()
	r.examined("toy", "fails", "live list!")
	if nodes := r.nodes(); len(nodes) != 1 {
		t.Errorf("the project has the nodes %v", nodes)
	}
}

func TestDoctorCombinesAVendorsAlternatives(t *testing.T) {
	r := emptyRig(t, "fussy", "meter")
	r.plug(device("LT-1", "a", "1"))
	r.reopen()
	url := "fussy://" + r.dir
	e := r.examined(url+"?KEY=7&other=x", "other-url", "wake, talk, live list, directory, read")
	if e.URL != url+"?other=x&key=2&gear=low" || len(e.Attempts) != 4 || e.Steps[0].Detail != "read-only is true" {
		t.Errorf("got %+v", e)
	}
}

func TestDoctorMakesWayForARunThatBegins(t *testing.T) {
	for options, steps := range map[string]string{"hold=wake": "wake!, stopped!", "hold=talk&key=2&gear=low": "wake, talk, stopped!"} {
		t.Run(options, func(t *testing.T) {
			r := emptyRig(t, "fussy", "meter")
			r.plug(device("LT-1", "a", "1"))
			r.reopen()
			done := make(chan apiclient.Examination, 1)
			go func() {
				defer close(done)
				done <- r.examined("fussy://"+r.dir+"?"+options, "stopped", steps)
			}()
			r.eventually("the probe begins", func() bool { return slices.Contains(r.wireLog(), "probe "+options[len("hold="):][:4]) })
			run, err := lease.NewGate(r.options.Project).Take(r.ctx, lease.Holder{User: "fitter", Source: "apply plant.yaml"}, lease.Claim{Key: "a", Name: "LT-1"})
			r.must(err)
			defer run.Release()
			r.must(os.WriteFile(filepath.Join(r.dir, "go"), nil, 0o600))
			e := <-done
			if text := strings.Join(e.Lines(), "\n"); len(e.Attempts) > 0 || e.URL != "" ||
				!strings.Contains(text, `fitter is running "apply plant.yaml"`) || strings.Contains(text, "does not work") {
				t.Errorf("got:\n%s", text)
			}
		})
	}
}

func TestDoctorOpensNoSecondMasterOnALineInUse(t *testing.T) {
	r := emptyRig(t, "fussy", "meter")
	r.plug(device("LT-1", "a", "1"))
	r.reopen()
	r.ok(r.AddBus(r.ctx, &api.AddBusRequest{Bus: &api.Bus{Url: "fussy://" + r.dir}}))
	r.scan()
	r.examined("fussy", "works", "live list, directory, read")
	_, err := r.doctor("fussy://" + r.dir + "?key=2")
	r.refused(err, fault.Conflict, "bus fussy is using it")
	if slices.Contains(r.wireLog(), "probe wake") {
		t.Error("a probe ran beside the project's master")
	}
	r.expect("LT-1/LEVEL", "0")
}

func TestDoctorNeedsWhatAddingTheBusNeeds(t *testing.T) {
	r := newRig(t, device("LT-1", "a", "1"))
	r.as("fitter", api.Level_LEVEL_MAINTENANCE)
	_, err := r.doctor("toy")
	r.refused(err, fault.Denied, "planning")
	r.as("planner", api.Level_LEVEL_PLANNING_ENGINEER)
	r.examined("toy", "works", "live list, directory, read")
	_, err = r.doctor("toy://" + t.TempDir())
	r.refused(err, fault.Denied, "administrator")
	_, err = r.doctor("toi")
	r.refused(err, fault.NotFound, "toy")
}

func TestDoctorTakesOverALineThatReachesNoDevice(t *testing.T) {
	r := emptyRig(t, "fussy", "meter")
	r.reopen()
	r.ok(r.AddBus(r.ctx, &api.AddBusRequest{Bus: &api.Bus{Url: "fussy://" + r.dir}}))
	r.scan()
	r.plug(device("LT-1", "a", "1"))
	r.examined("fussy", "other-url", "wake, talk, live list, directory, read")
}
