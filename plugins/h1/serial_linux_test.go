package h1

import (
	"bytes"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/creack/pty"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/internal/testenv"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/h1sim"
)

// badCable is the line's end of a pseudo-terminal. It sends bursts in turn octet
// by octet and merged with noise, and damages frames when told to.
type badCable struct {
	*os.File
	bursts int
	// spoil holds what the next frames to be damaged contain, on the way up and down.
	spoilUp, spoilDown atomic.Pointer[[]byte]
}

func damage(octets []byte, victim *atomic.Pointer[[]byte]) {
	if pattern := victim.Load(); pattern != nil {
		if at := bytes.Index(octets, *pattern); at >= 0 {
			octets[at] ^= 0x01
			victim.Store(nil)
		}
	}
}

func (c *badCable) Read(buffer []byte) (int, error) {
	n, err := c.File.Read(buffer)
	damage(buffer[:n], &c.spoilDown)
	return n, err
}

func (c *badCable) Write(burst []byte) (int, error) {
	damage(burst, &c.spoilUp)
	pieces := slices.Chunk(burst, 1)
	if c.bursts++; c.bursts%2 == 0 {
		halfAFrame := h1wire.Append(nil, h1wire.TokenFrame(0x20))[:3]
		pieces = slices.Values([][]byte{slices.Concat([]byte("noise"), halfAFrame, burst)})
	}
	for piece := range pieces {
		if _, err := c.File.Write(piece); err != nil {
			return 0, err
		}
	}
	return len(burst), nil
}

func TestASerialPortWithSplitMergedAndCorruptedFrames(t *testing.T) {
	far, port, err := pty.Open()
	if err != nil {
		testenv.Unavailable(t, "no pseudo-terminal: "+err.Error())
	}
	line, cable := startLine(t, h1sim.Config{Devices: []ffsim.DeviceConfig{transmitter}}), &badCable{File: far}
	var serving sync.WaitGroup
	serving.Go(func() { line.Serve(cable) })
	t.Cleanup(func() { port.Close(); serving.Wait() })
	r := join(t, line, "h1://"+port.Name(), dtm.Settings{Timeout: patience})
	if tags := r.tags(); !slices.Equal(tags, []string{"PT-101"}) {
		t.Fatal(tags)
	}

	// The text has two octets that a stream must escape.
	client, index := fmsclient.Client{Conn: r.blocks()}, r.index("AI1/TAG_DESC")
	text := append([]byte("VALUE}~"), bytes.Repeat([]byte(" "), 25)...)
	must(0, client.Write(t.Context(), index, 0, text))(t)
	request := []byte{byte(h1wire.Transfer), 0x20}
	cable.spoilDown.Store(&request)
	cable.spoilUp.Store(new(text[:5]))
	for cable.spoilDown.Load() != nil || cable.spoilUp.Load() != nil {
		if got := must(client.Read(t.Context(), index, 0))(t); !bytes.Equal(got, text) {
			t.Fatalf("it reads %q", got)
		}
	}
	if counts := line.Counts(); counts.Corrupt != 1 || len(r.device().Writes()) != 1 {
		t.Errorf("%+v and %v", counts, r.device().Writes())
	}
	must(r.next(r.subscribe(r.output())))(t)
}
