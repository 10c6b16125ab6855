package verify

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// foreignType is a message of no bus.
const foreignType = "fdtframe.verify.NoSuchMessage"

func (s *session) newProbe() uint64 { return firstProbe + s.lastID.Add(1) }

// ask plays a child: it sends a request to the plugin's channel, and returns the response.
func (s *session) ask(e *link.Envelope) (answer *link.Envelope, _ error) {
	e.InvokeId = s.lastID.Add(1)
	key, kind := keyOf(e), e.GetKind()
	s.send(e)
	if !s.await(func() (ended bool) {
		s.referee.locked(func() { answer, ended = s.referee.requests[key].answer, s.referee.served[key.connection].aborted })
		return answer != nil || ended && kind == link.Connect
	}) {
		return nil, fmt.Errorf("a %s got no response within %s", kindName(kind), s.patience)
	}
	if answer == nil {
		answer = &link.Envelope{Closed: true}
	}
	s.noteCrash(pbconv.ErrorFrom(answer.GetError()))
	return answer, nil
}

func (s *session) refusesRequestsOn(connection uint64, which string) error {
	for _, kind := range []link.Kind{link.Transact, link.Open, link.Subscribe, link.Disconnect} {
		e := &link.Envelope{Kind: kind, Connection: connection, PayloadType: foreignType}
		if kind == link.Open || kind == link.Subscribe {
			e.Inner = s.lastID.Add(1)
		}
		answer, err := s.ask(e)
		if err != nil {
			return fmt.Errorf("on %s, %w", which, err)
		}
		if err := pbconv.ErrorFrom(answer.GetError()); fault.KindOf(err) != fault.InvalidReference {
			return fmt.Errorf("a %s on %s gave no INVALID_REFERENCE, but: %s", kindName(kind), which, errorText(err))
		}
	}
	return nil
}

// checkChannel tries what needs no knowledge of the bus.
func (s *session) checkChannel() error {
	serves := false
	for _, t := range s.described.GetTypes() {
		serves = serves || len(t.GetOffers()) > 0
	}
	if !serves {
		return skipped("it has no communication channel")
	}
	const futureKind = 1000
	for _, kind := range []link.Kind{link.Cancel, link.Abort, futureKind} {
		s.send(&link.Envelope{Kind: kind, Connection: s.newProbe(), InvokeId: 1})
	}
	answer, err := s.ask(&link.Envelope{Kind: link.Connect, Connection: s.newProbe(), Instance: nobody})
	if err == nil && !answer.GetClosed() {
		err = errors.New("a CONNECT to an instance that does not exist was not answered with closed set")
	}
	if err != nil {
		return err
	}
	// Last, so that a second answer to any of the above has arrived.
	return s.refusesRequestsOn(s.newProbe(), "a connection that was never opened")
}

// acceptedConnect returns a child's CONNECT that an instance has accepted, or nil.
func (s *session) acceptedConnect(instance uint64) (connect *link.Envelope) {
	s.referee.locked(func() {
		for _, conn := range s.referee.served {
			if conn.accepted && conn.connect.GetInstance() == instance {
				connect = conn.connect
			}
		}
	})
	return connect
}

// checkConnections sends a real child's CONNECT again, and ends that connection in each way.
func (in *instance) checkConnections(sample *link.Envelope) error {
	s := in.s
	references := map[string]bool{}
	for _, end := range []func(uint64) error{s.disconnectProbe, s.abortProbe, in.releaseProbe} {
		connect, number := proto.CloneOf(sample), s.newProbe()
		connect.Connection = number
		answer, err := s.ask(connect)
		switch {
		case err != nil:
			return err
		case answer.GetClosed():
			return fmt.Errorf("a CONNECT that it had accepted before was refused: %s", answer.GetError().GetMessage())
		case answer.GetReference() == "" || references[answer.GetReference()]:
			return fmt.Errorf("a new connection got the reference %q, which is not one of its own", answer.GetReference())
		}
		references[answer.GetReference()] = true
		if answer, err = s.ask(&link.Envelope{Kind: link.Transact, Connection: number, PayloadType: foreignType}); err != nil {
			return err
		} else if answer.GetError() == nil {
			return errors.New("a request of no bus got no error")
		}
		if err := end(number); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) disconnectProbe(connection uint64) error {
	answer, err := s.ask(&link.Envelope{Kind: link.Disconnect, Connection: connection})
	if err == nil && !answer.GetClosed() {
		err = errors.New("a DISCONNECT was not answered with closed set")
	}
	if err != nil {
		return err
	}
	return s.refusesRequestsOn(connection, "a disconnected connection")
}

func (s *session) abortProbe(connection uint64) error {
	s.send(&link.Envelope{Kind: link.Abort, Connection: connection})
	return s.refusesRequestsOn(connection, "an aborted connection")
}

func (in *instance) releaseProbe(connection uint64) error {
	s := in.s
	if err := in.communicate(false); err != nil {
		return err
	}
	if !s.await(func() (aborted bool) {
		s.referee.locked(func() { aborted = s.referee.served[connection].aborted })
		return aborted
	}) {
		return errors.New("its communication was released, and a child got no ABORT_INDICATION")
	}
	return s.refusesRequestsOn(connection, "a connection that it had aborted")
}
