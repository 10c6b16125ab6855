// Package testenv fits tests to where they run: it finds outside programs, makes namespaces and picks sizes.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// strictVariable turns every skip into a failure, so that CI cannot pass by skipping.
const strictVariable = "FDTFRAME_TEST_STRICT"

// Require returns the path of a program, or ends the test when it is not installed.
func Require(tb testing.TB, program string) string {
	tb.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		Unavailable(tb, program+" is not installed")
	}
	return path
}

// Unavailable skips the test with a reason, or fails it where FDTFRAME_TEST_STRICT is set.
func Unavailable(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv(strictVariable) != "" {
		tb.Fatalf("%s, and %s forbids skipping", reason, strictVariable)
	}
	tb.Skip(reason)
}
