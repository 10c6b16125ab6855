package hse

import (
	"context"
	"encoding/binary"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/fmsmap"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hseclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Connect opens a connection for system management alone, or one on the session that all share.
func (b *bus) Connect(ctx context.Context, peer *dtm.Peer, request proto.Message) (dtm.Handler, proto.Message, error) {
	connect, ok := request.(*ffhse.ConnectRequest)
	if !ok {
		return nil, nil, fault.New(fault.Invalid, "an HSE channel is opened by ffhse.ConnectRequest, not %s", proto.MessageName(request))
	}
	c := &connection{bus: b, peer: peer}
	open := connect.GetOpenSessionRequest()
	if open == nil {
		return c, &ffhse.ConnectResponse{}, nil
	}
	ip, err := b.locate(ctx, open.GetEndpoint())
	if err == nil {
		c.device, err = b.device(ip)
	}
	if err == nil {
		c.tag = open.GetTag()
		c.session, err = c.device.client.Session(ctx, hseclient.SessionRequest{Tag: c.tag, Configure: open.GetConfigurationUseNma()})
	}
	if refusal := fmsmap.Refusal(err); refusal != nil {
		return nil, &ffhse.ConnectResponse{CommonErrorType: refusal}, nil
	} else if err != nil {
		return nil, nil, err
	}
	c.stopWatching = context.AfterFunc(c.session.Context(), c.abortIfLost)
	return c, &ffhse.ConnectResponse{}, nil
}

// connection is an FDT connection. Without a session it serves system management only.
type connection struct {
	bus  *bus
	peer *dtm.Peer

	device       *device
	tag          string
	session      *hseclient.Session
	stopWatching func() bool
}

func localRefusal(code hsewire.ErrorCode, why string) *ff.ServiceError {
	return (&hsewire.Error{Code: code, Description: why}).ServiceError()
}

func (c *connection) abortIfLost() {
	if c.session.Context().Err() != nil {
		c.peer.Abort(context.Cause(c.session.Context()), &ffhse.Abort{})
	}
}

func (c *connection) Disconnect(context.Context, proto.Message) (proto.Message, error) {
	if c.session != nil {
		c.stopWatching()
		c.session.Release()
	}
	return &ffhse.DisconnectResponse{}, nil
}

// Open is FMS Initiate.
func (c *connection) Open(ctx context.Context, inner *dtm.Peer, request proto.Message) (dtm.Handler, proto.Message, error) {
	initiate, ok := request.(*fms.FmsInitiateRequest)
	if !ok {
		return nil, nil, fault.New(fault.Invalid, "an FMS connection is opened by FmsInitiateRequest, not %s", proto.MessageName(request))
	}
	if c.session == nil {
		return nil, &fms.FmsInitiateError{CommonErrorType: localRefusal(hsewire.InitiateDenied, "the connection has no session").Message()}, nil
	}
	address, initiation, err := initiationOf(initiate)
	if err != nil {
		return nil, nil, err
	}
	vcr, err := c.session.Initiate(ctx, address, initiation)
	if refusal := fmsmap.Refusal(err); refusal != nil {
		return nil, &fms.FmsInitiateError{CommonErrorType: refusal}, nil
	} else if err != nil {
		// The abort goes first, so that the client knows to connect again.
		c.abortIfLost()
		return nil, nil, err
	}
	f := &fmsConnection{vcr: vcr}
	f.stopWatching = context.AfterFunc(vcr.Context(), func() {
		c.abortIfLost()
		cause := context.Cause(vcr.Context())
		inner.Abort(cause, abortIndication(cause))
	})
	accepted := vcr.Accepted()
	return f, fmsmap.Initiated(accepted.ODVersion, accepted.Profile), nil
}

func initiationOf(r *fms.FmsInitiateRequest) (hsewire.Address, hsewire.Initiation, error) {
	var n narrowing
	address := n.address(r.GetDataLinkAddress())
	option := hsewire.ConnectOption(r.GetConnectOption())
	if option < hsewire.ConnectSelector || option > hsewire.ConnectFBAP {
		n.fail("FmsInitiateRequest needs a connect option")
	}
	if address.Link() != 0 && address.Selector() == 0 && option != hsewire.ConnectSelector {
		address |= hsewire.SelectorManagement
	}
	var password [2]byte
	if given := r.GetPasswordAndAccessGroupsCalling(); copy(password[:], given) < len(given) {
		n.fail("password and access groups are two octets, not %d", len(given))
	}
	if version := r.GetVersionOdCalling(); version != int32(int16(version)) {
		n.fail("the OD version %d does not fit 16 bits", version)
	}
	return address, hsewire.Initiation{
		Option: option, AccessProtection: r.GetAccessProtectionSupportedCalling(),
		PasswordAndGroups: binary.BigEndian.Uint16(password[:]), ODVersion: int16(r.GetVersionOdCalling()),
		Profile: n.u16("profile number", r.GetProfileNumberCalling()), Tag: r.GetTag(),
	}, n.err
}

func abortIndication(cause error) *fms.FmsAbortIndication {
	abort, fromPeer := errors.AsType[*hseclient.AbortError](cause)
	if !fromPeer {
		return &fms.FmsAbortIndication{LocallyGenerated: true, AbortIdentifier: fms.AbortIdentifier_ABORT_IDENTIFIER_FAS}
	}
	return fmsmap.AbortIndication(abort.Originator, abort.Reason, abort.Detail[:])
}
