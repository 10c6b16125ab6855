package hse

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

const (
	link1 = 0x0001
	node  = 0x20
)

// rig is the DTM on a simulated linking device, with one transmitter at node.
type rig struct {
	*testing.T
	ld     *hsesim.LinkingDevice
	device *ffsim.Device
	frame  *dtmtest.Frame
	bus    *dtmtest.Node
}

// setting is what a test changes about the usual rig.
type setting struct {
	options  string
	settings dtm.Settings
	config   hsesim.Config
	device   ffsim.DeviceConfig
}

func newRig(t *testing.T, s setting) *rig {
	s.device.Tag, s.device.Address = "PT-101", node
	s.config.Tag, s.config.Macrocycle = "LD-01", 10*time.Millisecond
	s.config.Links = []hsesim.LinkConfig{{Devices: []ffsim.DeviceConfig{s.device}}}
	ld := must(hsesim.Start(s.config))(t)
	t.Cleanup(func() { ld.Close() })
	frame := dtmtest.New(t, Plugin())
	frame.Settings = s.settings
	return &rig{t, ld, ld.Device("PT-101"), frame, frame.Root("hse", dtm.Identity{Address: ld.URL() + s.options})}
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

var withSession = &ffhse.ConnectRequest{OpenSessionRequest: &ffhse.OpenSessionRequest{Tag: "LD-01"}}

func (r *rig) connect(request *ffhse.ConnectRequest) *dtm.Conn {
	r.Helper()
	conn, _, err := r.bus.Probe(commdtm.ChannelID).Connect(r.Context(), request)
	return must(conn, err)(r.T)
}

func at(node uint32) *fftypes.DataLinkAddress {
	return &fftypes.DataLinkAddress{LinkId: link1, NodeId: &node}
}

var toBlocks = &fms.FmsInitiateRequest{ConnectOption: fms.ConnectOption_CONNECT_OPTION_FBAP_CONNECT, Tag: "PT-101", DataLinkAddress: at(node)}

func (r *rig) initiate(session *dtm.Conn) *dtm.Conn {
	r.Helper()
	conn, _, err := session.Open(r.Context(), toBlocks)
	return must(conn, err)(r.T)
}

func (r *rig) index(path string) uint32 { return must(r.device.Index(path))(r.T) }

// ask fails the test unless the response is an R that stands for success.
func ask[R proto.Message](r *rig, conn *dtm.Conn, request proto.Message) R {
	r.Helper()
	return must(fmsclient.Ask[R](r.Context(), conn, request))(r.T)
}

func (r *rig) awaitConnections(want int) {
	r.Helper()
	dtmtest.Eventually(r, fmt.Sprint(want, " FMS connections are open"), func() bool {
		_, connections := r.ld.Sessions()
		return connections == want
	})
}
