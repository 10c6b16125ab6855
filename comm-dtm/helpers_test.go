package commdtm

import (
	"bufio"
	"context"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// lines is a protocol whose frames end with a newline.
var lines = Protocol{Name: "lines", Transports: []string{TCP, UDP, Serial}, Split: bufio.ScanLines}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	return ctx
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

func parse(t *testing.T, p Protocol, address string) *Stack {
	t.Helper()
	return must(p.Parse(address))(t)
}

func open(t *testing.T, stack *Stack, target Target) Layer {
	t.Helper()
	layer := must(stack.Open(patient(t), target))(t)
	t.Cleanup(func() { layer.Close() })
	return layer
}

// server listens on a free loopback port, and returns its address.
func server(t *testing.T, transport string) (Layer, string) {
	t.Helper()
	layer := open(t, parse(t, lines, "lines[]."+transport+"[127.0.0.1:0,role=server]"), Target{})
	return layer, layer.Endpoint().Local.String()
}

func send(t *testing.T, layer Layer, text string) {
	t.Helper()
	if err := layer.Send(patient(t), Packet{Data: []byte(text)}); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, layer Layer, want string) Packet {
	t.Helper()
	packet := must(layer.Receive(patient(t)))(t)
	if string(packet.Data) != want {
		t.Fatalf("received %q, want %q", packet.Data, want)
	}
	return packet
}
