package dtm

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"slices"
	"sync"

	"google.golang.org/grpc"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

// debugVariable names the socket on which a plugin that was started by hand waits for frames.
const debugVariable = "FDTFRAME_DEBUG_SOCKET"

// serveForDebugger serves one frame after another, until the process is ended.
func serveForDebugger(p Plugin, socket string) error {
	if info, err := os.Lstat(socket); err == nil && info.Mode()&fs.ModeSocket != 0 {
		if conn, err := net.Dial("unix", socket); err == nil {
			return errors.Join(fmt.Errorf("%s is in use by another plugin", socket), conn.Close())
		}
		_ = os.Remove(socket) // left by a debugger that killed its program; Listen reports a failure
	}
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return err
	}
	var frames sync.WaitGroup
	defer frames.Wait()
	defer listener.Close()
	// There is no TLS here, so the file's permissions decide who may attach.
	if err := os.Chmod(socket, 0o600); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "%s %s waits. Give fdtframe the flag: --attach %s\n", p.Name, p.Version, socket)
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		s, err := newServer(p)
		if err != nil {
			return errors.Join(err, conn.Close())
		}
		frames.Go(func() { s.serveConn(conn) })
	}
}

// serveConn serves one frame, and then releases what that has left open.
func (s *server) serveConn(conn net.Conn) {
	g := grpc.NewServer(link.ServerOptions()...)
	pluginpb.RegisterPluginServiceServer(g, s)
	_ = g.Serve(newSoleListener(conn)) // it ends with the connection
	g.Stop()
	s.mu.RLock()
	left := slices.Collect(maps.Keys(s.instances))
	s.mu.RUnlock()
	ctx, cancel := cleanupContext(context.Background())
	defer cancel()
	if _, err := s.Close(ctx, &pluginpb.CloseRequest{Instances: left}); err != nil {
		s.logger.Warn("closing the instances of a frame that has gone", "error", err)
	}
}

// soleListener hands out one connection, and is closed together with it.
type soleListener struct {
	net.Conn
	first  chan net.Conn
	closed func()
}

func newSoleListener(conn net.Conn) *soleListener {
	l := &soleListener{Conn: conn, first: make(chan net.Conn, 1)}
	l.closed = sync.OnceFunc(func() { close(l.first) })
	l.first <- l
	return l
}

func (l *soleListener) Accept() (net.Conn, error) {
	if conn, ok := <-l.first; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l *soleListener) Addr() net.Addr { return l.LocalAddr() }

func (l *soleListener) Close() error {
	l.closed()
	return l.Conn.Close()
}
