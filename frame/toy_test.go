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
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// The toy bus, toy://FOLDER, is a file of devices that a test rewrites at will.

type toyDevice struct {
	dtm.Identity
	Channel string
	Level   float64
	Silent  bool // listed, but answers nothing
	Mute    bool // does not even say what it is
}

var (
	toyBus    = []dtm.Category{{ID: "AAAAAAAA-0000-0000-0000-000000000001"}}
	toyBlock  = []dtm.Category{{ID: "AAAAAAAA-0000-0000-0000-000000000002"}}
	acmeBlock = []dtm.Category{{ID: "AAAAAAAA-0000-0000-0000-000000000003"}}
	anything  = []dtm.Match{{Support: dtm.Generic}}
)

func wirePlugin() dtm.Plugin {
	return dtm.Plugin{Name: "wire", Version: "1.0.0", Types: []dtm.Type{{
		Name: "wire", Kind: dtm.KindCommunication, Schemes: []string{"toy"}, Offers: toyBus,
		New: func(_ context.Context, env *dtm.Env) (dtm.Instance, error) {
			dir, _, _ := strings.Cut(strings.TrimPrefix(env.Identity().Address, "toy://"), "?")
			if !filepath.IsAbs(dir) {
				return nil, fault.New(fault.Invalid, "no folder")
			}
			return master{wire(dir), env}, nil
		},
	}}}
}

type wire string

// master announces a change on its bus when it is asked to.
type master struct {
	wire
	env *dtm.Env
}

func (m master) Procedures() []dtm.Procedure {
	return []dtm.Procedure{{Name: "announce", ReadOnly: true, Run: func(context.Context, dtm.Call) (dtm.Value, error) {
		m.env.ChannelChanged("a")
		return dtm.Value{}, nil
	}}}
}

func (wire) Items(context.Context) ([]dtm.Item, error) { return nil, nil }

func (wire) Channels(context.Context) ([]dtm.Channel, error) {
	return []dtm.Channel{{ID: "a", Offers: toyBus}, {ID: "b", Offers: toyBus}}, nil
}

func (w wire) devices() (devices []toyDevice, err error) {
	content, err := os.ReadFile(filepath.Join(string(w), "devices"))
	if err != nil {
		return nil, fault.New(fault.NoConnection, "the wire is cut")
	}
	return devices, json.Unmarshal(content, &devices)
}

func (w wire) note(line string) {
	if log, err := os.OpenFile(filepath.Join(string(w), "log"), os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600); err == nil {
		fmt.Fprintln(log, line)
		log.Close()
	}
}

func (w wire) Scan(_ context.Context, request dtm.ScanRequest) (found []dtm.Found, _ error) {
	devices, err := w.devices()
	for _, d := range devices {
		switch {
		case (d.Channel == "b") != (request.Channel == "b"):
		case d.Mute:
			found = append(found, dtm.Found{Identity: dtm.Identity{Address: d.Address}, Err: fault.Timeout})
		default:
			found = append(found, dtm.Found{Identity: d.Identity})
		}
	}
	return found, err
}

func (w wire) Connect(_ context.Context, peer *dtm.Peer, request proto.Message) (dtm.Handler, proto.Message, error) {
	return wireConnection{w, peer.Channel(), request.(*wrapperspb.StringValue).GetValue()}, nil, nil
}

type wireConnection struct {
	wire
	channel, address string
}

func (c wireConnection) Transact(context.Context, proto.Message) (proto.Message, error) {
	c.note("read " + c.address)
	devices, err := c.devices()
	at := slices.IndexFunc(devices, func(d toyDevice) bool {
		return d.Address == c.address && (d.Channel == "b") == (c.channel == "b") && !d.Silent
	})
	if err != nil || at < 0 {
		return nil, fault.New(fault.Timeout, "no answer from %s", c.address)
	}
	return wrapperspb.Double(devices[at].Level), nil
}

func (c wireConnection) Disconnect(context.Context, proto.Message) (proto.Message, error) {
	c.note("disconnect " + c.address)
	return nil, nil
}

func meterPlugin() dtm.Plugin {
	return dtm.Plugin{Name: "meter", Version: "1.0.0", Types: []dtm.Type{
		{
			Name: "generic", Requires: toyBus, Offers: toyBlock, Matches: anything, New: newMeter(toyBlock),
			DeviceTypes: func(context.Context, dtm.Settings) ([]dtm.Identity, error) {
				return []dtm.Identity{{Manufacturer: "1", Type: "1"}}, nil
			},
		},
		{Name: "profile", Requires: toyBus, Offers: toyBlock, Matches: []dtm.Match{{Support: dtm.Profile, Profile: "level"}}, New: newMeter(toyBlock)},
		{Name: "block", Kind: dtm.KindBlock, Place: "IN", Requires: toyBlock, Matches: anything, New: newBlock},
	}}
}

