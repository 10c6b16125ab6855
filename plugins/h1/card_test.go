package h1_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"strings"
	"testing"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/plugins/ffblocks"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/plugins/h1"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/h1sim"
)

// card is a vendor's driver, written with exported names only. A socket to the simulated line stands for its hardware.
type card struct {
	net.Conn
	frames *bufio.Scanner
}

func (c card) Send(_ context.Context, packet commdtm.Packet) error {
	_, err := c.Write(packet.Data)
	return err
}

func (c card) Receive(context.Context) (commdtm.Packet, error) {
	if !c.frames.Scan() {
		return commdtm.Packet{}, commdtm.ErrTerminated
	}
	return commdtm.Packet{Data: bytes.Clone(c.frames.Bytes())}, nil
}

func (card) Endpoint() commdtm.Endpoint { return commdtm.Endpoint{Transport: "card"} }

// cardLayer drives the cards in slots, by name.
func cardLayer(slots map[string]string) commdtm.LayerType {
	return commdtm.LayerType{
		Name: "card", Options: []string{"slot"}, Bottom: true,
		New: func(o *commdtm.Options, _ commdtm.Opener) (commdtm.Opener, error) {
			address, present := slots[o.Text("slot", "")]
			if !present {
				return nil, fmt.Errorf("no card is in %s", o.Text("slot", ""))
			}
			return func(ctx context.Context, target commdtm.Target) (commdtm.Layer, error) {
				conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
				if err != nil {
					return nil, err
				}
				frames := bufio.NewScanner(conn)
				frames.Split(target.Split)
				return card{conn, frames}, nil
			}, nil
		},
	}
}

func TestAVendorsCardCarriesTheShippedDTMs(t *testing.T) {
	t.Parallel()
	// The path must not be taken for a serial port's.
	for _, address := range []string{"acmeh1:///dev/fb0?keepalive=1s", "acmeh1[].fault[].card[/dev/fb0]"} {
		t.Run(address, func(t *testing.T) {
			t.Parallel()
			line, err := h1sim.Start(h1sim.Config{Devices: []ffsim.DeviceConfig{{Tag: "PT-101", Address: 0x20}}})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { line.Close() })
			driver := cardLayer(map[string]string{"/dev/fb0": strings.TrimPrefix(line.URL(), "h1://")})
			vendors := dtm.Plugin{Name: "acme-card", Version: "1.0.0", Types: []dtm.Type{h1.Type("acmeh1", driver)}}
			frame := dtmtest.New(t, vendors, ffdevice.Plugin(), ffblocks.Plugin())
			device := frame.Root("acmeh1", dtm.Identity{Address: address}).Find(ffdevice.Plugin().Types[0].Name, "PT-101")
			block := device.Find("ai", "AI1")
			if err := block.Write("TAG_DESC", "through the card"); err != nil {
				t.Fatal(err)
			}
			if got := block.Read("TAG_DESC"); got.Value.String() != "through the card" {
				t.Errorf("TAG_DESC reads %v", got)
			}
		})
	}
}
