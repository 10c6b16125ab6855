package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// The steps that the frame can do itself, by their names in the SDK.
const (
	stepLiveList  = "live list"
	stepConnect   = "connect"
	stepDirectory = "directory"
	stepRead      = "read"
)

// stepStopped is the last step of an examination that was stopped.
const stepStopped = "stopped"

const (
	// stepTime leaves room for the search of a device's directories on a slow segment.
	stepTime = 5 * time.Minute
	// maxGateways is how deep gateways may lie behind each other.
	maxGateways = 8
	// maxLines bounds the lines of a step's detail.
	maxLines = 40
)

// attempt is the examination of one URL.
type attempt struct {
	*examiner
	url string
	bus *node
	own instances.Examination
	// line is the project's DTM if the attempt goes through that, and else nil.
	line *instances.DTM

	steps []*api.DoctorStep
	// failed is the step that nothing passed, and so the last; nil if the URL works.
	failed *api.DoctorStep
	notes  []string
}

// alternatives returns the options that may cure the failure.
func (a *attempt) alternatives() (options []string) {
	for _, alternative := range a.own.Alternatives {
		if a.failed != nil && slices.Contains(alternative.Mends, a.failed.GetName()) {
			options = append(options, alternative.Options)
		}
	}
	return options
}

// outcome collects the lines of a step that is done for several segments or devices.
type outcome struct {
	name            string
	passed, failure []string
}

func (o *outcome) add(who, detail string, err error) {
	lines := &o.passed
	if err != nil {
		lines, detail = &o.failure, err.Error()
	}
	if who != "" && !strings.HasPrefix(detail, who) {
		detail = who + ": " + detail
	}
	*lines = append(*lines, strings.ToValidUTF8(strings.ReplaceAll(detail, "\n", "; "), "?"))
}

// record adds a step, and reports whether anything passed it.
func (a *attempt) record(o *outcome) bool {
	lines := slices.Concat(o.failure, o.passed)
	if len(lines) > maxLines {
		lines = append(lines[:maxLines], fmt.Sprintf("and %d more", len(lines)-maxLines))
	}
	step := &api.DoctorStep{Name: o.name, Ok: len(o.failure) == 0, Detail: strings.Join(lines, "\n")}
	a.steps = append(a.steps, step)
	if len(o.passed) == 0 {
		a.failed = step
	}
	return a.failed == nil
}

// do runs one step within its time.
func (a *attempt) do(ctx context.Context, what string, step func(context.Context) (string, error)) (string, error) {
	if a.Progress != nil {
		a.Progress(a.url + ": " + what)
	}
	limited, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	detail, err := step(limited)
	if err != nil && ctx.Err() == nil && limited.Err() != nil {
		err = fault.New(fault.Timeout, "it did not end within %s", stepTime)
	}
	return detail, err
}

func (a *attempt) run(ctx context.Context) {
	for _, probe := range a.own.Probes {
		if a.stopped() {
			return
		}
		o := &outcome{name: probe}
		detail, err := a.do(ctx, probe, func(ctx context.Context) (string, error) { return a.bus.RunProbe(ctx, probe) })
		if o.add("", detail, err); !a.record(o) {
			return
		}
	}
	if a.own.Complete && len(a.own.Probes) > 0 || a.stopped() {
		return
	}
	live := &outcome{name: stepLiveList}
	var devices []*node
	_, err := a.do(ctx, stepLiveList, func(ctx context.Context) (string, error) {
		devices = a.list(ctx, a.bus, cmp.Or(a.line, a.bus.DTM), live, 0)
		return "", ctx.Err()
	})
	if err != nil {
		live.add("", "", err)
	}
	if a.stop != nil {
		return // the list is not whole
	}
	if len(live.passed)+len(live.failure) == 0 {
		live.add("", "", errNoDevice)
	}
	if !a.record(live) {
		return
	}
	picked := a.sample(devices)
	if a.tryDevices(ctx, picked); a.stop == nil && len(picked) > 0 && len(picked) < len(devices) {
		a.notes = append(a.notes, fmt.Sprintf("%d of %d devices were connected to and read.", len(picked), len(devices)))
	}
}

// list scans the channels of a bus or gateway and of the gateways on them, and returns the devices.
func (a *attempt) list(ctx context.Context, parent *node, via *instances.DTM, live *outcome, depth int) (devices []*node) {
	channels, err := via.BeginScan(ctx, false)
	if err != nil {
		live.add(parent.Path(), "", err)
	}
	for _, channel := range channels {
		if a.stopped() {
			break
		}
		var segment string
		if parent != a.bus {
			segment = parent.Path() + "/" + channel.GetId()
		}
		found, err := via.ScanChannel(ctx, channel.GetId(), false)
		if err != nil {
			live.add(segment, "", err)
		}
		var here []*node
		for _, f := range found {
			if f.Err != nil {
				live.add(strings.TrimSpace(segment+" "+nameOf(f.Identity)), "", f.Err)
				continue
			}
			child := a.addChild(parent, via, channel, f.Identity)
			switch child.segment = segment; {
			case child.kind() == api.NodeKind_NODE_KIND_BLOCK:
			case parent != a.bus && f.Identity.GetSerial() != "" && f.Identity.GetSerial() == parent.spec.Identity.GetSerial():
				// A gateway may list itself on its link.
			case child.kind() == api.NodeKind_NODE_KIND_GATEWAY && depth < maxGateways && !f.Identity.GetUnassigned():
				devices = append(devices, a.listBehind(ctx, child, live, depth+1)...)
			default:
				here = append(here, child)
			}
		}
		if len(here) > 0 {
			live.add(segment, describe(here), nil)
		}
		devices = append(devices, here...)
	}
	return devices
}

// listBehind lists what is behind a gateway. One that answers and has nothing there passes, and is said to be empty.
func (a *attempt) listBehind(ctx context.Context, gateway *node, live *outcome, depth int) []*node {
	if a.stopped() {
		return nil
	}
	before := len(live.passed) + len(live.failure)
	devices := a.list(ctx, gateway, gateway.DTM, live, depth)
	if len(live.passed)+len(live.failure) == before {
		live.add(gateway.Path(), "it lists no device on any of its channels", nil)
	}
	return devices
}

// describe names the first few devices of a segment, and counts the rest.
func describe(devices []*node) string {
	const named = 8
	var names []string
	for _, d := range devices[:min(len(devices), named)] {
		names = append(names, d.Path())
		if d.spec.Identity.GetUnassigned() {
			names[len(names)-1] += " (waits for a tag or address)"
		}
	}
	if len(devices) > named {
		names = append(names, fmt.Sprintf("and %d more", len(devices)-named))
	}
	return strings.Join(names, ", ")
}
