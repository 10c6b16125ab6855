package h1

import (
	"context"
	"fmt"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/protobuf/proto"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/h1sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const transmitterID = "0000AA0002-PT-000042"

var transmitter = ffsim.DeviceConfig{Tag: "PT-101", Address: 0x20, Serial: 42}

func must[T any](value T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return value
	}
}

func startLine(tb testing.TB, config h1sim.Config) *h1sim.Line {
	config.Macrocycle = 20 * time.Millisecond
	line := must(h1sim.Start(config))(tb)
	tb.Cleanup(func() { line.Close() })
	return line
}

// rig is one host on a simulated line.
type rig struct {
	testing.TB
	line  *h1sim.Line
	frame *dtmtest.Frame
	node  *dtmtest.Node
	bus   *bus
}

func newRig(tb testing.TB, options string, devices ...ffsim.DeviceConfig) *rig {
	line := startLine(tb, h1sim.Config{Devices: devices})
	return join(tb, line, line.URL()+options, dtm.Settings{})
}

func join(tb testing.TB, line *h1sim.Line, address string, settings dtm.Settings) *rig {
	frame := dtmtest.New(tb, Plugin())
	frame.Settings = settings
	node := frame.Root("h1", dtm.Identity{Address: address})
	return &rig{tb, line, frame, node, node.Instance.(*bus)}
}

// inBothRoles runs a test as the link's scheduler, and as a visitor.
func inBothRoles(t *testing.T, test func(*testing.T, *rig), devices ...ffsim.DeviceConfig) {
	t.Parallel()
	for _, role := range []string{"master", "visitor"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			line := startLine(t, h1sim.Config{Devices: devices, Scheduler: role == "visitor"})
			test(t, join(t, line, line.URL()+"?keepalive=50ms&role="+role, dtm.Settings{}))
			if rival := line.Counts().Rival; rival != 0 {
				t.Errorf("a second scheduler sent %d frames", rival)
			}
		})
	}
}

func (r *rig) link() *h1link.Link { return must(r.bus.link(r.Context()))(r) }

func (r *rig) connect() *dtm.Conn {
	conn, _, err := r.node.Probe(commdtm.ChannelID).Connect(r.Context(), &ffh1.ConnectRequest{})
	return must(conn, err)(r)
}

func toBlocks(node uint32) *fms.FmsInitiateRequest {
	return &fms.FmsInitiateRequest{ConnectOption: fms.ConnectOption_CONNECT_OPTION_FBAP_CONNECT, DataLinkAddress: &fftypes.DataLinkAddress{NodeId: &node}}
}

func (r *rig) blocks() *dtm.Conn {
	conn, _, err := r.connect().Open(r.Context(), toBlocks(0x20))
	return must(conn, err)(r)
}

func (r *rig) device() *ffsim.Device { return r.line.Device(transmitterID) }

func (r *rig) index(path string) uint32 { return must(r.device().Index(path))(r) }

func (r *rig) mustIdentify(conn *dtm.Conn) {
	r.Helper()
	must(0, r.isTransmitter(must(conn.Transact(r.Context(), &fms.FmsIdentifyRequest{}))(r)))(r)
}

func (r *rig) isTransmitter(response proto.Message) error {
	if identity, _ := response.(*fms.FmsIdentifyResponse); identity.GetModelName() != r.device().BlockVFD().Model {
		return fmt.Errorf("%v is not the transmitter", response)
	}
	return nil
}

func (r *rig) output() *ffh1.H1SubscribeRequest {
	return &ffh1.H1SubscribeRequest{Choice: &ffh1.H1SubscribeRequest_H1ParameterSubscriptionInfo{
		H1ParameterSubscriptionInfo: &ffh1.H1ParameterSubscriptionInfo{NodeId: 0x20, Index: fmsclient.Index(r.index("AI1/OUT"))},
	}}
}

func (r *rig) subscribe(request proto.Message) *dtm.Subscription {
	subscription, _, err := r.connect().Subscribe(r.Context(), request)
	return must(subscription, err)(r)
}

const patience = 30 * time.Second

func (r *rig) next(s *dtm.Subscription) (proto.Message, error) {
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	report, err := s.Next(ctx)
	if ctx.Err() != nil {
		r.Fatal("the subscription neither reports nor ends")
	}
	return report.Message, err
}

// end returns why a subscription ends.
func (r *rig) end(s *dtm.Subscription) error {
	for start := time.Now(); time.Since(start) < patience; {
		if _, err := r.next(s); err != nil {
			return err
		}
	}
	r.Fatal("the subscription goes on")
	return nil
}

func (r *rig) tags() (tags []string) {
	for _, identity := range r.node.Scan(commdtm.ChannelID) {
		tags = append(tags, identity.Tag)
	}
	return tags
}
