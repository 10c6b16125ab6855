package hseclient

import (
	"context"
	"fmt"
	"sync"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// maxOrphans bounds the connections remembered for an Abort. The rest end with the session.
const maxOrphans = 1024

// VCR is an FMS connection. Its requests run one at a time, in order of arrival.
type VCR struct {
	session         *Session
	target, address hsewire.Address
	link            uint16
	accepted        hsewire.Initiated
	life            context.Context
	end             context.CancelCauseFunc
	closing         sync.Once

	turn turn
	// unsettled means that an earlier request or its repeat may still occupy the peer. The turn guards it.
	unsettled bool
}

// AbortError is the peer's reason for ending an FMS connection.
type AbortError struct{ hsewire.AbortReason }

func (e *AbortError) Error() string {
	return fmt.Sprintf("the connection was aborted (originator %d, reason %d)", e.Originator, e.Reason)
}

// Initiate opens an FMS connection in the shared session. A session that turns
// out to be lost, as after a restart of the device, is opened again.
func (c *Client) Initiate(ctx context.Context, in SessionRequest, target hsewire.Address, request hsewire.Initiation) (*VCR, error) {
	for reopened := false; ; reopened = true {
		session, err := c.Session(ctx, in)
		if err != nil {
			return nil, err
		}
		vcr, err := session.Initiate(ctx, target, request)
		lost := session.Context().Err() != nil
		session.Release()
		if err == nil || !lost || reopened {
			return vcr, err
		}
	}
}

// Initiate opens an FMS connection, which must be aborted after use.
func (s *Session) Initiate(ctx context.Context, target hsewire.Address, request hsewire.Initiation) (*VCR, error) {
	s.mu.Lock()
	s.initiating++
	s.mu.Unlock()
	defer s.initiated()
	answer, err := s.endpoint.call(ctx, nil, hsewire.Message{Service: hsewire.Initiate, Address: target, Body: &request})
	if RefusedWith(err, hsewire.UnrecognizedAddress) {
		s.check(ctx)
	}
	if s.Context().Err() != nil {
		return nil, context.Cause(s.Context())
	}
	if err != nil {
		return nil, err
	}
	vcr := &VCR{
		session: s, target: target, address: answer.Address, link: target.Link(),
		accepted: *answer.Body.(*hsewire.Initiated), turn: make(turn, 1),
	}
	vcr.life, vcr.end = context.WithCancelCause(s.Context())
	s.mu.Lock()
	s.users++
	stale := s.vcrs[vcr.address]
	s.vcrs[vcr.address] = vcr
	s.mu.Unlock()
	if stale != nil {
		// Its requests would now reach another device.
		stale.forgotten()
	}
	return vcr, nil
}

// adoptOrphan notes a connection that the peer opened for an Initiate that was repeated or given up.
func (s *Session) adoptOrphan(address hsewire.Address) {
	s.mu.Lock()
	if s.vcrs[address] == nil && len(s.orphans) < maxOrphans {
		s.orphans[address] = struct{}{}
	}
	s.mu.Unlock()
	s.checkSoon()
}

func (s *Session) initiated() {
	s.mu.Lock()
	s.initiating--
	s.mu.Unlock()
	s.abortOrphans()
}

// abortOrphans waits until no Initiate is pending, since one of those may yet get the same address.
func (s *Session) abortOrphans() {
	s.mu.Lock()
	var unused []hsewire.Address
	if s.initiating == 0 {
		for address := range s.orphans {
			if s.vcrs[address] == nil {
				unused = append(unused, address)
			}
		}
		clear(s.orphans)
	}
	s.mu.Unlock()
	for _, address := range unused {
		s.sendAbort(address, hsewire.AbortReason{})
	}
}

func (s *Session) sendAbort(address hsewire.Address, reason hsewire.AbortReason) {
	// Abort is unconfirmed: if it does not arrive, the connection ends with the session.
	_ = s.endpoint.send(&hsewire.Message{Service: hsewire.Abort, Address: address, Body: &reason})
}

// Accepted is the peer's answer to the Initiate.
func (v *VCR) Accepted() hsewire.Initiated { return v.accepted }

// Session is the session that the connection is in, and keeps open.
func (v *VCR) Session() *Session { return v.session }

// Context ends with the connection, and its cause says why.
func (v *VCR) Context() context.Context { return v.life }

// Call runs a confirmed FMS service, and returns the body of the response.
func (v *VCR) Call(ctx context.Context, service hsewire.Service, body hsewire.Body) (hsewire.Body, error) {
	if err := v.turn.take(ctx, v.life); err != nil {
		return nil, err
	}
	defer v.turn.release()
	answer, err := v.session.endpoint.call(ctx, v, hsewire.Message{Service: service, Address: v.address, Body: body})
	switch {
	case err == nil:
		return answer.Body, nil
	case RefusedWith(err, hsewire.UnrecognizedAddress):
		v.session.checkSoon()
		v.forgotten()
		return nil, context.Cause(v.life)
	}
	return nil, err
}

// Read reads a whole object.
func (v *VCR) Read(ctx context.Context, index uint32) ([]byte, error) {
	body, err := v.Call(ctx, hsewire.Read, &hsewire.Object{Index: index})
	if err != nil {
		return nil, err
	}
	return body.(*hsewire.Data).Data, nil
}

// Write writes a whole object, once.
func (v *VCR) Write(ctx context.Context, index uint32, data []byte) error {
	_, err := v.Call(ctx, hsewire.Write, &hsewire.ObjectData{Index: index, Data: data})
	return err
}

// Abort ends the connection and fails its pending requests.
func (v *VCR) Abort(reason hsewire.AbortReason) {
	open := v.life.Err() == nil
	v.end(fault.New(fault.Aborted, "the connection to %s is closed", v.session.endpoint.client.Describe(v.target)))
	if open {
		v.session.sendAbort(v.address, reason)
	}
	v.close(nil)
}

func (v *VCR) forgotten() {
	v.close(fault.New(fault.Aborted, "%s no longer knows the connection", v.session.endpoint.client.Describe(v.target)))
}

func (v *VCR) close(cause error) {
	v.end(cause)
	v.closing.Do(func() {
		s := v.session
		s.mu.Lock()
		if s.vcrs[v.address] == v {
			delete(s.vcrs, v.address)
		}
		s.mu.Unlock()
		s.Release()
	})
}
