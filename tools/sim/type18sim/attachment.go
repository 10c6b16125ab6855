package type18sim

import (
	"bufio"
	"net"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
)

// attachment is a master's connection to the line. While it listens, whoever
// holds the line's lock speaks with it, and its own goroutine waits.
type attachment struct {
	conn     net.Conn
	incoming *bufio.Scanner

	patience, silent time.Duration
	released         chan struct{}
}

func (l *Line) attach(conn net.Conn) {
	a := &attachment{conn: conn, incoming: bufio.NewScanner(conn), released: make(chan struct{}, 1)}
	a.incoming.Split(wire.SplitLine)
	for message, ok := a.receive(); ok; message, ok = a.receive() {
		var out []byte
		for _, burst := range l.serve(a, message) {
			out = append(out, wire.LineMessage{Signal: wire.SignalBurst, Burst: burst}.Encode()...)
		}
		if message.Signal == wire.SignalListen {
			<-a.released
		}
		a.send(append(out, wire.LineMessage{Signal: wire.SignalQuiet}.Encode()...))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.driver == a {
		l.driver = nil
	}
}

func (l *Line) serve(a *attachment, message wire.LineMessage) []wire.Burst {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch message.Signal {
	case wire.SignalReset:
		return l.heldOutputs(message.Rate)
	case wire.SignalBurst:
		return l.carry(a, message.Burst)
	case wire.SignalIdle:
		if l.driver == a {
			l.elapse(message.After)
		}
	case wire.SignalListen:
		if l.driver == a {
			l.driver = nil
		}
		a.patience, a.silent = message.After, 0
		l.listeners = append(l.listeners, a)
	}
	return nil
}

func (a *attachment) receive() (wire.LineMessage, bool) {
	if !a.incoming.Scan() {
		return wire.LineMessage{}, false
	}
	message, err := wire.DecodeLineMessage(a.incoming.Bytes())
	return message, err == nil
}

// send closes a connection that fails, which ends its next receive.
func (a *attachment) send(octets []byte) {
	if a.conn.SetWriteDeadline(time.Now().Add(grace)) != nil {
		return
	}
	if _, err := a.conn.Write(octets); err != nil {
		a.conn.Close()
	}
}

// hear passes a burst to a listener. One that stalls the line is cut off.
func (a *attachment) hear(burst wire.Burst) (answer *wire.Burst, stays bool) {
	a.silent = 0
	defer time.AfterFunc(grace/2, func() { a.conn.Close() }).Stop()
	a.send(wire.LineMessage{Signal: wire.SignalBurst, Burst: burst}.Encode())
	message, ok := a.receive()
	if ok && message.Signal == wire.SignalBurst {
		return &message.Burst, true
	}
	return nil, ok && message.Signal == wire.SignalQuiet
}
