package hseclient

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// What a session asks for. FDA has no close service, so a short inactivity time
// is what frees the peer's session after the client has gone.
const (
	wantedBufferSize  = 8192
	wantedMessageSize = 1460
	wantedInactivity  = 30 // seconds
)

// Session is an FDA session.
type Session struct {
	endpoint *endpoint
	granted  hsewire.Session
	doubt    chan struct{} // asks for a keep-alive now

	mu         sync.Mutex
	users      int
	vcrs       map[hsewire.Address]*VCR
	initiating int
	orphans    map[hsewire.Address]struct{}
	listeners  map[source]*listener
}

func (c *Client) openSession(ctx context.Context, request SessionRequest) (*Session, error) {
	s := &Session{
		doubt: make(chan struct{}, 1), users: 1, vcrs: map[hsewire.Address]*VCR{},
		orphans: map[hsewire.Address]struct{}{}, listeners: map[source]*listener{},
	}
	s.endpoint = c.newEndpoint(s.unasked)
	if err := s.endpoint.dial(ctx, hsewire.PortFMS); err != nil {
		return nil, err
	}
	wanted := &hsewire.Session{
		MaxBufferSize: wantedBufferSize, MaxMessageLength: wantedMessageSize,
		InactivitySeconds: wantedInactivity, Tag: request.Tag,
	}
	if request.Configure {
		wanted.ConfigurationUse = 1
	}
	answer, err := s.endpoint.call(ctx, nil, hsewire.Message{Service: hsewire.OpenSession, Body: wanted})
	if err != nil {
		if errors.Is(err, fault.Timeout) {
			err = fault.New(fault.NoConnection, "%s", err.Error())
		}
		s.endpoint.end(err)
		return nil, err
	}
	s.granted = *answer.Body.(*hsewire.Session)
	if s.granted.MaxMessageLength > 0 {
		s.endpoint.maxLength.Store(int64(s.granted.MaxMessageLength))
	}
	c.tasks.Go(s.keepAlive)
	return s, nil
}

// Granted is what the device allows the session.
func (s *Session) Granted() hsewire.Session { return s.granted }

// Context ends with the session, and its cause says why.
func (s *Session) Context() context.Context { return s.endpoint.life }

// Retain adds a user, who must call Release, unless the session has ended.
func (s *Session) Retain() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.endpoint.life.Err() != nil {
		return false
	}
	s.users++
	return true
}

// Release gives the session back. It ends when its last user and its last VCR have gone.
func (s *Session) Release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users--; s.users == 0 {
		s.endpoint.end(fault.New(fault.Aborted, "the session with %s is closed", s.endpoint.client.config.Name))
	}
}

func (s *Session) keepAlive() {
	interval := s.endpoint.client.config.KeepAlive
	if limit := time.Duration(s.granted.InactivitySeconds) * time.Second; limit > 0 {
		interval = min(interval, limit/4)
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-s.Context().Done():
			return
		case <-s.doubt:
			s.abortOrphans()
			s.check(s.Context())
		case <-ticker.C:
			if s.endpoint.now()-time.Duration(s.endpoint.answered.Load()) >= interval/2 {
				s.check(s.Context())
			}
		}
	}
}

// check ends the session if the device is silent or no longer knows it.
func (s *Session) check(ctx context.Context) {
	asked := s.endpoint.now()
	_, err := s.endpoint.call(ctx, nil, hsewire.Message{Service: hsewire.Idle})
	silent := errors.Is(err, fault.Timeout) && time.Duration(s.endpoint.answered.Load()) < asked
	if ctx.Err() == nil && (silent || RefusedWith(err, hsewire.UnrecognizedAddress)) {
		s.endpoint.end(fault.New(fault.NoConnection, "lost the session: %s", err.Error()))
	}
}

func (s *Session) checkSoon() {
	select {
	case s.doubt <- struct{}{}:
	default:
	}
}

func (s *Session) unasked(m *hsewire.Message) {
	switch body := m.Body.(type) {
	case *hsewire.Initiated:
		s.adoptOrphan(m.Address)
	case *hsewire.AbortReason:
		s.mu.Lock()
		vcr := s.vcrs[m.Address]
		s.mu.Unlock()
		if vcr != nil {
			vcr.close(fault.New(fault.Aborted, "%s: %w", s.endpoint.client.Describe(vcr.target), &AbortError{*body}))
		}
	default:
		s.report(m)
	}
}
