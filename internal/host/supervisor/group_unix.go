//go:build unix

package supervisor

import (
	"os"
	"os/exec"
	"syscall"
)

// group is a plugin with all that it starts. Being a process group of its own
// also keeps a terminal's Ctrl-C from it, so the frame can finish its writes.
type group struct{ leader int }

func startInGroup(cmd *exec.Cmd) (*group, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	dieWithParent(cmd.SysProcAttr)
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return &group{leader: cmd.Process.Pid}, nil
}

func (g *group) kill() {
	_ = syscall.Kill(-g.leader, syscall.SIGKILL)
	_ = syscall.Kill(g.leader, syscall.SIGKILL) // in case it has left its group
}

func (g *group) release() { _ = syscall.Kill(-g.leader, syscall.SIGKILL) }

// socketRoot returns a folder in which a socket's path stays under the 104
// octets that macOS allows.
func socketRoot() string {
	const longest = 104 - len("/plugin-dir4294967295/plugin4294967295") - 1
	if dir := os.TempDir(); len(dir) <= longest {
		return dir
	}
	return "/tmp"
}
