//go:build unix && !linux

package supervisor

import "syscall"

// dieWithParent has no means here; a plugin exits when its link to the frame ends.
func dieWithParent(*syscall.SysProcAttr) {}
