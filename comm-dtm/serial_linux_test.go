package commdtm

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/testenv"
)

// splitTelegrams finds 0x68, a length, data and their sum, and skips whatever else is on the line.
func splitTelegrams(data []byte, _ bool) (int, []byte, error) {
	if data[0] != 0x68 {
		return 1, nil, nil
	}
	if len(data) < 2 || len(data) < int(data[1])+3 {
		return 0, nil, nil
	}
	body := data[2 : 2+int(data[1])]
	if !slices.Equal(telegram(string(body)), data[:len(body)+3]) {
		return 1, nil, nil
	}
	return len(body) + 3, body, nil
}

func telegram(body string) []byte {
	var sum byte
	for i := range len(body) {
		sum += body[i]
	}
	return slices.Concat([]byte{0x68, byte(len(body))}, []byte(body), []byte{sum})
}

// terminal opens the serial layer on a pseudo-terminal, and returns the device's end.
func terminal(t *testing.T, target Target) (Layer, *os.File) {
	device, port, err := pty.Open()
	if err != nil {
		testenv.Unavailable(t, "no pseudo-terminal: "+err.Error())
	}
	defer port.Close()
	t.Cleanup(func() { device.Close() })
	layer := open(t, parse(t, demo, "demo[].serial["+port.Name()+",2400,8N2]"), target)
	settings := must(unix.IoctlGetTermios(int(port.Fd()), unix.TCGETS))(t)
	if settings.Cflag&unix.CBAUD != unix.B2400 || settings.Cflag&unix.CSTOPB == 0 {
		t.Errorf("the port's flags are %#o", settings.Cflag)
	}
	return layer, device
}

func TestSerialSplitMergedAndCorruptedFrames(t *testing.T) {
	layer, device := terminal(t, Target{Split: splitTelegrams})
	spoilt := telegram("BAD")
	spoilt[3] ^= 1
	split := telegram("split")
	must(device.Write(slices.Concat(telegram("one"), telegram("two"), spoilt, []byte{0, 0xFF}, telegram("3"), split[:4])))(t)
	for _, want := range []string{"one", "two", "3"} {
		expect(t, layer, want)
	}
	must(device.Write(split[4:]))(t)
	expect(t, layer, "split")
}

func TestSerialCarriesEveryOctetUnchanged(t *testing.T) {
	layer, device := terminal(t, Target{})
	octets := make([]byte, 256)
	for i := range octets {
		octets[i] = byte(i)
	}
	send(t, layer, string(octets))
	sent := make([]byte, len(octets))
	must(io.ReadFull(device, sent))(t)
	must(device.Write(sent))(t)
	var received []byte
	for len(received) < len(octets) {
		received = append(received, must(layer.Receive(patient(t)))(t).Data...)
	}
	if !slices.Equal(received, octets) {
		t.Errorf("received %x", received)
	}
}

func TestSerialSilenceEndsAnUnfinishedFrame(t *testing.T) {
	const gap = 20 * time.Millisecond
	layer, device := terminal(t, Target{Split: splitTelegrams, Gap: gap})
	must(device.Write(append(telegram("first"), 0x68, 0xF0)))(t)
	expect(t, layer, "first")
	time.Sleep(25 * gap) // the silence under test
	must(device.Write(telegram("next")))(t)
	expect(t, layer, "\x68\xF0")
	expect(t, layer, "next")
}

func TestSerialLoss(t *testing.T) {
	layer, device := terminal(t, Target{})
	device.Close()
	if _, err := layer.Receive(patient(t)); !errors.Is(err, ErrReceiveFailed) {
		t.Errorf("unplugged: %v", err)
	}
	missing := t.TempDir() + "/ttyUSB9"
	if _, err := parse(t, demo, "demo://"+missing).Open(patient(t), Target{}); !errors.Is(err, ErrNoSocket) || !strings.Contains(err.Error(), missing) {
		t.Errorf("missing: %v", err)
	}
}

func TestLateAnswerOnASerialLineIsNotTakenForTheNext(t *testing.T) {
	device, port, err := pty.Open()
	if err != nil {
		testenv.Unavailable(t, "no pseudo-terminal: "+err.Error())
	}
	defer device.Close()
	defer port.Close()
	frame := dtmtest.New(t, Plugin{Name: "lines", Version: "1.0.0", Types: []Type{
		lines.Type("Lines", func(bus *Bus) (Instance, error) { return master{bus}, nil }),
	}})
	frame.Settings.Timeout = 2 * time.Second
	bus := frame.Root("lines", Identity{Address: "lines://" + port.Name()}).Instance.(master)

	ctx, giveUp := context.WithCancel(patient(t))
	go func() {
		requests := bufio.NewScanner(device)
		requests.Scan()
		giveUp()
		time.Sleep(50 * time.Millisecond)
		for answering := true; answering; answering = requests.Scan() {
			fmt.Fprintln(device, "re", requests.Text())
		}
	}()
	if _, err := bus.Exchange(ctx, Request{Data: []byte("first\n")}); !errors.Is(err, context.Canceled) {
		t.Errorf("first: %v", err)
	}
	if got, err := bus.Exchange(patient(t), Request{Data: []byte("second\n")}); string(got) != "re second" {
		t.Errorf("second: %q, %v", got, err)
	}
}
