// Package tcpserve runs a simulated bus's TCP listener and owns its connections.
package tcpserve

import (
	"net"
	"sync"
)

// maxConnections is the most served at once. Further ones are closed at once.
const maxConnections = 256

// Server calls a function for each connection, and closes it afterwards.
type Server struct {
	listener net.Listener
	running  sync.WaitGroup

	mu     sync.Mutex
	conns  map[net.Conn]struct{}
	closed bool
}

// Start serves the listener until Close.
func Start(listener net.Listener, serve func(net.Conn)) *Server {
	s := &Server{listener: listener, conns: map[net.Conn]struct{}{}}
	s.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			if s.admit(conn) {
				s.running.Go(func() {
					defer s.forget(conn)
					serve(conn)
				})
			}
		}
	})
	return s
}

func (s *Server) admit(conn net.Conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || len(s.conns) >= maxConnections {
		conn.Close()
		return false
	}
	s.conns[conn] = struct{}{}
	return true
}

func (s *Server) forget(conn net.Conn) {
	conn.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, conn)
}

// Address is HOST:PORT.
func (s *Server) Address() string { return s.listener.Addr().String() }

// HangUp closes the present connections and goes on listening.
func (s *Server) HangUp() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for conn := range s.conns {
		conn.Close()
	}
}

// Close stops the server and waits for every call of its function.
func (s *Server) Close() error {
	s.mu.Lock()
	wasClosed := s.closed
	s.closed = true
	s.mu.Unlock()
	if wasClosed {
		return nil
	}
	err := s.listener.Close()
	s.HangUp()
	s.running.Wait()
	return err
}
