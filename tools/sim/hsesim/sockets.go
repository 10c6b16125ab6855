package hsesim

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
)

// sockets are those of one linking device.
type sockets struct {
	address netip.AddrPort
	udp     []*net.UDPConn // the last is the one that sessions use
	tcp     *net.TCPListener
	// sending is where all datagrams leave from, if it is not nil. Nothing reads it.
	sending *net.UDPConn

	mu      sync.Mutex
	streams map[*stream]bool
	closed  bool
}

// stream is a TCP connection. A client that stops reading it loses it.
type stream struct {
	conn  *net.TCPConn
	queue chan []byte
}

// peer is a client: an address, and the stream if it came by TCP.
type peer struct {
	address netip.AddrPort
	stream  *stream
}

// route is the way back to a client.
type route struct {
	peer
	udp *net.UDPConn
}

// listen takes one port number for UDP and TCP.
func listen(text string, otherPort, sendingPort bool) (*sockets, error) {
	address, err := netip.ParseAddrPort(text)
	if err != nil || !address.Addr().IsLoopback() {
		return nil, fmt.Errorf("%q is not a loopback address with a port", text)
	}
	s, err := listenBoth(address)
	for tries := 0; err != nil && address.Port() == 0 && tries < 50; tries++ {
		s, err = listenBoth(address) // the free TCP port was in use for UDP
	}
	if err != nil {
		return nil, err
	}
	anyPort := netip.AddrPortFrom(address.Addr(), 0)
	if otherPort {
		err = s.addUDP(anyPort)
	} else if sendingPort {
		s.sending, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyPort))
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func listenBoth(address netip.AddrPort) (*sockets, error) {
	tcp, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	port := uint16(tcp.Addr().(*net.TCPAddr).Port)
	s := &sockets{address: netip.AddrPortFrom(address.Addr(), port), tcp: tcp, streams: map[*stream]bool{}}
	if err := s.addUDP(s.address); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *sockets) addUDP(address netip.AddrPort) error {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	if err != nil {
		return err
	}
	_ = conn.SetReadBuffer(1 << 20) // bursts of pipelined requests; the default does if this is refused
	s.udp = append(s.udp, conn)
	return nil
}

func (s *sockets) sessionUDP() *net.UDPConn { return s.udp[len(s.udp)-1] }

func (s *sockets) close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.tcp.Close()
	if s.sending != nil {
		s.sending.Close()
	}
	for _, conn := range s.udp {
		conn.Close()
	}
	s.closeStreams()
}

func (s *sockets) closeStreams() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for stream := range s.streams {
		stream.conn.Close()
	}
}

func (s *sockets) admit(stream *stream, limit int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || len(s.streams) > limit {
		return false
	}
	s.streams[stream] = true
	return true
}

func (s *sockets) forget(stream *stream) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.streams, stream)
}

func (ld *LinkingDevice) serveUDP(conn *net.UDPConn) {
	buffer := make([]byte, hsewire.MaxMessageSize)
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		for data := buffer[:max(n, 0)]; err == nil && len(data) > 0; {
			var r *request
			if r, data, err = newRequest(data, route{peer{address: from}, conn}); err == nil {
				ld.receive(r)
			}
		}
	}
}

func (ld *LinkingDevice) acceptTCP() {
	for {
		conn, err := ld.sockets.tcp.AcceptTCP()
		if err != nil {
			// Out of descriptors, unless the listener is closed.
			if !sleepUntil(ld.ctx, time.Now().Add(50*time.Millisecond)) {
				return
			}
			continue
		}
		s := &stream{conn, make(chan []byte, tcpQueueLength)}
		if !ld.sockets.admit(s, int(ld.config.MaxSessions)) {
			conn.Close()
			continue
		}
		done := make(chan struct{})
		ld.tasks.Go(func() { s.write(done) })
		ld.tasks.Go(func() {
			defer close(done)
			ld.serveTCP(s)
		})
	}
}

func (ld *LinkingDevice) serveTCP(s *stream) {
	client := peer{s.conn.RemoteAddr().(*net.TCPAddr).AddrPort(), s}
	defer func() {
		s.conn.Close()
		ld.sockets.forget(s)
		ld.mu.Lock()
		defer ld.mu.Unlock()
		ld.closeSession(ld.sessions[client])
	}()
	reader := bufio.NewReader(s.conn)
	for {
		data, err := readMessage(reader)
		if err != nil {
			return
		}
		if r, _, err := newRequest(data, route{peer: client}); err == nil {
			ld.receive(r)
		}
	}
}

func readMessage(r io.Reader) ([]byte, error) {
	header := make([]byte, hsewire.HeaderSize)
	if _, err := io.ReadFull(r, header); err != nil {
		return nil, err
	}
	size, err := hsewire.Size(header)
	if err != nil {
		return nil, err
	}
	data := append(header, make([]byte, size-len(header))...)
	_, err = io.ReadFull(r, data[hsewire.HeaderSize:])
	return data, err
}

func (s *stream) write(done <-chan struct{}) {
	for {
		select {
		case <-done:
			return
		case data := <-s.queue:
			batch := net.Buffers{data}
			for range len(s.queue) {
				batch = append(batch, <-s.queue)
			}
			if _, err := batch.WriteTo(s.conn); err != nil {
				s.conn.Close()
				return
			}
		}
	}
}

// send never blocks. A message that cannot be sent is lost, as on any network.
func (ld *LinkingDevice) send(to route, m hsewire.Message) {
	data, err := ld.encode(m)
	switch {
	case err != nil || ld.silent.Load():
	case to.stream == nil:
		_, _ = cmp.Or(ld.sockets.sending, to.udp).WriteToUDPAddrPort(data, to.address)
	default:
		select {
		case to.stream.queue <- data:
		default:
			to.stream.conn.Close()
		}
	}
}
