package hseclient

import (
	"cmp"
	"context"
	"net"
	"net/netip"
)

// Dialer opens a socket to the device. The port is the registered one for the
// traffic, which a dialer may replace by its own.
type Dialer func(ctx context.Context, port uint16, r Receiver) (Transport, error)

// Transport is an open socket.
type Transport interface {
	// Send sends to the given port of the device, or for 0 to the dialled one. It does not keep data.
	Send(data []byte, port uint16) error
	// Stream tells a reliable stream from datagrams.
	Stream() bool
	// Close returns when the Receiver is no longer called.
	Close() error
}

// Receiver takes what comes from a Transport, one call at a time. It never blocks.
type Receiver interface {
	// Datagram is whole messages from the given port of the device.
	Datagram(data []byte, port uint16)
	// Octets is the next part of a stream.
	Octets(data []byte)
	Lost(err error)
}

const receiveBuffer = 1 << 16

// UDP reaches a device directly. Port 0 stands for the registered ports.
func UDP(device netip.AddrPort) Dialer {
	return func(_ context.Context, port uint16, r Receiver) (Transport, error) {
		// The socket is not connected, since a session may move to another port.
		conn, err := net.ListenUDP("udp", nil)
		if err != nil {
			return nil, err
		}
		t := &udpTransport{conn, netip.AddrPortFrom(device.Addr().Unmap(), cmp.Or(device.Port(), port)), make(chan struct{})}
		go t.read(r)
		return t, nil
	}
}

type udpTransport struct {
	conn   *net.UDPConn
	device netip.AddrPort
	done   chan struct{}
}

func (t *udpTransport) read(r Receiver) {
	defer close(t.done)
	buf := make([]byte, receiveBuffer)
	for {
		n, from, err := t.conn.ReadFromUDPAddrPort(buf)
		if err != nil {
			r.Lost(err)
			return
		}
		if from.Addr().Unmap() == t.device.Addr() {
			r.Datagram(buf[:n], from.Port())
		}
	}
}

func (t *udpTransport) Send(data []byte, port uint16) error {
	_, err := t.conn.WriteToUDPAddrPort(data, netip.AddrPortFrom(t.device.Addr(), cmp.Or(port, t.device.Port())))
	return err
}

func (t *udpTransport) Stream() bool { return false }

func (t *udpTransport) Close() error {
	defer func() { <-t.done }()
	return t.conn.Close()
}
