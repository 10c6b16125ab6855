package hseclient

import (
	"cmp"
	"context"
	"net"
	"net/netip"
)

// Dialer opens a socket to the device. The port is the registered one for the
// traffic, which a dialer may replace by its own.
type Dialer func(ctx context.Context, port uint16) (Transport, error)

// Transport is an open socket that carries whole messages.
type Transport interface {
	// Send sends to the given port of the device, or for 0 to the dialled one. It does not keep data.
	Send(ctx context.Context, data []byte, port uint16) error
	// Receive waits for data, which is valid until the next call, and says which
	// port of the device sent it, or 0 for the dialled one. An error is the end of the transport.
	Receive() (data []byte, port uint16, err error)
	// Reliable tells whether what is sent always arrives.
	Reliable() bool
	// Close ends a waiting Receive.
	Close() error
}

// Filter is a Transport that drops datagrams from other hosts, and can tell of them.
type Filter interface {
	// OnStranger is called once, before the first Send.
	OnStranger(func(from netip.Addr))
}

const (
	maxDatagram  = 1 << 16
	socketBuffer = 1 << 20
)

// UDP reaches a device without a layer stack. Port 0 stands for the registered ports.
func UDP(device netip.AddrPort) Dialer {
	host := device.Addr().Unmap()
	return func(_ context.Context, port uint16) (Transport, error) {
		local := &net.UDPAddr{}
		if host.IsLoopback() {
			local.IP = host.AsSlice()
		}
		// The socket is not connected, since a session may move to another port.
		conn, err := net.ListenUDP("udp", local)
		if err != nil {
			return nil, err
		}
		_ = conn.SetReadBuffer(socketBuffer) // the system may cap it
		return &udpTransport{conn, host, cmp.Or(device.Port(), port), make([]byte, maxDatagram), func(netip.Addr) {}}, nil
	}
}

type udpTransport struct {
	conn     *net.UDPConn
	host     netip.Addr
	port     uint16
	buf      []byte
	stranger func(netip.Addr)
}

func (t *udpTransport) OnStranger(tell func(netip.Addr)) { t.stranger = tell }

func (t *udpTransport) Receive() ([]byte, uint16, error) {
	for {
		n, from, err := t.conn.ReadFromUDPAddrPort(t.buf)
		switch {
		case err != nil:
			return nil, 0, err
		case from.Addr().Unmap() != t.host:
			t.stranger(from.Addr().Unmap())
		case from.Port() == t.port:
			return t.buf[:n], 0, nil
		default:
			return t.buf[:n], from.Port(), nil
		}
	}
}

func (t *udpTransport) Send(_ context.Context, data []byte, port uint16) error {
	_, err := t.conn.WriteToUDPAddrPort(data, netip.AddrPortFrom(t.host, cmp.Or(port, t.port)))
	return err
}

func (t *udpTransport) Reliable() bool { return false }
func (t *udpTransport) Close() error   { return t.conn.Close() }
