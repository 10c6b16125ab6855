package commdtm

import (
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/internal/testenv"
)

// inOwnNetwork runs the test again in a new network namespace, and reports whether this is that run.
func inOwnNetwork(t *testing.T) bool {
	const marker = "COMMDTM_TEST_OWN_NETWORK"
	if os.Getenv(marker) != "" {
		return true
	}
	isolated := func(args ...string) *exec.Cmd {
		const setUp = `ip link set lo up multicast on && exec "$@"`
		return exec.CommandContext(t.Context(), testenv.Require(t, "unshare"), append([]string{"--map-root-user", "--net", "sh", "-c", setUp, "sh"}, args...)...)
	}
	if output, err := isolated("true").CombinedOutput(); err != nil {
		testenv.Unavailable(t, "cannot make a network namespace: "+string(output))
	}
	cmd := isolated(os.Args[0], "-test.v", "-test.run", "^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), marker+"=1")
	if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS") {
		t.Errorf("%v\n%s", err, output)
	}
	return false
}

func TestMulticastOnlyOnANamedInterface(t *testing.T) {
	if !inOwnNetwork(t) {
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