// acmePlugin is a vendor's, whose release N writes data sets of format N.
func acmePlugin(release int) dtm.Plugin {
	return dtm.Plugin{Name: "acme", Version: fmt.Sprintf("%d.0.0", release), Types: []dtm.Type{
		{
			Name: "acme", Requires: toyBus, Offers: slices.Concat(acmeBlock, toyBlock), Format: release,
			Matches: []dtm.Match{{Manufacturer: "0x00AC", Type: `/LT\d+/`}}, New: newMeter(slices.Concat(acmeBlock, toyBlock)),
			Upgrade: func(_ context.Context, old dtm.DataSet) (dtm.DataSet, error) {
				old.State = append(old.State, '^')
				return old, nil
			},
		},
		{Name: "acme-block", Kind: dtm.KindBlock, Place: "ACME", Requires: acmeBlock, Matches: []dtm.Match{{Type: "special"}}, New: newBlock},
	}}
}

// meter adds a dot to its data set with each trim.
type meter struct {
	env    *dtm.Env
	offers []dtm.Category
	dialer *dtm.Dialer
}

func newMeter(offers []dtm.Category) func(context.Context, *dtm.Env) (dtm.Instance, error) {
	return func(_ context.Context, env *dtm.Env) (dtm.Instance, error) {
		return &meter{env, offers, dtm.NewDialer(func(ctx context.Context) (*dtm.Conn, error) {
			conn, _, err := env.Connect(ctx, wrapperspb.String(env.Identity().Address))
			return conn, err
		})}, nil
	}
}

var meterItems = []dtm.Item{
	{ID: "LEVEL", Type: item.FloatType()}, {ID: "STATE", Type: item.TextType(0)},
	{ID: "SP", Type: item.FloatType(), Access: item.Operating}, {ID: "LIMIT", Type: item.FloatType(), Access: item.Config},
}

func (*meter) Items(context.Context) ([]dtm.Item, error) { return meterItems, nil }

func (m *meter) level(ctx context.Context) (dtm.Value, error) {
	conn, err := m.dialer.Conn(ctx)
	if err != nil {
		return dtm.Value{}, err
	}
	answer, err := conn.Transact(ctx, wrapperspb.Bool(true))
	if err != nil {
		return dtm.Value{}, err
	}
	return item.Float(answer.(*wrapperspb.DoubleValue).GetValue()), nil
}

func (m *meter) Read(ctx context.Context, ids []string) (readings []dtm.Reading, _ error) {
	level, err := m.level(ctx)
	for _, id := range ids {
		if readings = append(readings, dtm.Reading{Value: level}); id == "STATE" {
			readings[len(readings)-1].Value = item.Text(string(m.env.State()))
		}
	}
	return readings, err
}

func (*meter) Write(context.Context, string, dtm.Value) error { return fault.Refused }

func (m *meter) Watch(ctx context.Context, _ dtm.WatchRequest, send func(dtm.Update) error) error {
	_, err := m.level(ctx)
	for update := (dtm.Update{}); err == nil; {
		if err = send(update); err == nil {
			time.Sleep(10 * time.Millisecond)
			var level dtm.Value
			level, err = m.level(ctx)
			update.Readings = []dtm.Reading{{Item: "LEVEL", Value: level}}
		}
	}
	return err
}

func (m *meter) Procedures() []dtm.Procedure {
	return []dtm.Procedure{
		{Name: "trim", Run: func(context.Context, dtm.Call) (dtm.Value, error) {
			return dtm.Value{}, m.env.SetState(append(slices.Clone(m.env.State()), '.'))
		}},
		{Name: "die", ReadOnly: true, Run: func(context.Context, dtm.Call) (dtm.Value, error) {
			os.Exit(7)
			return dtm.Value{}, nil
		}},
	}
}

func (m *meter) Channels(context.Context) ([]dtm.Channel, error) {
	return []dtm.Channel{{ID: "blocks", Offers: m.offers}}, nil
}

func (m *meter) Scan(ctx context.Context, request dtm.ScanRequest) (_ []dtm.Found, err error) {
	if !request.Offline {
		_, err = m.level(ctx)
	}
	return []dtm.Found{{Identity: dtm.Identity{Address: "1", Tag: "first/in"}}, {Identity: dtm.Identity{Address: "2", Type: "special"}}}, err
}

type block string

func newBlock(_ context.Context, env *dtm.Env) (dtm.Instance, error) {
	return block(env.Identity().Address), nil
}

func (block) Items(context.Context) ([]dtm.Item, error) { return meterItems[1:], nil }

func (block) Write(context.Context, string, dtm.Value) error { return fault.Refused }

func (b block) Read(_ context.Context, ids []string) ([]dtm.Reading, error) {
	return slices.Repeat([]dtm.Reading{{Value: item.Text("block " + string(b))}}, len(ids)), nil
}
