package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

type hopConfig struct {
	Hop           int
	Socket, Frame string
	Transmitters  []transmitter
}

// hop does what a DTM of the chain must do for a read, and no more.
type hop struct {
	hopConfig
	frame *grpc.ClientConn
	bus   *direct
}

func serveHop() (err error) {
	var h hop
	if err := json.NewDecoder(os.Stdin).Decode(&h.hopConfig); err != nil {
		return err
	}
	handle := h.relay
	switch h.Hop {
	case blockHop:
		handle = h.readOut
	case busHop:
		if h.bus, err = connectDirectly(context.Background(), h.Transmitters); err != nil {
			return err
		}
		defer h.bus.Close()
	}
	if h.frame, err = dialUnary(h.Frame); err != nil {
		return err
	}
	defer h.frame.Close()
	server, err := serveUnary(h.Socket, handle)
	if err != nil {
		return err
	}
	defer server.Stop()
	fmt.Println(true)
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

var analogInput = ff.BlockByName("AI")

// readOut is the BTM.
func (h *hop) readOut(ctx context.Context, e *link.Envelope) (*link.Envelope, error) {
	response, err := h.askParent(ctx, e.GetConnection(), fmsclient.ReadRequest(h.Transmitters[e.GetConnection()].View, 0))
	if err != nil {
		return nil, err
	}
	out := analogInput.Param("OUT")
	value, err := out.Type.Decode(analogInput.SplitView(ff.View1, response.GetCommunicationData().GetByteArray())[out.Index])
	if err != nil {
		return nil, err
	}
	return wrap(pbconv.ReadingTo(item.Reading{Item: out.Name, Value: value, Time: time.Now()}))
}

// relay is any other DTM.
func (h *hop) relay(ctx context.Context, e *link.Envelope) (*link.Envelope, error) {
	request := &fms.FmsReadRequest{}
	if err := proto.Unmarshal(e.GetPayload(), request); err != nil {
		return nil, err
	}
	response, err := h.askParent(ctx, e.GetConnection(), request)
	if err != nil {
		return nil, err
	}
	return wrap(response)
}

func (h *hop) askParent(ctx context.Context, transmitter uint64, request *fms.FmsReadRequest) (*fms.FmsReadResponse, error) {
	if h.Hop == busHop {
		octets, err := h.bus.connections[transmitter].Read(ctx, request.GetAccessSpecificationVar().GetIndex().GetIndex())
		return &fms.FmsReadResponse{CommunicationData: &fdt.CommunicationData{ByteArray: octets}}, err
	}
	e, err := wrap(request)
	if err != nil {
		return nil, err
	}
	e.Instance, e.Connection = uint64(h.Hop+1), transmitter
	if e, err = callUnary(ctx, h.frame, e); err != nil {
		return nil, err
	}
	response := &fms.FmsReadResponse{}
	return response, proto.Unmarshal(e.GetPayload(), response)
}

func wrap(m proto.Message) (*link.Envelope, error) {
	payload, err := proto.Marshal(m)
	return &link.Envelope{PayloadType: string(proto.MessageName(m)), Payload: payload}, err
}
