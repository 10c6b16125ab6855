//go:build unix

package frame_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/frame"
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/plugins/ffblocks"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/plugins/hse"
	"github.com/fdtframe/fdtframe/plugins/linkingdevice"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

var served = map[string]func() dtm.Plugin{
	"wire": wirePlugin, "meter": meterPlugin, "fussy": fussyPlugin,
	"hse": hse.Plugin, "linking-device": linkingdevice.Plugin, "ff-device": ffdevice.Plugin, "ff-blocks": ffblocks.Plugin,
}

var cacheDir string

// TestMain lets the test executable be each plugin: by its arguments, or by the name of a link to it.
func TestMain(m *testing.M) {
	var release int
	if len(os.Args) == 4 && os.Args[1] == "plugin" {
		dtm.Serve(served[os.Args[3]]())
		return
	}
	if _, err := fmt.Sscanf(filepath.Base(os.Args[0]), "acme-%d", &release); err == nil {
		dtm.Serve(acmePlugin(release))
		return
	}
	cacheDir, _ = os.MkdirTemp("", "frame-test-")
	os.Setenv("GORACE", "atexit_sleep_ms=0")
	goleak.VerifyTestMain(m, goleak.Cleanup(func(code int) {
		os.RemoveAll(cacheDir)
		os.Exit(code)
	}))
}

// rig is a project with a toy bus.
type rig struct {
	*testing.T
	apiclient.Client
	ctx     context.Context
	dir     string
	options frame.Options
	frame   *frame.Frame
}

func emptyRig(t *testing.T, shipped ...string) *rig {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	r := &rig{T: t, ctx: ctx, dir: t.TempDir()}
	r.options = frame.Options{Project: filepath.Join(r.dir, "p.fdtproj"), Shipped: shipped, CacheDir: cacheDir}
	t.Cleanup(r.close)
	return r
}

func newRig(t *testing.T, devices ...toyDevice) *rig {
	r := emptyRig(t, "wire", "meter")
	r.plug(devices...)
	r.reopen()
	r.ok(r.AddBus(r.ctx, &api.AddBusRequest{Bus: &api.Bus{Url: "toy://" + r.dir}}))
	return r
}

func device(tag, serial, address string) toyDevice {
	return toyDevice{Identity: dtm.Identity{Tag: tag, Serial: serial, Address: address, Manufacturer: "1", Type: "1"}}
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) ok(_ any, err error) {
	r.Helper()
	r.must(err)
}

// refused checks the kind and the words of an error.
func (r *rig) refused(err error, kind fault.Kind, words string) {
	r.Helper()
	if err = apiclient.Cause(err); err == nil || fault.KindOf(err) != kind || !strings.Contains(err.Error(), words) {
		r.Errorf("got %v (%v), want %q (%v)", err, fault.KindOf(err), words, kind)
	}
}

func (r *rig) close() {
	if r.frame != nil {
		r.must(r.frame.Close())
	}
}

func (r *rig) reopen() {
	r.Helper()
	r.close()
	var err error
	r.frame, err = frame.Open(r.ctx, r.options)
	r.must(err)
	r.Client = r.frame.API()
}

// install reopens the project with just these releases of the vendor's plugin.
func (r *rig) install(releases ...int) {
	dir := r.TempDir()
	executable, err := os.Executable()
	r.must(err)
	for _, release := range releases {
		r.must(os.Symlink(executable, filepath.Join(dir, fmt.Sprint("acme-", release))))
	}
	r.options.PluginDirs = []string{dir}
	r.reopen()
}

func (r *rig) plug(devices ...toyDevice) {
	content, err := json.Marshal(devices)
	r.must(err)
	r.must(os.WriteFile(filepath.Join(r.dir, "next"), content, 0o600))
	r.must(os.Rename(filepath.Join(r.dir, "next"), filepath.Join(r.dir, "devices")))
}

func (r *rig) wireLog() []string {
	content, _ := os.ReadFile(filepath.Join(r.dir, "log"))
	return strings.Split(string(content), "\n")
}

func (r *rig) scan() *api.ScanResponse {
	r.Helper()
	response, err := apiclient.Scan(r.ctx, r.Client, &api.ScanRequest{}, nil)
	r.must(err)
	return response
}

// nodes returns the project's nodes by their paths.
func (r *rig) nodes() map[string]*api.Node {
	r.Helper()
	nodes, err := apiclient.Nodes(r.ctx, r.Client, &api.ListNodesRequest{PageSize: 7})
	r.must(err)
	byPath := map[string]*api.Node{}
	for _, n := range nodes {
		if byPath[n.GetPath()] != nil {
			r.Errorf("two nodes have the path %s", n.GetPath())
		}
		byPath[n.GetPath()] = n
	}
	return byPath
}

func (r *rig) read(path string) (string, error) {
	return r.readFrom(&api.ReadRequest{Paths: []string{path}})
}

func (r *rig) readFrom(request *api.ReadRequest) (string, error) {
	response, err := r.Read(r.ctx, request)
	if err != nil {
		return "", err
	}
	reading := pbconv.ReadingFrom(response.GetReadings()[0])
	return reading.Value.String(), reading.Err
}

func (r *rig) expect(path, want string) {
	r.Helper()
	if got, err := r.read(path); got != want || err != nil {
		r.Errorf("%s = %s, %v; want %s", path, got, err, want)
	}
}

func (r *rig) invoke(path, procedure string) error {
	_, err := apiclient.Invoke(r.ctx, r.Client, &api.InvokeRequest{Path: path, Procedure: procedure}, nil)
	return err
}

func (r *rig) plugin(name string) *api.Plugin {
	r.Helper()
	response, err := r.ListPlugins(r.ctx, &api.ListPluginsRequest{})
	r.must(err)
	return response.GetPlugins()[slices.IndexFunc(response.GetPlugins(), func(p *api.Plugin) bool { return p.GetName() == name })]
}

// trail returns the audit entries of an action as "user path outcome".
func (r *rig) trail(action string) (lines []string) {
	r.Helper()
	response, err := r.frame.API().ListAudit(r.ctx, &api.ListAuditRequest{})
	r.must(err)
	for _, e := range response.GetEntries() {
		if e.GetAction() == action {
			lines = append(lines, e.GetUser()+" "+e.GetPath()+" "+e.GetOutcome())
		}
	}
	return lines
}

func (r *rig) as(user string, level api.Level) {
	r.Client = r.frame.APIFor(frame.Caller{User: user, Level: level})
}

func (r *rig) eventually(what string, holds func() bool) {
	r.Helper()
	for !holds() {
		select {
		case <-r.ctx.Done():
			r.Fatalf("never: %s", what)
		case <-time.After(20 * time.Millisecond):
		}
	}
}
