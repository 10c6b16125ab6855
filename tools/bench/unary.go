package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
)

const (
	hopRole    = "hop"
	hopService = "bench.Hop"
)

// The hops of the unary chain.
const (
	blockHop = iota
	deviceHop
	gatewayHop
	busHop
	hops
)

// unaryChain is the baseline of the reads: a process for each DTM, which reaches its
// parent by a unary call to the frame, which makes one to the parent. This process
// is the frame. An envelope's Instance is the hop, and its Connection the transmitter.
type unaryChain struct {
	dir       string
	frame     *grpc.Server
	processes []*helper
	hops      []*grpc.ClientConn
}

func startUnaryChain(transmitters []transmitter) (*unaryChain, error) {
	dir, err := os.MkdirTemp("", "unary-")
	if err != nil {
		return nil, err
	}
	u := &unaryChain{dir: dir}
	if err := u.start(transmitters); err != nil {
		return nil, errors.Join(err, u.Close())
	}
	return u, nil
}

func (u *unaryChain) start(transmitters []transmitter) (err error) {
	frameSocket := filepath.Join(u.dir, "frame")
	for hop := range hops {
		config := hopConfig{hop, filepath.Join(u.dir, fmt.Sprint(hop)), frameSocket, transmitters}
		process, err := startHelper(hopRole)
		if err != nil {
			return err
		}
		u.processes = append(u.processes, process)
		var ready bool
		if err := errors.Join(json.NewEncoder(process).Encode(config), json.NewDecoder(process).Decode(&ready)); err != nil {
			return fmt.Errorf("starting hop %d: %w", hop, err)
		}
		conn, err := dialUnary(config.Socket)
		if err != nil {
			return err
		}
		u.hops = append(u.hops, conn)
	}
	u.frame, err = serveUnary(frameSocket, u.route)
	return err
}

func (u *unaryChain) route(ctx context.Context, e *link.Envelope) (*link.Envelope, error) {
	return callUnary(ctx, u.hops[e.GetInstance()], e)
}

func (u *unaryChain) read(ctx context.Context, transmitter int) error {
	_, err := u.route(ctx, &link.Envelope{Instance: blockHop, Connection: uint64(transmitter)})
	return err
}

func (u *unaryChain) Close() (err error) {
	for _, conn := range u.hops {
		err = errors.Join(err, conn.Close())
	}
	for _, process := range u.processes {
		err = errors.Join(err, process.Close())
	}
	if u.frame != nil {
		u.frame.Stop()
	}
	return errors.Join(err, os.RemoveAll(u.dir))
}

type unaryHandler func(context.Context, *link.Envelope) (*link.Envelope, error)

// serveUnary has the gRPC settings of a plugin. It serves until the server is stopped.
func serveUnary(socket string, handle unaryHandler) (*grpc.Server, error) {
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return nil, err
	}
	server := grpc.NewServer(link.ServerOptions()...)
	server.RegisterService(&grpc.ServiceDesc{ServiceName: hopService, Methods: []grpc.MethodDesc{{
		MethodName: "Transact",
		Handler: func(_ any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			request := &link.Envelope{}
			if err := decode(request); err != nil {
				return nil, err
			}
			return handle(ctx, request)
		},
	}}}, nil)
	go func() { _ = server.Serve(listener) }() // a failure shows in the calls
	return server, nil
}

func dialUnary(socket string) (*grpc.ClientConn, error) {
	return grpc.NewClient("unix:"+socket, append(link.DialOptions(), grpc.WithTransportCredentials(insecure.NewCredentials()))...)
}

func callUnary(ctx context.Context, conn *grpc.ClientConn, request *link.Envelope) (*link.Envelope, error) {
	response := &link.Envelope{}
	return response, conn.Invoke(ctx, "/"+hopService+"/Transact", request, response)
}
