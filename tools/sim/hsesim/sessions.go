package hsesim

import (
	"cmp"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
)

// session is an FDA session. The linking device's lock guards it.
type session struct {
	route
	granted     hsewire.Session
	openID      uint32 // the invoke id that opened it
	lastHeard   time.Time
	inactivity  *time.Timer
	outstanding int
	connections map[hsewire.Address]*connection
	// initiating has the addresses of the Initiates that are under way, by invoke id.
	initiating map[uint32]hsewire.Address
}

func (s *session) closeTime() time.Duration {
	return time.Duration(s.granted.InactivitySeconds) * time.Second
}

func (ld *LinkingDevice) openSession(r *request) {
	ld.mu.Lock()
	s, refusal := ld.admitSession(r, *r.Body.(*hsewire.Session))
	ld.mu.Unlock()
	if refusal != nil {
		ld.answer(r, refusal)
		return
	}
	ld.sendAnswer(s.route, r.Reply(&s.granted))
}

func (ld *LinkingDevice) admitSession(r *request, wanted hsewire.Session) (*session, *hsewire.Error) {
	old := ld.sessions[r.peer]
	if old != nil && r.Options&hsewire.WithInvokeID != 0 && r.InvokeID == old.openID {
		old.lastHeard = time.Now()
		return old, nil
	}
	ld.closeSession(old)
	if len(ld.sessions) >= int(ld.config.MaxSessions) {
		return nil, refuse(hsewire.TooManySessions)
	}
	if holder := ld.configurator(); wanted.ConfigurationUse != 0 && holder != nil && holder.address.Addr() != r.address.Addr() {
		return nil, refuse(hsewire.ConfigurationInUse)
	}
	ld.lastSession++
	longest := uint16(min(ld.config.MaxInactivity/time.Second, 0xFFFF))
	s := &session{
		route: route{r.peer, ld.sockets.sessionUDP()}, openID: r.InvokeID, lastHeard: time.Now(),
		connections: map[hsewire.Address]*connection{}, initiating: map[uint32]hsewire.Address{},
		granted: hsewire.Session{
			Index: ld.lastSession, Tag: ld.identity.Tag, ConfigurationUse: wanted.ConfigurationUse,
			MaxBufferSize:     min(cmp.Or(wanted.MaxBufferSize, maxMessageLength), hsewire.MaxMessageSize),
			MaxMessageLength:  min(cmp.Or(wanted.MaxMessageLength, maxMessageLength), ld.config.Habits.MaxMessage),
			InactivitySeconds: min(cmp.Or(wanted.InactivitySeconds, longest), longest),
		},
	}
	s.inactivity = time.AfterFunc(s.closeTime(), func() { ld.expire(s) })
	ld.sessions[r.peer] = s
	return s, nil
}

// configurator returns a session that may write to management VFDs, or nil.
func (ld *LinkingDevice) configurator() *session {
	for _, s := range ld.sessions {
		if s.granted.ConfigurationUse != 0 {
			return s
		}
	}
	return nil
}

func (ld *LinkingDevice) expire(s *session) {
	ld.mu.Lock()
	defer ld.mu.Unlock()
	if ld.sessions[s.peer] != s {
		return
	}
	if left := s.closeTime() - time.Since(s.lastHeard); left > 0 {
		s.inactivity.Reset(left)
		return
	}
	ld.closeSession(s)
	if s.stream != nil {
		s.stream.conn.Close()
	}
}

// heardFrom returns the session of a request, or nil, and keeps it open.
func (ld *LinkingDevice) heardFrom(r *request) *session {
	s := ld.sessions[r.peer]
	if s == nil || r.stream == nil && r.udp != s.udp {
		return nil
	}
	s.lastHeard = time.Now()
	return s
}

func (ld *LinkingDevice) idle(r *request) {
	ld.mu.Lock()
	s := ld.heardFrom(r)
	ld.mu.Unlock()
	switch habit := ld.config.Habits.Idle; {
	case s == nil:
		ld.answer(r, refuse(hsewire.UnrecognizedAddress))
	case habit == "":
		ld.answer(r, nil)
	case habit != ignore:
		ld.answer(r, refuse(habit.code(0)))
	}
}

// closeSession ends a session, which may be nil, and frees what stood for it.
func (ld *LinkingDevice) closeSession(s *session) {
	if s == nil {
		return
	}
	s.inactivity.Stop()
	delete(ld.sessions, s.peer)
	for i, endpoint := range ld.endpoints {
		if endpoint.session == s {
			ld.freeEndpoint(i)
		}
	}
}

func (ld *LinkingDevice) dropSessions() {
	ld.mu.Lock()
	defer ld.mu.Unlock()
	for _, s := range ld.sessions {
		ld.closeSession(s)
	}
}
