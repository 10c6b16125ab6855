package router

import (
	"context"
	"testing"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// sent returns what has been queued for a plugin. It ends the port's outbox.
func sent(p *Port) (all []*link.Envelope) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	last := &link.Envelope{}
	p.out.Force(last)
	_ = p.out.Run(ctx, func(batch []*link.Envelope) error {
		if all = append(all, batch...); all[len(all)-1] == last {
			cancel()
		}
		return nil
	})
	return all[:len(all)-1]
}

// connected has instance 2 of client connected to instance 1 of server, under
// the client's number 7 and the server's number 1.
func connected(t *testing.T) (server, client, stranger *Port) {
	r := New(Hooks{})
	server, client, stranger = r.Attach("server"), r.Attach("client"), r.Attach("stranger")
	r.Bind(1, server, 0, "")
	r.Bind(2, client, 1, "link1")
	r.Bind(3, stranger, 0, "")
	client.route(t.Context(), &link.Envelope{Kind: link.Connect, Instance: 2, Connection: 7, Channel: "link2"})
	return server, client, stranger
}

func TestADTMReachesOnlyItsParentAndItsOwnConnections(t *testing.T) {
	server, client, stranger := connected(t)
	for _, connection := range []uint64{1, 7} {
		for _, kind := range []link.Kind{link.Transact, link.Abort, link.Response, link.Report, link.AbortIndication} {
			stranger.route(t.Context(), &link.Envelope{Kind: kind, Connection: connection})
		}
	}
	stranger.route(t.Context(), &link.Envelope{Kind: link.Connect, Instance: 2, Connection: 9})
	if got := sent(server); len(got) != 1 || got[0].GetInstance() != 1 || got[0].GetChannel() != "link1" {
		t.Errorf("the server got %v", got)
	}
	if got := sent(client); len(got) != 0 {
		t.Errorf("the client got %v", got)
	}
	refusals := sent(stranger)
	if len(refusals) != 3 {
		t.Fatalf("the stranger got %v", refusals)
	}
	for _, e := range refusals {
		if fault.Kind(e.GetError().GetKind()) != fault.InvalidReference {
			t.Errorf("the stranger got %v", e)
		}
	}
}

func TestAFloodOfReportsIsCountedAndLeavesRoomForAnswers(t *testing.T) {
	server, client, _ := connected(t)
	const flood = 100
	payload := make([]byte, link.MaxPayloadSize)
	for range flood {
		server.route(t.Context(), &link.Envelope{Kind: link.Report, Connection: 1, Inner: 3, PayloadType: "x", Payload: payload})
	}
	server.route(t.Context(), &link.Envelope{Kind: link.Response, Connection: 1})
	got := sent(client)
	lost := client.asClient[7].lost[3]
	if lost == 0 || uint64(len(got)-1)+lost != flood || got[len(got)-1].GetKind() != link.Response {
		t.Errorf("%d envelopes passed and %d were counted as lost", len(got), lost)
	}
}

func TestAFloodOfRequestsCostsTheSenderItsConnection(t *testing.T) {
	_, client, _ := connected(t)
	payload := make([]byte, link.MaxPayloadSize)
	for range 100 {
		client.route(t.Context(), &link.Envelope{Kind: link.Transact, Connection: 7, Payload: payload})
	}
	if got := sent(client); got[0].GetKind() != link.AbortIndication || got[0].GetConnection() != 7 {
		t.Errorf("the client first got %v", got[0])
	}
}

func TestAnOversizedEnvelopeIsNotPassedOn(t *testing.T) {
	server, client, _ := connected(t)
	server.route(t.Context(), &link.Envelope{Kind: link.Response, Connection: 1, Payload: make([]byte, 2*link.MaxPayloadSize)})
	if got := sent(client); len(got) != 1 || got[0].GetKind() != link.AbortIndication {
		t.Errorf("the client got %d envelopes", len(got))
	}
}
