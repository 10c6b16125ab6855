package testenv

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// InOwnNetwork runs a top-level test again in a new network namespace, whose one
// interface is lo, and reports whether this is that run. Multicast stays inside it.
func InOwnNetwork(t *testing.T) bool { return inOwn(t, "net", "ip link set lo up multicast on", nil) }

// InOwnMounts is InOwnNetwork for a mount namespace, in which the test may mount
// what it likes. The second run gets the flags.
func InOwnMounts(t *testing.T, flags ...string) bool { return inOwn(t, "mount", "true", flags) }

func inOwn(t *testing.T, namespace, setUp string, flags []string) bool {
	const marker = "FDTFRAME_TEST_OWN_NAMESPACE"
	if os.Getenv(marker) == namespace {
		return true
	}
	isolated := func(args ...string) *exec.Cmd {
		shell := []string{"--map-root-user", "--" + namespace, "sh", "-c", setUp + ` && exec "$@"`, "sh"}
		return exec.CommandContext(t.Context(), Require(t, "unshare"), append(shell, args...)...)
	}
	if output, err := isolated("true").CombinedOutput(); err != nil {
		Unavailable(t, "cannot make a "+namespace+" namespace: "+string(output))
	}
	cmd := isolated(append([]string{os.Args[0], "-test.v", "-test.run", "^" + t.Name() + "$"}, flags...)...)
	cmd.Env = append(os.Environ(), marker+"="+namespace)
	output, err := cmd.CombinedOutput()
	if t.Logf("%s", output); err != nil || !strings.Contains(string(output), "--- PASS") {
		t.Errorf("in its own %s namespace: %v", namespace, err)
	}
	return false
}
