package hseclient

import "github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"

// lateWithin is how far back a message number counts as late. Further back, the sender has begun anew.
const lateWithin = 1024

// Report is a publication, a trend or an event notification.
type Report struct {
	Index    uint32
	SubIndex uint32 // 0 for the whole object
	Event    bool
	Number   uint32 // of an event
	Data     []byte
	Doubt    hsewire.Doubt
}

type source struct {
	address hsewire.Address
	index   uint32
}

type listener struct {
	deliver  func(Report)
	numbered bool
	last     uint32
}

// Listen passes on what an endpoint reports about one object, until stop is
// called. There is one listener for each; deliver must not block.
func (s *Session) Listen(address hsewire.Address, index uint32, deliver func(Report)) (stop func()) {
	key, l := source{address, index}, &listener{deliver: deliver}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listeners[key] = l
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.listeners[key] == l {
			delete(s.listeners, key)
		}
	}
}

func (s *Session) report(m *hsewire.Message) {
	if m.Service.Confirmed() {
		return
	}
	var r Report
	switch body := m.Body.(type) {
	case *hsewire.ObjectData:
		r = Report{Index: body.Index, Data: body.Data}
	case *hsewire.ElementData:
		r = Report{Index: body.Index, SubIndex: body.SubIndex, Data: body.Data}
	case *hsewire.Event:
		r = Report{Index: body.Index, Event: true, Number: body.Number, Data: body.Data}
	default:
		return
	}
	r.Doubt = m.Doubt
	s.mu.Lock()
	l := s.listeners[source{m.Address, r.Index}]
	s.mu.Unlock()
	if l != nil && l.isNews(m, r.Event) {
		l.deliver(r)
	}
}

// isNews drops a duplicate, and a value that a newer one has overtaken. A late alert still counts.
func (l *listener) isNews(m *hsewire.Message, event bool) bool {
	if m.Options&hsewire.WithNumber == 0 {
		return true
	}
	if behind := l.last - m.Number; l.numbered && behind < lateWithin {
		return event && behind > 0
	}
	l.numbered, l.last = true, m.Number
	return true
}
