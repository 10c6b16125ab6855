package ffdevice

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fftrendpb"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// blockConnection serves one BTM on the shared FMS connection.
type blockConnection struct {
	reached
	device *device
	extent ffod.Range
	// stopAborting keeps the end of the FMS connection from reaching a BTM that has left.
	stopAborting func() bool

	// trendInterval is what the BTM wants of its next trend, in ticks.
	trendInterval atomic.Uint32

	mu sync.Mutex
	// lists are the variable lists that this BTM has defined.
	lists map[uint32]bool
}

// Connect accepts a BTM.
func (d *device) Connect(ctx context.Context, peer *dtm.Peer, request proto.Message) (dtm.Handler, proto.Message, error) {
	connect, ok := request.(*ffbtm.ConnectRequest)
	if !ok {
		return nil, nil, fault.New(fault.Unsupported, "a BTM connects with ffbtm.ConnectRequest, not %q", proto.MessageName(request))
	}
	known, err := d.online(ctx)
	if err != nil {
		return nil, nil, err
	}
	at, err := d.addressed(known, connect.GetBlockAddress())
	if err == nil {
		at.conn, err = d.checkedConn(ctx, at.vfd)
	}
	if err != nil {
		return nil, nil, err
	}
	c := &blockConnection{reached: at, device: d, extent: at.vfd.Extent(at.block)}
	peer.Relay(at.conn, &fms.FmsReadRequest{}, &fms.FmsGetOdRequest{}, &fms.FmsStatusRequest{}, &fms.FmsIdentifyRequest{})
	c.stopAborting = at.conn.AfterEnd(func() { peer.Abort(at.conn.Err(), at.conn.Indication()) })
	return c, &ffbtm.ConnectResponse{BlockAddress: &ffbtm.BlockAddress{BlockTag: at.block.Object.Tag, Index: at.block.Index}}, nil
}

// vfdTagPrefix with a VFD's number is the block tag that a scan tells a BTM to connect
// with, where indexes recur in several VFDs. Real tags change, and may be empty.
const vfdTagPrefix = "VFD:"

// addressed goes by the index, since tags change. The tag decides between VFDs
// that both have a block there, and stands in for an index of 0.
func (d *device) addressed(known *layout.Layout, address *ffbtm.BlockAddress) (reached, error) {
	index, tag := address.GetIndex(), address.GetBlockTag()
	number, byVFD := strings.CutPrefix(tag, vfdTagPrefix)
	var atIndex, withTag []reached
	for vfd, block := range known.Blocks {
		if block.Index == index && (!byVFD || number == decimal(vfd.Number)) {
			atIndex = append(atIndex, reached{vfd: vfd, block: block})
		}
		if tag != "" && block.Object.Tag == tag && (block.Index == index || index == 0) {
			withTag = append(withTag, reached{vfd: vfd, block: block})
		}
	}
	for _, found := range [][]reached{atIndex, withTag} {
		if len(found) == 1 {
			return found[0], nil
		}
	}
	return reached{}, fault.New(fault.NotFound, "%s has no one block %q at index %d: scan the bus again", d.name(), address.GetBlockTag(), address.GetIndex())
}

func (c *blockConnection) Disconnect(context.Context, proto.Message) (proto.Message, error) {
	c.stopAborting()
	return &ffbtm.DisconnectResponse{}, nil
}

func (c *blockConnection) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	switch request := request.(type) {
	case *fms.FmsWriteRequest:
		return c.write(ctx, request)
	case *fms.FmsAcknowledgeEventNotificationRequest:
		return c.acknowledge(ctx, request)
	case *fms.FmsDefineVariableListRequest:
		return c.defineList(ctx, request)
	case *fms.FmsDeleteVariableListRequest:
		return c.deleteList(ctx, request)
	case *fftrendpb.SampleInterval:
		c.trendInterval.Store(request.GetTicks())
		return request, nil
	}
	return nil, fault.New(fault.Unsupported, "a BTM cannot send %s", proto.MessageName(request).Name())
}

func (c *blockConnection) write(ctx context.Context, request *fms.FmsWriteRequest) (proto.Message, error) {
	if err := c.device.checkWritable(); err != nil {
		return nil, err
	}
	// A name gives index 0, which lies in no block.
	index := request.GetAccessSpecificationVar().GetIndex().GetIndex()
	if !c.extent.Contains(index) {
		return nil, fault.New(fault.Denied, "the BTM of %s may write only to the indexes %d to %d, not to %d",
			c.block.Name, c.extent.Start, c.extent.Start+c.extent.Count-1, index)
	}
	response, err := c.conn.Transact(ctx, request)
	data := request.GetCommunicationData().GetByteArray()
	if _, done := response.(*fms.FmsStandardResponse); done && index == c.block.Index &&
		request.GetSubIndex().GetSubIndex() <= 1 && len(data) >= ffod.TagSize {
		c.noteTag(ffod.DecodeTag(data[:ffod.TagSize]))
	}
	return response, err
}

func (c *blockConnection) noteTag(tag string) {
	if err := c.device.store(func(old *layout.Layout) *layout.Layout { return old.WithTag(c.vfd.Number, c.block.Index, tag) }); err != nil {
		c.device.env.Logger().Warn("a block's new tag was not stored", "block", c.block.Name, "error", err)
	}
}

func (c *blockConnection) defineList(ctx context.Context, request *fms.FmsDefineVariableListRequest) (proto.Message, error) {
	if err := c.device.checkWritable(); err != nil {
		return nil, err
	}
	response, err := c.conn.Transact(ctx, request)
	if defined, ok := response.(*fms.FmsDefineVariableListResponse); ok {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.lists == nil {
			c.lists = map[uint32]bool{}
		}
		c.lists[defined.GetIndex().GetIndex()] = true
	}
	return response, err
}

func (c *blockConnection) deleteList(ctx context.Context, request *fms.FmsDeleteVariableListRequest) (proto.Message, error) {
	index := request.GetAccessSpecificationVl().GetIndex().GetIndex()
	c.mu.Lock()
	own := c.lists[index]
	delete(c.lists, index)
	c.mu.Unlock()
	if !own {
		return nil, fault.New(fault.Denied, "the BTM of %s has defined no variable list at index %d", c.block.Name, index)
	}
	return c.conn.Transact(ctx, request)
}
