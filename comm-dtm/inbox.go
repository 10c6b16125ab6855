package commdtm

import (
	"context"
	"sync"
)

// inboxSize bounds the packets that wait for Receive. When it is full the reader waits, so a stream
// slows its peer and datagrams are dropped by the system.
const inboxSize = 1024

// inbox passes packets from a layer's own reader goroutine to Receive.
type inbox struct {
	packets chan Packet
	ended   chan struct{} // the reader has returned, with err
	err     error
	// alive ends when the layer is closed.
	alive context.Context
	stop  context.CancelFunc

	closeOnce sync.Once
	closeErr  error
}

func newInbox() *inbox {
	in := &inbox{packets: make(chan Packet, inboxSize), ended: make(chan struct{})}
	in.alive, in.stop = context.WithCancel(context.Background())
	return in
}

// start runs read until it fails, which is the loss of the layer.
func (in *inbox) start(read func() error) {
	go func() {
		in.err = read()
		close(in.ended)
	}()
}

func (in *inbox) put(packet Packet) {
	select {
	case in.packets <- packet:
	case <-in.alive.Done():
	}
}

func (in *inbox) closed() bool { return in.alive.Err() != nil }

var errClosed = ErrTerminated.errorf("closed by this side")

// Receive delivers what arrived before a loss first, and the loss after it.
func (in *inbox) Receive(ctx context.Context) (Packet, error) {
	if in.closed() {
		return Packet{}, errClosed
	}
	select {
	case packet := <-in.packets:
		return packet, nil
	case <-ctx.Done():
		return Packet{}, ctx.Err()
	case <-in.ended:
	}
	if in.closed() {
		return Packet{}, errClosed
	}
	select {
	case packet := <-in.packets:
		return packet, nil
	default:
		return Packet{}, in.err
	}
}

// sendable refuses a send on a closed layer or for a caller who has given up.
func (in *inbox) sendable(ctx context.Context) error {
	if in.closed() {
		return errClosed
	}
	return ctx.Err()
}

// shut runs release, which must make the reader return, and waits for the reader.
func (in *inbox) shut(release func() error) error {
	in.closeOnce.Do(func() {
		in.stop()
		in.closeErr = release()
		<-in.ended
	})
	return in.closeErr
}
