package supervisor

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"time"
)

// drainTime is how long the pipes of a dead plugin are still read. Something
// that it started may hold them open for good.
const drainTime = time.Second

// child runs a plugin's executable for go-plugin, whose own runner would leave
// orphans and grandchildren behind and wait for their pipes.
type child struct {
	cmd            *exec.Cmd
	stdout, stderr *os.File
	firstOutput    head
	socketDir      string
	group          *group

	// The process is killed when abandon is done, unless keep is called first.
	abandon context.Context
	keep    func() bool

	drained chan struct{} // closed once its output has been read to the end
	exited  chan struct{}
	exitErr error // set before exited is closed
}

func (c *child) Start(context.Context) error {
	outRead, outWrite, err := os.Pipe()
	if err != nil {
		return err
	}
	defer outWrite.Close()
	errRead, errWrite, err := os.Pipe()
	if err != nil {
		return errors.Join(err, outRead.Close())
	}
	defer errWrite.Close()
	c.stdout, c.stderr = outRead, errRead
	c.cmd.Stdin, c.cmd.Stdout, c.cmd.Stderr = nil, outWrite, errWrite
	started := make(chan error)
	go c.run(started)
	if err := <-started; err != nil {
		c.closePipes()
		return err
	}
	c.keep = context.AfterFunc(c.abandon, func() { _ = c.Kill(c.abandon) })
	return nil
}

func (c *child) run(started chan<- error) {
	// Linux signals the child when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer close(c.exited)
	c.group, c.exitErr = startInGroup(c.cmd)
	started <- c.exitErr
	if c.exitErr != nil {
		return
	}
	c.exitErr = c.cmd.Wait()
	c.group.release()
	for _, pipe := range []*os.File{c.stdout, c.stderr} {
		_ = pipe.SetReadDeadline(time.Now().Add(drainTime)) // Windows has none, but its job has ended every holder
	}
}

func (c *child) closePipes() {
	_ = c.stdout.Close()
	_ = c.stderr.Close()
}

// Wait is called by go-plugin once it has read both pipes to their end.
func (c *child) Wait(context.Context) error {
	close(c.drained)
	<-c.exited
	c.closePipes()
	return c.exitErr
}

func (c *child) Kill(context.Context) error {
	select {
	case <-c.exited:
	default:
		c.group.kill()
	}
	return nil
}

func (c *child) Stdout() io.ReadCloser {
	return io.NopCloser(io.TeeReader(c.stdout, &c.firstOutput))
}

func (c *child) Stderr() io.ReadCloser           { return c.stderr }
func (c *child) Name() string                    { return c.cmd.Path }
func (c *child) Diagnose(context.Context) string { return "" }

func (c *child) ID() string {
	if c.group == nil {
		return ""
	}
	return strconv.Itoa(c.cmd.Process.Pid)
}

func (c *child) PluginToHost(network, address string) (string, string, error) {
	return network, address, nil
}

func (c *child) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}

// ending says how the process ended. Call it once exited is closed.
func (c *child) ending() string {
	if c.exitErr == nil {
		return "exit status 0"
	}
	return c.exitErr.Error()
}
