package testenv

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// InOwnNetwork runs a top-level test again in a new network namespace, whose one
// interface is lo, and reports whether this is that run. Multicast stays inside it.
func InOwnNetwork(t *testing.T) bool {
	const marker = "FDTFRAME_TEST_OWN_NETWORK"
	if os.Getenv(marker) != "" {
		return true
	}
	isolated := func(args ...string) *exec.Cmd {
		const setUp = `ip link set lo up multicast on && exec "$@"`
		return exec.CommandContext(t.Context(), Require(t, "unshare"), append([]string{"--map-root-user", "--net", "sh", "-c", setUp, "sh"}, args...)...)
	}
	if output, err := isolated("true").CombinedOutput(); err != nil {
		Unavailable(t, "cannot make a network namespace: "+string(output))
	}
	cmd := isolated(os.Args[0], "-test.v", "-test.run", "^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), marker+"=1")
	if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS") {
		t.Errorf("%v\n%s", err, output)
	}
	return false
}
