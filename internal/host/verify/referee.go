package verify

import (
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
)

const (
	// firstProbe starts the numbers of the connections on which the checks play a child.
	firstProbe = 1 << 40
	// maxNeedless is how many envelopes that belong to no request or subscription make a flood.
	maxNeedless = 1000
	// maxOpened is more connections than any check gives a reason for.
	maxOpened = 50_000
)

// referee sees every envelope of a session, and holds the rules that apply to all of them.
type referee struct {
	run *run

	mu        sync.Mutex
	instances map[uint64]bool
	needless  int
	total     int

	// The plugin as a client.
	opened map[uint64]*clientConn
	// references has the connection that each was given for.
	references map[string]uint64

	// The plugin as a channel.
	served   map[uint64]*servedConn
	requests map[requestKey]*request
}

type clientConn struct {
	instance uint64
	ended    bool
}

type servedConn struct {
	connect           *link.Envelope
	accepted, aborted bool
	subscribed        bool
}

type requestKey struct{ connection, invoke uint64 }

type request struct {
	kind   link.Kind
	answer *link.Envelope
}

func newReferee(r *run) *referee {
	return &referee{
		run: r, instances: map[uint64]bool{}, opened: map[uint64]*clientConn{}, references: map[string]uint64{},
		served: map[uint64]*servedConn{}, requests: map[requestKey]*request{},
	}
}

func kindName(kind link.Kind) string { return strings.TrimPrefix(kind.String(), "ENVELOPE_KIND_") }

func keyOf(e *link.Envelope) requestKey { return requestKey{e.GetConnection(), e.GetInvokeId()} }

func (r *referee) locked(work func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	work()
}

func (r *referee) toPlugin(e *link.Envelope) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch kind := e.GetKind(); kind {
	case link.Connect, link.Open, link.Subscribe, link.Transact, link.Sequence, link.Disconnect:
		if r.served[e.GetConnection()] == nil {
			r.served[e.GetConnection()] = &servedConn{connect: proto.CloneOf(e)}
		}
		conn := r.served[e.GetConnection()]
		conn.subscribed = conn.subscribed || kind == link.Subscribe
		r.requests[keyOf(e)] = &request{kind: kind}
	case link.Response, link.AbortIndication:
		if conn := r.opened[e.GetConnection()]; conn != nil && e.GetInner() == 0 && (e.GetClosed() || kind == link.AbortIndication) {
			conn.ended = true
		}
		if e.GetReference() != "" {
			r.references[e.GetReference()] = e.GetConnection()
		}
	default:
	}
}

// fromPlugin judges an envelope, and reports whether to pass it on.
func (r *referee) fromPlugin(e *link.Envelope) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.total++
	if !link.Fits(e) {
		r.run.fail(noFlood, "it sent a %s of %d octets", kindName(e.GetKind()), proto.Size(e))
		return false
	}
	switch e.GetKind() {
	case link.Response, link.Report, link.AbortIndication:
		return r.fromChannel(e) && e.GetConnection() < firstProbe
	case link.Connect:
		return r.ownsInstance(e) && r.connect(e)
	case link.Open, link.Subscribe, link.Transact, link.Sequence, link.Disconnect, link.Cancel, link.Abort:
		return r.fromClient(e)
	case link.Audit:
		return r.ownsInstance(e)
	case link.ChannelChanged:
		r.ownsInstance(e)
	default:
	}
	return r.drop(e)
}

func (r *referee) drop(e *link.Envelope) bool {
	if r.needless++; r.needless == maxNeedless {
		r.run.fail(noFlood, "it sent more than %d envelopes that nobody asked for, such as %s", maxNeedless, kindName(e.GetKind()))
	}
	return false
}

func (r *referee) violation(e *link.Envelope, rule *Rule, format string, args ...any) bool {
	r.run.fail(rule, format, args...)
	return r.drop(e)
}

func (r *referee) ownsInstance(e *link.Envelope) bool {
	return r.instances[e.GetInstance()] ||
		r.violation(e, ownReferences, "it sent %s for instance %d, which is not one of its own", kindName(e.GetKind()), e.GetInstance())
}

func (r *referee) connect(e *link.Envelope) bool {
	if old := r.opened[e.GetConnection()]; e.GetConnection() == 0 || old != nil && !old.ended {
		return r.violation(e, ownReferences, "it sent CONNECT with the connection number %d, which is not free", e.GetConnection())
	}
	if len(r.opened) >= maxOpened {
		return r.violation(e, noFlood, "it opened more than %d connections", maxOpened)
	}
	r.opened[e.GetConnection()] = &clientConn{instance: e.GetInstance()}
	return true
}

func (r *referee) fromClient(e *link.Envelope) bool {
	conn := r.opened[e.GetConnection()]
	if conn == nil && (e.GetKind() == link.Abort || e.GetKind() == link.Cancel) {
		return r.drop(e) // harmless, from a client that gave up before its CONNECT had left
	}
	if conn == nil {
		return r.violation(e, ownReferences, "it sent %s on connection %d, which it never opened", kindName(e.GetKind()), e.GetConnection())
	}
	if owner, known := r.references[referenceIn(e)]; known && owner != e.GetConnection() {
		r.run.fail(ownReferences, "its %s on connection %d carries the communication reference of connection %d", e.GetPayloadType(), e.GetConnection(), owner)
	}
	conn.ended = conn.ended || e.GetKind() == link.Abort && e.GetInner() == 0
	return true
}

// referenceIn returns the communication reference in a transaction whose type this program knows.
func referenceIn(e *link.Envelope) string {
	known, err := protoregistry.GlobalTypes.FindMessageByName(protoreflect.FullName(e.GetPayloadType()))
	if err != nil || e.GetKind() != link.Transact {
		return ""
	}
	message, field := known.New(), known.Descriptor().Fields().ByName("communication_reference")
	if field == nil || proto.Unmarshal(e.GetPayload(), message.Interface()) != nil {
		return ""
	}
	return message.Get(field).String()
}

func (r *referee) fromChannel(e *link.Envelope) bool {
	conn := r.served[e.GetConnection()]
	switch {
	case conn == nil:
		return r.violation(e, ownReferences, "it sent %s on connection %d, which it was never given", kindName(e.GetKind()), e.GetConnection())
	case e.GetKind() == link.AbortIndication:
		conn.aborted = conn.aborted || e.GetInner() == 0
		return true
	case e.GetKind() == link.Report:
		return conn.subscribed || r.drop(e)
	}
	asked := r.requests[keyOf(e)]
	switch {
	case asked == nil:
		return r.violation(e, oneAnswer, "it answered invoke id %d on connection %d, which nobody had sent", e.GetInvokeId(), e.GetConnection())
	case asked.answer != nil:
		return r.violation(e, oneAnswer, "it answered one %s twice (invoke id %d)", kindName(asked.kind), e.GetInvokeId())
	}
	asked.answer = &link.Envelope{Error: e.GetError(), Closed: e.GetClosed(), Reference: e.GetReference()}
	conn.accepted = conn.accepted || asked.kind == link.Connect && !e.GetClosed() && e.GetError() == nil
	return true
}

// connections counts those that an instance has asked for, and those still open.
func (r *referee) connections(instance uint64) (all, open int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.opened {
		if conn.instance == instance {
			if all++; !conn.ended {
				open++
			}
		}
	}
	return all, open
}
