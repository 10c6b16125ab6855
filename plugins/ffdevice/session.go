package ffdevice

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// session is an FMS connection, with what the device said when it was opened.
type session struct {
	conn     *dtm.Conn
	deviceID string
	version  int32
	// checked says that the stored layout holds for the device at the other end.
	checked atomic.Bool
}

// application is the one FMS connection to a block VFD, which the DTM and all BTMs share.
type application struct {
	dialer *dtm.Dialer
	latest atomic.Pointer[session]
}

func (d *device) connect(ctx context.Context) (*dtm.Conn, error) {
	conn, _, err := d.env.Connect(ctx, &ffh1.ConnectRequest{})
	return conn, err
}

// identifyNode asks who is at the address, and fails if it is another device or has another tag.
func (d *device) identifyNode(ctx context.Context) (*ffh1.SmIdentifyResponseEntry, error) {
	node, err := d.node()
	if err != nil {
		return nil, err
	}
	channel, err := d.channel.Conn(ctx)
	if err != nil {
		return nil, err
	}
	response, err := channel.Transact(ctx, &ffh1.SmIdentifyRequest{DataLinkAddress: &fftypes.DataLinkAddress{NodeId: &node}})
	err = refusalOr(response, err)
	answer, _ := response.(*ffh1.SmIdentifyResponse)
	entries := answer.GetSmIdentifyResponseEntry()
	switch serial, tag := d.env.Identity().Serial, d.env.Identity().Tag; {
	case err != nil && fault.KindOf(err) != fault.Refused:
		return nil, fmt.Errorf("%s at 0x%02X: %w", d.name(), node, err)
	case err != nil:
		return nil, fault.New(fault.NoConnection, "%s does not answer at 0x%02X: %s", d.name(), node, err.Error())
	case len(entries) != 1:
		return nil, fault.New(fault.NoConnection, "%d devices answer at 0x%02X, where %s should be", len(entries), node, d.name())
	case serial != "" && ff.DecodeString([]byte(entries[0].GetDevId())) != serial:
		return nil, fault.New(fault.Conflict, "the device at 0x%02X is %q, not %s with id %q: scan the bus again",
			node, entries[0].GetDevId(), d.name(), serial)
	case tag != "" && ff.DecodeString([]byte(entries[0].GetTag())) != tag:
		return nil, fault.New(fault.Conflict, "the device at 0x%02X now has the tag %q, not %q: scan the bus again", node, entries[0].GetTag(), tag)
	}
	return entries[0], nil
}

func (d *device) initiate(ctx context.Context, vfd layout.VFD) (*session, error) {
	if d.env.Identity().Unassigned {
		return nil, fault.New(fault.NoConnection, "%s cannot be read until it has a tag and an address", d.name())
	}
	found, err := d.identifyNode(ctx)
	if err != nil {
		return nil, err
	}
	channel, err := d.channel.Conn(ctx)
	if err != nil {
		return nil, err
	}
	node, _ := d.node() // identifyNode has checked it
	request := &fms.FmsInitiateRequest{
		ConnectOption: fms.ConnectOption_CONNECT_OPTION_FBAP_CONNECT, Tag: found.GetTag(),
		DataLinkAddress: &fftypes.DataLinkAddress{NodeId: &node}, VfdTag: &fftypes.VfdTag{VfdTag: vfd.Tag},
	}
	if vfd.Management {
		request.ConnectOption = fms.ConnectOption_CONNECT_OPTION_NMA_ACCESS
	}
	if vfd.Further {
		// On HSE, FBAPConnect carries no VFD tag and always reaches the first block VFD.
		request.ConnectOption = fms.ConnectOption_CONNECT_OPTION_VCR_SELECTOR
		if request.DataLinkAddress.Selector, err = d.findSelector(ctx, channel, request, vfd); err != nil {
			return nil, err
		}
	}
	conn, response, err := channel.Open(ctx, request)
	if err != nil {
		return nil, fmt.Errorf("connecting to VFD %d of %s: %w", vfd.Number, d.name(), refusalOr(response, err))
	}
	opened, _ := response.(*fms.FmsInitiateResponse)
	return &session{conn: conn, deviceID: ff.DecodeString([]byte(found.GetDevId())), version: opened.GetVersionOd()}, nil
}

// findSelector asks the device for a VCR that leads to the VFD.
func (d *device) findSelector(ctx context.Context, channel *dtm.Conn, to *fms.FmsInitiateRequest, vfd layout.VFD) (uint32, error) {
	response, err := channel.Transact(ctx, &ffh1.SmFindTagQuery{
		DataLinkAddress: to.GetDataLinkAddress(),
		Choice:          &ffh1.SmFindTagQuery_SmQueryVfd{SmQueryVfd: &ffh1.SmQueryVFD{Tag: to.GetTag(), VfdTag: vfd.Tag}},
	})
	// A query that finds nothing gets no answer.
	if err != nil && fault.KindOf(err) != fault.Timeout {
		return 0, err
	}
	reply, _ := response.(*ffh1.SmFindTagReply)
	vcrs := reply.GetSmReplyVfd().GetIndexList().GetIndex()
	if len(vcrs) == 0 || reply.GetSmReplyVfd().GetVfdRef() != vfd.Ref {
		return 0, fault.New(fault.Unsupported, "%s names no VCR that leads to its VFD %d", d.name(), vfd.Number)
	}
	return vcrs[0].GetIndex() & 0xFF, nil
}

func (d *device) application(vfd layout.VFD) *application {
	d.mu.Lock()
	defer d.mu.Unlock()
	if shared := d.applications[vfd.Tag]; shared != nil {
		return shared
	}
	shared := &application{}
	target := layout.VFD{VFDEntry: vfd.VFDEntry, Number: vfd.Number, Further: vfd.Further}
	shared.dialer = dtm.NewDialer(func(ctx context.Context) (*dtm.Conn, error) {
		opened, err := d.initiate(ctx, target)
		if err != nil {
			return nil, err
		}
		shared.latest.Store(opened)
		return opened.conn, nil
	})
	if d.applications == nil {
		d.applications = map[string]*application{}
	}
	d.applications[vfd.Tag] = shared
	return shared
}

func (a *application) session(ctx context.Context) (*session, error) {
	if _, err := a.dialer.Conn(ctx); err != nil {
		return nil, err
	}
	return a.latest.Load(), nil
}

// manage holds a connection to the management VFD only while use runs: a device
// has one VCR for it, which the parent and other hosts need too.
func (d *device) manage(ctx context.Context, vfd layout.VFD, use func(fmsclient.Client) error) error {
	return holding(ctx, d.managing, func() error {
		opened, err := d.initiate(ctx, vfd)
		if err != nil {
			return err
		}
		// Whatever the answer, the connection is gone afterwards.
		defer func() { _, _ = opened.conn.Disconnect(ctx, userAbort()) }()
		return use(fmsclient.Client{Conn: opened.conn})
	})
}

// visit calls use with a connection to any VFD of the stored layout.
func (d *device) visit(ctx context.Context, vfd layout.VFD, use func(fmsclient.Client) error) error {
	if vfd.Management {
		return d.manage(ctx, vfd, use)
	}
	conn, err := d.checkedConn(ctx, vfd)
	if err != nil {
		return err
	}
	return use(fmsclient.Client{Conn: conn})
}

func userAbort() *fms.FmsAbortRequest {
	return &fms.FmsAbortRequest{AbortIdentifier: fms.AbortIdentifier_ABORT_IDENTIFIER_FMSUSER}
}
