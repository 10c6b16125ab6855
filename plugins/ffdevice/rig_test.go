package ffdevice_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/plugins/ffblocks"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/plugins/hse"
	"github.com/fdtframe/fdtframe/plugins/linkingdevice"
	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

// Indexes of the simulator's pressure transmitter.
const (
	firstLink   = 300
	firstAlert  = 330
	firstTrend  = 340
	firstDomain = 350
	rb          = 400
	ai1         = 600
	ai2         = 700
	out         = 8
	hiLim       = 28
)

const (
	deviceID    = "0000AA0002-PT-000007"
	sampleFiles = "../../schemas/cff/testdata"
	sampleFile  = sampleFiles + "/0000AA/0031/020101.cff"
)

var transmitter = ffsim.DeviceConfig{Tag: "PT-1", Address: 0x20, Serial: 7}

// rig is the DTM under the real gateway and HSE DTM, with a simulated device behind a socket.
type rig struct {
	*dtmtest.Node
	t       *testing.T
	ctx     context.Context
	frame   *dtmtest.Frame
	gateway *hsesim.LinkingDevice
	sim     *ffsim.Device
}

type setUp struct {
	device   ffsim.DeviceConfig
	settings dtm.Settings
	// vendor replaces the generic DTM.
	vendor *dtm.Type
}

func start(t *testing.T) *rig { return setUp{device: transmitter}.start(t) }

func (s setUp) start(t *testing.T) *rig {
	t.Helper()
	t.Parallel()
	gateway, err := hsesim.Start(hsesim.Config{
		Number: 1, Macrocycle: 20 * time.Millisecond, Links: []hsesim.LinkConfig{{Devices: []ffsim.DeviceConfig{s.device}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = gateway.Close() })
	plugin := ffdevice.Plugin()
	if s.vendor != nil {
		plugin.Types = []dtm.Type{*s.vendor}
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	r := &rig{t: t, ctx: ctx, gateway: gateway, sim: gateway.Devices()[0]}
	r.frame = dtmtest.New(t, hse.Plugin(), linkingdevice.Plugin(), plugin, ffblocks.Plugin())
	r.frame.Settings = s.settings
	r.Node = r.addFound(r.addFound(r.frame.Root("hse", dtm.Identity{Address: gateway.URL()}), "linking-device"), plugin.Types[0].Name)
	return r
}

// addFound adds what a scan finds first on the parent's first channel.
func (r *rig) addFound(parent *dtmtest.Node, typeName string) *dtmtest.Node {
	r.t.Helper()
	channel := must(parent.Instance.(dtm.ChannelLister).Channels(r.ctx))(r.t)[0].ID
	return parent.Add(channel, typeName, parent.Scan(channel)[0])
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func same(t *testing.T, what string, want, got any) {
	t.Helper()
	if diff := cmp.Diff(want, got, protocmp.Transform(), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func (r *rig) fails(what string, want fault.Kind, err error) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

// reads checks pairs of item id and value.
func (r *rig) reads(pairs ...string) {
	r.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if reading := r.Read(pair[0]); reading.Err != nil || reading.Value.String() != pair[1] {
			r.t.Errorf("%s: got %v, %v; want %s", pair[0], reading.Value, reading.Err, pair[1])
		}
	}
}

func (r *rig) peek(path string) string {
	r.t.Helper()
	return must(r.sim.Peek(path))(r.t).String()
}

func (r *rig) item(id string) dtm.Item {
	r.t.Helper()
	return must(item.Find(must(r.Instance.Items(r.ctx))(r.t), id))(r.t)
}

// btm connects as the BTM of the block at an index would.
func (r *rig) btm(index uint32) *dtm.Conn {
	r.t.Helper()
	conn, err := r.tryBTM(index)
	r.ok(err)
	return conn
}

func (r *rig) tryBTM(index uint32) (*dtm.Conn, error) {
	conn, _, err := r.Probe("blocks").Connect(r.ctx, &ffbtm.ConnectRequest{BlockAddress: &ffbtm.BlockAddress{Index: index}})
	return conn, err
}

func places(blocks []dtm.Identity) (names []string) {
	for _, block := range blocks {
		names = append(names, block.Name+"@"+block.Address)
	}
	return names
}
