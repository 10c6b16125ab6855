package commdtm

import (
	"context"
	"errors"
	"math/bits"
	"slices"
	"strconv"
	"testing"
	"time"
)

// echo is a bottom layer that returns what it is sent, without a network's own faults.
type echo struct{ *inbox }

func (e echo) Send(ctx context.Context, packet Packet) error {
	e.put(packet)
	return e.sendable(ctx)
}
func (e echo) Endpoint() Endpoint { return Endpoint{Transport: "echo"} }
func (e echo) Close() error       { return e.shut(func() error { return nil }) }

// faulty opens a fault layer on an echo, and returns both.
func faulty(t *testing.T, options string) (top, bottom Layer) {
	p := lines
	p.Layers = []LayerType{{Name: "echo", Bottom: true, New: func(*Options, Opener) (Opener, error) {
		return func(context.Context, Target) (Layer, error) {
			e := echo{newInbox()}
			e.start(func() error { <-e.alive.Done(); return nil })
			bottom = e
			return e, nil
		}, nil
	}}}
	top = open(t, parse(t, p, "lines[].fault["+options+"].echo[]"), Target{})
	return top, bottom
}

const faultyPackets = 400

// survivors sends numbers down through a fault layer and returns what comes back.
func survivors(t *testing.T, options string) (numbers []int) {
	top, bottom := faulty(t, options+",direction=send")
	for i := range faultyPackets {
		send(t, top, strconv.Itoa(i))
	}
	top.(*faultLayer).down.holding.Wait()
	send(t, bottom, "end")
	for {
		n, err := strconv.Atoi(string(must(top.Receive(patient(t)))(t).Data))
		if err != nil {
			return numbers
		}
		numbers = append(numbers, n)
	}
}

func TestDropIsSeeded(t *testing.T) {
	first := survivors(t, "seed=7,drop=25%")
	if len(first) < 260 || len(first) > 340 || !slices.IsSorted(first) {
		t.Errorf("%d of %d survive", len(first), faultyPackets)
	}
	if !slices.Equal(first, survivors(t, "seed=7,drop=25%")) || slices.Equal(first, survivors(t, "seed=8,drop=25%")) {
		t.Error("the losses must depend on the seed, and on nothing else")
	}
}

func TestFaultsThatLoseNothing(t *testing.T) {
	for options, want := range map[string]struct {
		count  int
		sorted bool
	}{
		"duplicate=1": {2 * faultyPackets, true}, "delay=5ms": {faultyPackets, true},
		"reorder=0.2": {faultyPackets, false}, "delay=20ms,late=0.2": {faultyPackets, false},
	} {
		got := survivors(t, options)
		if len(got) != want.count || slices.IsSorted(got) != want.sorted {
			t.Errorf("%s: %d packets, in order: %t", options, len(got), slices.IsSorted(got))
		}
	}
}

func TestDelayAppliesEachWay(t *testing.T) {
	top, _ := faulty(t, "delay=30ms")
	start := time.Now()
	send(t, top, "x")
	if expect(t, top, "x"); time.Since(start) < 60*time.Millisecond {
		t.Errorf("back after %s", time.Since(start))
	}
}

func TestCloseDropsHeldPackets(t *testing.T) {
	top, _ := faulty(t, "delay=1h")
	send(t, top, "x")
	if top.Close() != nil || top.(*faultLayer).down.held != 0 {
		t.Error("a packet is still held")
	}
}

func TestCorruptFlipsOneBitOfACopy(t *testing.T) {
	top, _ := faulty(t, "corrupt=1,direction=receive")
	sent := make([]byte, 2)
	must(0, top.Send(patient(t), Packet{Data: sent}))(t)
	got := must(top.Receive(patient(t)))(t).Data
	if bits.OnesCount8(got[0])+bits.OnesCount8(got[1]) != 1 || sent[0]|sent[1] != 0 {
		t.Errorf("sent %x, received %x", sent, got)
	}
}

func TestCutLosesTheConnection(t *testing.T) {
	top, _ := faulty(t, "cut=2")
	send(t, top, "x")
	expect(t, top, "x")
	sendErr := top.Send(patient(t), Packet{})
	if _, err := top.Receive(patient(t)); !errors.Is(err, errCut) || !errors.Is(sendErr, errCut) {
		t.Errorf("Send: %v; Receive: %v", sendErr, err)
	}
}

func TestFaultLayerPassesARealLossOn(t *testing.T) {
	top, bottom := faulty(t, "")
	bottom.Close()
	if _, err := top.Receive(patient(t)); !errors.Is(err, ErrTerminated) {
		t.Errorf("got %v", err)
	}
}
