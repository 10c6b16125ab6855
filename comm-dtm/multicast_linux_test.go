package commdtm

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/fdtframe/fdtframe/internal/testenv"
)

func TestMulticastOnlyOnANamedInterface(t *testing.T) {
	if !testenv.InOwnNetwork(t) {
		return
	}
	group := netip.MustParseAddrPort("224.0.0.33:1091")
	named := parse(t, demo, "demo://127.0.0.1?interface=lo")
	member := open(t, named, Target{Address: group, Role: Server})
	for _, asker := range []Layer{open(t, named, Target{}), open(t, named, Target{Address: group})} {
		must(0, asker.Send(patient(t), Packet{Data: []byte("who"), Peer: group}))(t)
		expect(t, member, "who")
	}

	unnamed := parse(t, demo, "demo://127.0.0.1")
	_, openErr := unnamed.Open(patient(t), Target{Address: group, Role: Subscriber})
	for _, err := range []error{
		openErr,
		open(t, unnamed, Target{}).Send(patient(t), Packet{Peer: group}),
		open(t, named, Target{}).Send(patient(t), Packet{Peer: netip.MustParseAddrPort("255.255.255.255:1091")}),
	} {
		if !errors.Is(err, ErrSendInhibited) {
			t.Errorf("got %v", err)
		}
	}
}
